# SPDX-License-Identifier: GPL-3.0-or-later
"""Which variables of a saved workspace are the channel."""

import numpy as np

from .layouts import Named, Reading
from .names import GAINS, RATES, role_of
from .unnamed_tables import guessed, with_names

# A cell, or a field of an array of structs, has several arrays under one name.
Variables = dict[str, list[np.ndarray]]
_CURE = "choose with --variable (variable= in Python)"


def _is_list(arrays: list[np.ndarray]) -> bool:
    return any(each.size > 1 for each in arrays)


def _parent(name: str) -> str:
    return name.rpartition(".")[0]


def _with_numbers_joined(variables: Variables, wanted: list[str]) -> Variables:
    """A field with one number in each element of a struct array becomes one list.

    That is so if the elements are rays. If each holds a response, its number only describes that.
    """
    scalars = [name for name, arrays in variables.items() if not _is_list(arrays)]
    responses = [name for name in variables if name not in scalars and len(variables[name]) > 1]
    chosen = set(wanted) & set(variables) or {n for n in variables if role_of(n) in GAINS}
    if chosen & set(responses) or not chosen & set(scalars):
        described = {(_parent(name), len(variables[name])) for name in responses}
        scalars = [n for n in scalars if (_parent(n), len(variables[n])) not in described]
    return variables | {name: [np.concatenate(variables[name], axis=None)] for name in scalars}


def _under(variables: Variables, wanted: str) -> list[str]:
    found = [name for name in variables if name == wanted or name.startswith(f"{wanted}.")]
    if not found:
        raise ValueError(f"it has no numbers called '{wanted}', only {', '.join(variables)}")
    return found


def _gain_names(variables: Variables, names: list[str]) -> list[str]:
    lists = [name for name in names if _is_list(variables[name])] or names
    named = [name for name in lists if role_of(name) in GAINS]
    others = [name for name in lists if role_of(name) in (None, "frequency")]
    if not named:
        # Beside several responses, a list with a number for each only describes them.
        counts = {len(variables[name]) for name in others} - {1}
        named = [n for n in others if len(variables[n]) > 1 or variables[n][0].size not in counts]
        if len(named) != 1:
            raise ValueError(
                f"which of {', '.join(named or names)} is the channel is not clear; {_CURE}"
            )
    for name in others:
        own = variables[name]
        taps = variables[named[0]]
        lengths = taps[0].shape if np.squeeze(taps[0]).ndim < 2 else (max(taps[0].shape),)
        is_as_long = own[0].size > 1 and own[0].size in lengths and len(own) == len(taps)
        if is_as_long and name not in named:
            raise ValueError(
                f"'{name}' is unknown, and as long as '{named[0]}', so it may be delays or "
                f"frequencies; {_CURE}, and name them with --columns"
            )
    return named


def _companions(variables: Variables, gains: list[str]) -> list[str]:
    """The variables that give these gains' times: their neighbours, or else a rate further out."""
    parent = _parent(gains[0])
    roles = ("delay", "offsets", "index", *RATES)
    near = [n for n in variables if n not in gains and _parent(n) == parent and role_of(n) in roles]
    # A lone number is not the delays or the index of a list.
    near = [
        n
        for n in near
        if role_of(n) in RATES or _is_list(variables[n]) or not _is_list(variables[gains[0]])
    ]
    if any(role_of(name) in ("delay", *RATES) for name in near + gains):
        return near
    return near + [
        name
        for name, arrays in variables.items()
        if role_of(name) in RATES or (role_of(name) == "delay" and _is_list(arrays))
    ]


def _split(own: Named, gains: int) -> list[Named]:
    """The named lists of each channel. Gains that are a table give one for each of its lines."""
    name, table = own[0]
    delays = next((values for other, values in own if role_of(other) == "delay"), None)
    if gains == 1 and delays is None and role_of(name) in (None, "gain"):
        return [each + own[1:] for each in guessed(table)]
    if gains == 1 and role_of(name) is None:
        own = [("gain", table), *own[1:]]
    if np.squeeze(table).ndim != 2 or delays is None or table.shape.count(delays.size) != 1:
        return [own]
    axis = 1 - table.shape.index(delays.size)
    return [
        [(n, v.take(k, axis) if v.shape == table.shape else v) for n, v in own]
        for k in range(table.shape[axis])
    ]


def channels_in(
    variables: Variables, wanted: list[str], columns: list[str], reading: Reading
) -> list[Named]:
    """The named lists of each channel. `columns` names the wanted variables, or one's columns."""
    variables = _with_numbers_joined(variables, wanted)
    numeric = {n: arrays for n, arrays in variables.items() if arrays[0].dtype.kind in "iufc"}
    if not numeric:
        raise ValueError("it must hold numbers")
    offered = [name for each in wanted for name in _under(numeric, each)] or list(numeric)
    is_exact = bool(wanted) and offered == wanted
    gains = offered if is_exact else _gain_names(numeric, offered)
    if not columns:
        gains = sorted(gains, key=lambda name: role_of(name) not in (None, *GAINS))
    told = {role_of(name) for name in columns or gains}
    more = _companions(numeric, gains)
    more = [name for name in more if not told & {"delay", *RATES} or role_of(name) == "offsets"]
    reading.left_out += [name for name in variables if name not in gains + more]
    reading.used += [
        f"variable {name}" for name in gains if name and role_of(name) in (None, "gain")
    ]
    if columns and len(gains) not in (1, len(columns)):
        raise ValueError(
            f"columns gives {len(columns)} names for {', '.join(gains)}; list each with --variable"
        )

    count = len(numeric[gains[0]])
    found = []
    if any(len(numeric[name]) not in (1, count) for name in gains + more):
        raise ValueError(f"{', '.join(gains + more)} hold different numbers of channels")
    for k in range(count):
        own = [(name, numeric[name][k % len(numeric[name])]) for name in gains + more]
        if len(columns) == len(gains):
            own[: len(gains)] = [
                (new, values) for new, (_, values) in zip(columns, own, strict=False)
            ]
            own.sort(key=lambda each: role_of(each[0]) not in GAINS)
        elif columns:
            found += [each + own[1:] for each in with_names(own[0][1], columns)]
            continue
        found += _split(own, sum(role_of(name) in (None, *GAINS) for name, _ in own))
    return found

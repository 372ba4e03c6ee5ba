# SPDX-License-Identifier: GPL-3.0-or-later
"""What the columns or variables of a channel file mean. See docs/channels.md."""

import itertools
import re

import numpy as np

from ..channel.models import Channel, checked_gains

_NS_PER_UNIT = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9}
_DELAY = re.compile(r"(?:delays?|tau|time|t)(?: ?(?:in )?(ps|ns|us|\u03bcs|ms|s))?")
_ROLES = {
    "real": ("real", "re", "i", "real part", "gain real", "gain re"),
    "imag": ("imag", "im", "q", "imaginary", "imaginary part", "gain imag", "gain im"),
    "gain": ("gain", "gains", "tap", "taps", "h", "cir", "amplitude"),
    "offsets": ("offsets",),
    "index": ("", "index", "n", "sample", "unnamed 0"),
}

# Responses share a delay profile, so along the taps the mean power is this much less even.
_LESS_EVEN = 1.5
# Where it is not, the taps run along an axis that is this many times longer than the other.
_LONGER = 8

Loaded = Channel | np.ndarray


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def role_of(name: str) -> str | None:
    if _DELAY.fullmatch(_words(name)):
        return "delay"
    return next((role for role, names in _ROLES.items() if _words(name) in names), None)


def _vector(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "iufc" or sum(length > 1 for length in values.shape) > 1:
        raise ValueError(f"'{name}' must be a list of numbers, not {values.dtype} {values.shape}")
    return values.ravel()


def _real(name: str, values: np.ndarray) -> np.ndarray:
    if values.imag.any():
        raise ValueError(f"{name} must be real numbers")
    return values.real.astype(float)


def _delays_ns(name: str, values: np.ndarray) -> np.ndarray:
    match = _DELAY.fullmatch(_words(name))
    if not match or not match[1]:
        raise ValueError(f"'{name}' has no unit; name it delay_ns (or delay_s, delay_us, delay_ps)")
    delays = _real("delays", values) * _NS_PER_UNIT[match[1]]
    if len(delays) and 0 < np.ptp(delays) < 1e-3:
        raise ValueError(f"the delays span {np.ptp(delays):.2g} ns; if seconds, name them delay_s")
    return delays


def without_text(named: list[tuple[str, np.ndarray]]) -> list[tuple[str, np.ndarray]]:
    """Leaves out remarks. Text that could name several channels is refused, lest they be merged."""
    numbers = [(name, values) for name, values in named if values.dtype.kind not in "US"]
    delays = [values.real.ravel() for name, values in numbers if role_of(name) == "delay"]
    for name, labels in named:
        if labels.dtype.kind in "US" and not (delays and (np.diff(delays[0]) > 0).all()):
            kinds, counts = np.unique(labels, return_counts=True)
            if len(kinds) > 1 and counts.min() > 1 and all(kinds.tolist()):
                raise ValueError(
                    f"the text column '{name}' may tell several channels apart; "
                    "save each in a file of its own, or remove that column"
                )
    return numbers


def from_generator(arrays: dict[str, np.ndarray]) -> list[Loaded]:
    """The 802.15.4a task group's: a column of `t_ct` and `h_ct` for each channel, of `np` rays."""
    delays, gains = (np.atleast_2d(arrays[name].T) for name in ("t_ct", "h_ct"))
    if delays.shape != gains.shape or delays.ndim != 2 or gains.dtype.kind not in "iufc":
        raise ValueError(
            f"t_ct and h_ct must be tables of one shape, not {delays.T.shape} and {gains.T.shape}"
        )
    if "np" in arrays:
        counts = _real("np", _vector("np", arrays["np"]))
    else:
        counts = np.array([len(np.trim_zeros(column, "b")) for column in gains])
    if len(counts) == 1 and delays.shape[1] == 1:
        delays, gains = delays.T, gains.T
    if len(counts) != len(gains) or not np.isin(counts, np.arange(gains.shape[1]) + 1).all():
        raise ValueError(
            f"np must give 1 to {gains.shape[1]} rays for each of {len(gains)} channels"
        )
    return [
        Channel(_real("t_ct", _vector("t_ct", times[:count])), values[:count])
        for times, values, count in zip(delays, gains, counts.astype(int), strict=True)
    ]


def _could_be_delays(line: np.ndarray) -> bool:
    return not line.imag.any() and bool((np.diff(line.real) >= 0).all())


def _responses(table: np.ndarray) -> list[Loaded]:
    """A response in each row, or in each column."""
    power = np.abs(table.astype(complex)) ** 2
    rows, columns = (power.mean(axis=axis) for axis in (1, 0))
    down, along = (np.mean(each**2) / each.mean() ** 2 for each in (rows, columns))
    if max(down, along) > _LESS_EVEN * min(down, along):
        in_rows = along > down
    elif max(table.shape) >= _LONGER * min(table.shape):
        in_rows = len(columns) > len(rows)
    else:
        raise ValueError(
            f"a table of shape {table.shape} may have a response in each row or in each column; "
            "save them end to end as gain, with offsets, in an .npz"
        )
    return [checked_gains("taps", taps) for taps in (table if in_rows else table.T)]


def from_named(named: list[tuple[str, np.ndarray]]) -> list[Loaded]:
    found: dict[str, np.ndarray] = {}
    for name, values in without_text(named):
        role = role_of(name)
        if role is None:
            raise ValueError(
                f"'{name}' is unknown; the names are delay_ns, gain, real, imag and tap"
            )
        if role in found:
            raise ValueError(f"'{name}' gives the {role} a second time")
        vector = _vector(name, values)
        found[role] = _delays_ns(name, vector) if role == "delay" else vector
    offsets, index = found.pop("offsets", None), found.pop("index", None)
    if len({len(values) for values in found.values()}) > 1:
        raise ValueError("the delays and gains differ in length")
    if set(found) - {"delay"} not in ({"gain"}, {"real"}, {"real", "imag"}):
        raise ValueError("it needs either a gain (or tap) column, or real and imag")
    gains = found["gain"] if "gain" in found else _real("real parts", found["real"])
    if "imag" in found:
        gains = gains + 1j * _real("imaginary parts", found["imag"])

    if offsets is None:
        offsets = np.array([0, len(gains)])
    edges = _real("offsets", offsets)
    if len(edges) < 2 or edges[0] or edges[-1] != len(gains) or not (np.diff(edges) >= 1).all():
        raise ValueError(f"it needs gains, and any offsets must rise from 0 to {len(gains)}")
    draws = [slice(int(a), int(b)) for a, b in itertools.pairwise(edges)]
    if "delay" in found:
        return [Channel(found["delay"][draw], gains[draw]) for draw in draws]
    if index is not None and (np.diff(index) != 1).any():
        raise ValueError("taps must be listed one for each sample, but the index skips some")
    return [checked_gains("taps", gains[draw]) for draw in draws]


def from_unnamed(table: np.ndarray, is_text: bool = False) -> list[Loaded]:
    if table.dtype.names:
        return from_named([(name, table[name]) for name in table.dtype.names])
    if table.dtype.kind not in "iufc":
        raise ValueError(f"it must hold numbers, not {table.dtype}")
    table = np.squeeze(table)
    if table.ndim < 2:
        return from_named([("taps", table)])
    if table.ndim == 2 and table.shape[1] == 2:
        if table[:, 1].imag.any() and not table[:, 0].imag.any():
            return from_named([("delay_ns", table[:, 0]), ("gain", table[:, 1])])
        if not table[:, 0].imag.any():
            raise ValueError(
                "two unnamed columns may be delay and gain, or real and imaginary parts; "
                "name them delay_ns,gain or real,imag"
            )
    if table.ndim == 2 and table.shape[1] == 3 and _could_be_delays(table[:, 0]):
        return from_named(list(zip(("delay_ns", "real", "imag"), table.T, strict=True)))
    if table.ndim == 2 and table.size:
        lines = table if len(table) < table.shape[1] else table.T
        # A few real lines are more likely the columns of one channel, in an order of their own.
        may_be_real = not is_text and len(lines) > 2 and table.shape[1] != 3
        if lines.imag.any(axis=1).all() or (may_be_real and not any(map(_could_be_delays, lines))):
            return _responses(table)
    raise ValueError(
        f"an unnamed table of shape {table.shape} is neither taps, responses, nor rows of rising "
        "delay_ns, real and imag; name its columns"
    )

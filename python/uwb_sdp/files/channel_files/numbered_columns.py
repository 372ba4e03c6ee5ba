# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables with a *series* of numbered columns, as in anchor,rx_power,CIR0,CIR1,...

Mostly the numbers count taps, and each row is a capture. They may also count channels, as in
delay_ns,h1,h2.
"""

import collections
import re

import numpy as np

from .layouts import CURE, Named, Reading, gains_of
from .names import GAINS, RATES, meaning, role_of
from .unnamed_tables import has_responses_in_rows

# Each series has its name without the number, and then each number's column.
Series = dict[str, dict[int, int]]

_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|median):?")
# A series this long is the table's subject, whatever the other columns are called.
_LONG = 8
# A column of these kinds may run down the taps, so it does not show that a row is a capture.
_AXES = ("delay", "index", "row", "skip", *RATES)


def split_name(name: str) -> tuple[str, int] | None:
    """A numbered column's series and number. One with a number alone, as from pandas, is a tap."""
    if not (found := _NUMBERED.fullmatch(name)):
        return None
    words = re.findall(r"[^\W_]+", f"{found[1]} {found[3]}")
    stem = "tap" if name.isdigit() else "_".join(words)
    return (stem, int(found[2])) if stem else None


def _longest_series(names: list[str]) -> Series:
    series: Series = collections.defaultdict(dict)
    for column, name in enumerate(names):
        if parts := split_name(name):
            stem, number = parts
            series[stem][number] = column
    longest = max(map(len, series.values()), default=0)
    # A series of gains stays even if it is shorter, so that a missing column is noticed.
    return {
        stem: dict(sorted(columns.items()))
        for stem, columns in series.items()
        if len(columns) == longest > 1 or (len(columns) > longest / 2 > 1 and role_of(stem))
    }


def series_in(names: list[str]) -> Series:
    """The series that hold the table's channels. It is empty if other columns do."""
    series = _longest_series(names)
    if any(len(columns) >= _LONG for columns in series.values()):
        return series
    has_gains = any(role_of(stem) in GAINS for stem in series)
    has_other_gains = any(role_of(name) in GAINS for name in names)
    return series if has_gains and not has_other_gains else {}


def numbered(names: list[str]) -> list[str]:
    """These names, with numbers on the gains that repeat: from skip,tap,tap to skip,tap0,tap1."""
    totals = collections.Counter(names)
    seen: collections.Counter[str] = collections.Counter()
    result = []
    for name in names:
        repeats = totals[name] > 1 and role_of(name) in GAINS
        result.append(f"{name}{seen[name]}" if repeats else name)
        seen[name] += 1
    return result


def _outside(series: Series, names: list[str]) -> list[int]:
    inside = {column for columns in series.values() for column in columns.values()}
    return [column for column in range(len(names)) if column not in inside]


def _is_time_without_unit(name: str) -> bool:
    return meaning(name) == ("delay", None)


def remark_columns(names: list[str]) -> set[int]:
    """The columns that only describe a capture. They may hold anything."""
    if not (series := series_in(names)):
        return set()
    return {
        column
        for column in _outside(series, names)
        if role_of(names[column]) not in _AXES or _is_time_without_unit(names[column])
    }


def _tables(series: Series, columns: list[np.ndarray], told: list[str]) -> Named:
    """Each series as a table of (rows, numbers), under the name that says what it holds."""
    if len({tuple(numbers) for numbers in series.values()}) > 1:
        raise ValueError(f"the columns of {' and '.join(series)} do not have the same numbers")
    tables = [np.transpose([columns[k] for k in each.values()]) for each in series.values()]
    # Where a series' name says nothing, the user may say that it holds the two parts in turn.
    is_one_unknown = [role_of(stem) for stem in series] == [None]
    if is_one_unknown and len(told) == 2 and tables[0].shape[1] % 2 == 0:
        tables = [tables[0][:, 0::2], tables[0][:, 1::2]]
    if told and len(told) != len(tables):
        raise ValueError(
            f"columns gives {len(told)} names, for the numbered columns of {', '.join(series)}; "
            "give one for each such series, as in --columns tap"
        )
    names = told or list(series)
    if unknown := [name for name in names if role_of(name) not in (*GAINS, "delay", "skip")]:
        raise ValueError(
            f"what the numbered columns of '{unknown[0]}' hold is unknown; name each such series, "
            "as in --columns tap or --columns real,imag (columns= in Python)"
        )
    return list(zip(names, tables, strict=True))


def _has_captures_in_rows(tables: Named, others: Named, is_told: bool) -> bool:
    shape = tables[0][1].shape
    roles = {role_of(name) for name, _ in others}
    if shape[0] == 1 or roles - set(_AXES):
        return True
    gains = gains_of([(name, table.ravel()) for name, table in tables], is_told).reshape(shape)
    in_rows = has_responses_in_rows(gains)
    if in_rows is None and "delay" in roles:
        return False
    # Channels in columns are believed only if they are longer than they are many, or have delays.
    if in_rows is None or not (in_rows or shape[0] > shape[1] or "delay" in roles):
        raise ValueError(
            "its numbered columns may be the taps of a capture in each row, or a channel each; "
            "add a column called capture for the first, or one called delay_ns for the second"
        )
    return in_rows


def _check_columns(named: Named, series: Series) -> None:
    for column, (name, values) in enumerate(named):
        if (parts := split_name(name)) and parts[0] in series:
            stem, number = parts
            if series[stem][number] != column:
                raise ValueError(f"two columns are called '{name}'")
            if values.dtype.kind == "U":
                raise ValueError(f"the column '{name}' holds no numbers")


def _refuse_a_summary(others: Named) -> None:
    """A spreadsheet's row of totals would pass for one more capture."""
    for _, values in others:
        if labels := [cell for cell in map(str, values) if _SUMMARY.fullmatch(cell)]:
            raise ValueError(f"the row '{labels[0]}' looks like a summary of the others; remove it")


def channels_of(named: Named, series: Series, told: list[str], reading: Reading) -> list[Named]:
    """The named lists of each channel. `told` is the user's name for each series, if any."""
    names = [name for name, _ in named]
    _check_columns(named, series)
    tables = _tables(series, [values for _, values in named], told)
    others = [named[column] for column in _outside(series, names)]
    rows, width = tables[0][1].shape
    spans = [list(columns.values()) for columns in series.values()]
    span = " and ".join(f"{names[each[0]]} to {names[each[-1]]}" for each in spans)

    if not _has_captures_in_rows(tables, others, bool(told)):
        if unitless := [name for name, _ in others if _is_time_without_unit(name)]:
            raise ValueError(f"'{unitless[0]}' has no unit: it must be delay_ns; {CURE}")
        reading.used.append(f"a channel in each column ({span})")
        return [[(name, table[:, k]) for name, table in tables] + others for k in range(width)]

    _refuse_a_summary(others)
    reading.used.append(f"a capture in each row ({span})")
    reading.left_out += [name or "row numbers" for name, _ in others if role_of(name) not in RATES]
    per_row = tables + [(name, values) for name, values in others if role_of(name) in RATES]
    numbers = np.array(list(next(iter(series.values()))))
    has_gaps = len(numbers) == width and (np.diff(numbers) > 1).any()
    index = [("index", numbers)] if has_gaps else []
    return [[(name, table[k, ...]) for name, table in per_row] + index for k in range(rows)]

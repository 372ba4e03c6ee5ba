# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the header of a channel's text table, among its titles and comments."""

import itertools

from ..text_tables import Dialect, Row, is_number
from .names import RATES, role_of
from .numbered_columns import remark_columns, series_in

_MIN_NUMBERED_COLUMNS = 8


def _is_name(cell: str) -> bool:
    """Whether this cell shows that its line is a header."""
    return role_of(cell) not in (None, "row", "index", *RATES)


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether this is a header such as pandas writes: some names, and then 0, 1, 2 and so on."""
    numbers = list(itertools.dropwhile(lambda cell: not is_number(cell), cells))
    counted = [str(k) for k in range(len(numbers))]
    has_names = len(numbers) < len(cells) and not _is_name(cells[0])
    return has_names and len(numbers) >= _MIN_NUMBERED_COLUMNS and numbers == counted


def _is_data(cells: list[str]) -> bool:
    # A row that is partly numbers is damaged data, and must not pass for a title.
    return is_number(cells[0]) or 2 * sum(map(is_number, cells)) > len(cells)


def _split(rows: list[Row], comments: list[Row]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and every row after it."""
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is not None and _numbers_the_columns(rows[start][1]):
        return rows[start], rows[start + 1 :]
    if start is None:
        # The rows may begin with a column of text.
        headers = (k for k, (_, cells) in enumerate(rows[:-1]) if any(map(_is_name, cells)))
        start = next((k + 1 for k in headers if any(map(is_number, rows[k + 1][1]))), None)
    if start is None:
        raise ValueError("it holds no rows of numbers")
    columns = len(rows[start][1])
    for k in reversed(range(start)):
        known = [_is_name(cell) for cell in rows[k][1] if cell]
        extra = len(rows[k][1]) - columns
        # A last column of remarks is empty in most rows.
        has_remarks = extra > 0 and sum(known) >= columns
        is_series = bool(series_in(rows[k][1]))
        if all(known) or (any(known) and extra == 0) or has_remarks or is_series:
            return rows[k], rows[k + 1 :]
    if start and 1 < len(rows[start - 1][1]) == columns:
        # These names are unknown, and the caller will refuse them.
        return rows[start - 1], rows[start:]
    # numpy.savetxt writes its header as a comment.
    for row in [each for each in comments if each[0] < rows[start][0]][-1:]:
        if (any(map(_is_name, row[1])) or series_in(row[1])) and len(row[1]) == columns:
            return row, rows[start:]
    return None, rows[start:]


CHANNEL_TABLES = Dialect(_split, _is_name, remark_columns)

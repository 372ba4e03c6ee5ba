# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of numbers as people and spreadsheets save them. What is ambiguous is refused."""

import csv
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

_NUMBER = r"(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?"
_LOOKS_NUMERIC = re.compile(
    rf"\(?[+-]?(?:{_NUMBER}(?:[+-]+(?:{_NUMBER})?\*?[ij]|\*?[ij])?|nan|inf)\)?"
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_MAYBE_THOUSANDS_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")
_ONE_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?")
# No number holds one of these letters.
_LETTER = r"[a-cf-hk-z]"
_SEPARATORS = (";", "\t", "|", ",", " ")
_PLAIN_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d+)?(?:e[+-]?\d\d?)?", re.ASCII)

# A spreadsheet's error, such as #DIV/0!, is a damaged value and no comment.
_COMMENT = re.compile(r"%|#(?!n/a|[a-z]+(/0)?[!?])")

# Each is a line's number, with its text or with its cells.
Line = tuple[int, str]
Row = tuple[int, list[str]]


class Dialect(NamedTuple):
    """How one kind of table names its columns.

    split:          from all the rows, and those of the comments: the header or None, and the data
    is_name:        whether a header's cell promises a column of numbers
    remark_columns: from a header's cells, the columns that may hold anything
    """

    split: Callable[[list[Row], list[Row]], tuple[Row | None, list[Row]]]
    is_name: Callable[[str], bool] = lambda cell: False
    remark_columns: Callable[[list[str]], set[int]] = lambda names: set()


def decode_text(data: bytes) -> str:
    """By its byte-order mark if it has one, and else as UTF-8 or as Latin-1."""
    # The import is slow, and only users' text files need it.
    from bs4 import UnicodeDammit

    return UnicodeDammit(data, user_encodings=["utf-8", "latin-1"]).unicode_markup or ""


def is_number(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell.replace(" ", "")))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        # "1 + 2i" and "delay (ns)" are one cell each.
        line = re.sub(r" +([+-]) +(?=\S*[ij]\b)| +(?=[(\[][a-z])", r"\1", " ".join(line.split()))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """The first of the separators that stands in the rows of numbers, which come last in a file."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    numeric = [line for line in with_digits if not re.search(_LETTER, line)] or with_digits
    bare = re.sub(r'"[^"]*"', "", "\n".join(line.strip() for line in numeric[-50:]))
    # The space between a date and its time of day separates no numbers.
    spaced = re.search(r"\d +[+-]?\d(?!\d?:\d)", bare)
    present = [s for s in _SEPARATORS if s in bare and not (s == "," and spaced)]
    # One that only a few rows have may belong to a remark in a column of text.
    common = [s for s in present if s != " " and all(s in line for line in bare.splitlines()[1:])]
    return [*(common if re.search(_LETTER, bare) else ()), *present, " "][0]


def _number(cell: str, line: int, decimal_comma: bool) -> complex:
    # A table of captures has millions of cells, and nearly all are plain.
    if _PLAIN_NUMBER.fullmatch(cell):
        return complex(cell)
    text = re.sub(r"[ *]", "", cell).replace("+-", "-").replace("++", "+").replace("d", "e")
    try:
        value = complex(
            re.sub(r"i(?=\)?$)", "j", text.replace(",", ".") if decimal_comma else text)
        )
    except ValueError:
        raise ValueError(f"line {line}: '{cell}' is not a number") from None
    if not is_number(cell) or not np.isfinite(value):
        raise ValueError(f"line {line}: '{cell}' is not a finite number")
    if "(" in cell and not re.search("[ij]", cell):
        raise ValueError(f"line {line}: the brackets in '{cell}' may mean a minus; write the sign")
    return value


def _uses_decimal_commas(rows: list[Row]) -> bool:
    commas = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    if not commas:
        return False
    line, cell = commas[0]
    if any("." in cell for _, cells in rows for cell in cells):
        raise ValueError(
            f"line {line}: '{cell}' has a comma, but decimal points are used too; "
            "save the numbers without thousands separators"
        )
    if all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"line {line}: the comma in '{cell}' may mark decimals or thousands; use decimal points"
        )
    return True


def _check_points(rows: list[Row], separator: str) -> None:
    """Refuses whole numbers that a spreadsheet may have written as 15.678 for 15678."""

    def cells() -> Iterator[tuple[int, int, str]]:
        return ((line, k, cell) for line, row in rows for k, cell in enumerate(row))

    pointed = [each for each in cells() if "." in each[2] and is_number(each[2])]
    if not pointed or not all(_MAYBE_THOUSANDS_POINTS.fullmatch(cell) for _, _, cell in pointed):
        return
    # Where commas separate, points mark decimals, unless they stand among plain hundreds.
    columns = {k for _, k, _ in pointed}
    has_hundreds = any(k in columns and re.fullmatch(r"-?\d{2,3}", c) for _, k, c in cells())
    if separator != "," or has_hundreds:
        line, _, cell = pointed[0]
        raise ValueError(
            f"line {line}: the point in '{cell}' may mark decimals or thousands; save the numbers "
            "without thousands separators, or with another number of decimals"
        )


def _text_columns(rows: list[Row], names: list[str], is_name: Callable[[str], bool]) -> set[int]:
    """The columns that hold no number, and whose name does not promise one."""
    return {
        k
        for k in range(len(names or rows[0][1]))
        if not (names and is_name(names[k]))
        and not any(is_number(cell) for _, cells in rows for cell in cells[k : k + 1])
        and (names or len(rows) > 1)
    }


def _column(rows: list[Row], k: int, name: str, decimal_comma: bool) -> np.ndarray:
    try:
        return np.array([_number(cells[k], line, decimal_comma) for line, cells in rows])
    except ValueError as error:
        raise ValueError(f"{error}, in column {f'{name!r}' if name else k + 1}") from None


def _rows(lines: list[Line], separator: str) -> list[Row]:
    rows = ((number, _cells(line, separator)) for number, line in lines)
    return [(number, cells) for number, cells in rows if cells]


def _with_decimal_commas_kept(header: Row | None, rows: list[Row]) -> list[Row]:
    """Rows that were cut at commas. Under a header of one name, those commas marked decimals."""
    joined = [(line, ",".join(cells)) for line, cells in rows]
    if header:
        return [(line, [text]) for line, text in joined] if len(header[1]) == 1 else rows
    has_comma = any("," in text for _, text in joined)
    if has_comma and all(_ONE_DECIMAL_COMMA.fullmatch(text) for _, text in joined):
        line, text = joined[0]
        raise ValueError(
            f"line {line}: '{text}' may be two columns or a decimal comma; "
            "add a header line, such as 'tap' or 'real,imag'"
        )
    return rows


def _check_spacing(rows: list[Row], comments: list[Line]) -> None:
    """Refuse an empty line in a single column. If it is an empty cell, the rest would shift."""
    remarks = {number for number, _ in comments}
    numbers = [number for number, _ in rows]
    gaps = [(len(set(range(a + 1, b)) - remarks), b) for a, b in itertools.pairwise(numbers)]
    if gaps and max(gaps)[0] != min(gaps)[0]:
        raise ValueError(
            f"line {max(gaps)[1] - 1} is empty: remove it, or write 0 if it is a value"
        )


def read_table(data: bytes, dialect: Dialect) -> tuple[list[str], list[np.ndarray], list[str]]:
    """The header's cells if there is a header, each column's numbers or text, and the other lines.

    Other lines above the numbers are titles.
    """
    text = unicodedata.normalize("NFKC", decode_text(data)).replace("\u2212", "-").lower()
    if "\0" in text:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    everything = list(enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a")), 1))
    comments = [(n, line.lstrip("#% ")) for n, line in everything if _COMMENT.match(line)]
    lines = [(n, line) for n, line in everything if line.strip() and not _COMMENT.match(line)]
    separator = _separator([line for _, line in lines])
    header, rows = dialect.split(_rows(lines, separator), _rows(comments, separator))
    if separator == ",":
        rows = _with_decimal_commas_kept(header, rows)

    if not rows:
        raise ValueError("it holds no rows of numbers")
    names = header[1] if header else []
    columns = len(names or rows[0][1])
    texts = _text_columns(rows, names, dialect.is_name) | dialect.remark_columns(names)
    for line, cells in rows:
        if len(cells) > columns or not set(range(len(cells), columns)) <= texts:
            raise ValueError(
                f"line {line} has {len(cells)} values where {columns} are expected"
                + f" ({textwrap.shorten(', '.join(names), 100)})" * bool(names)
            )
        cells += [""] * (columns - len(cells))
    if columns == 1:
        _check_spacing([header, *rows] if header else rows, comments)
    numbers = [(line, [c * (k not in texts) for k, c in enumerate(cells)]) for line, cells in rows]
    comma = _uses_decimal_commas(numbers)
    _check_points(numbers, separator)
    taken = {line for line, _ in ([header, *rows] if header else rows)}
    remarks = [line for n, line in everything if n not in taken and re.search(r"\w", line)]
    values = [
        np.array([cells[k] for _, cells in rows])
        if k in texts
        else _column(rows, k, "".join(names[k : k + 1]), comma)
        for k in range(columns)
    ]
    return names, values, remarks

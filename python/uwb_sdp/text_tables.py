# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of numbers as people and spreadsheets save them. What is ambiguous is refused."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable

import numpy as np

_NUMBER = r"(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?"
_LOOKS_NUMERIC = re.compile(
    rf"\(?[+-]?(?:{_NUMBER}(?:[+-]+(?:{_NUMBER})?\*?[ij]|\*?[ij])?|nan|inf)\)?"
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_ONE_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?")
_SEPARATORS = (";", "\t", "|", ",", " ")

Row = tuple[int, list[str]]  # the line's number, and its cells


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Numbers are the same in every code page, and titles are skipped.
        return data.decode("latin-1")


def _is_number(cell: str) -> bool:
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
    """The first that stands in the rows of numbers, which come last."""
    numeric = [line for line in lines if not re.search(r"[a-cf-hk-z]", line)]
    bare = re.sub(r'"[^"]*"', "", "\n".join(line.strip() for line in numeric[-50:]))
    spaced = re.search(r"\d +[+-]?\d", bare)
    return next((s for s in _SEPARATORS if s in bare and not (s == "," and spaced)), " ")


def _number(cell: str, line: int, decimal_comma: bool) -> complex:
    text = re.sub(r"[ *]", "", cell).replace("+-", "-").replace("d", "e")
    try:
        value = complex(
            re.sub(r"i(?=\)?$)", "j", text.replace(",", ".") if decimal_comma else text)
        )
    except ValueError:
        raise ValueError(f"line {line}: '{cell}' is not a number") from None
    if not _is_number(cell) or not np.isfinite(value):
        raise ValueError(f"line {line}: '{cell}' is not a finite number")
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


def _rows(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    rows = ((number, _cells(line, separator)) for number, line in lines)
    return [(number, cells) for number, cells in rows if cells]


def read_table(data: bytes, is_name: Callable[[str], bool]) -> tuple[list[str], np.ndarray]:
    """The header's cells in lower case, if there is a header, and the numbers.

    The line above the numbers is a header if `is_name` knows one of its cells, else a title.
    """
    text = unicodedata.normalize("NFKC", _decode(data)).replace("\u2212", "-").lower()
    lines = list(enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a")), 1))
    comments = [
        (number, line.lstrip("#% ")) for number, line in lines if line.startswith(("#", "%"))
    ]
    lines = [(n, line) for n, line in lines if line.strip() and not line.startswith(("#", "%"))]
    separator = _separator([line for _, line in lines])

    def split(separator: str) -> tuple[list[str], list[Row]]:
        rows = _rows(lines, separator)
        # A row that is partly numbers is damaged data, and must not pass for a title.
        start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
        if start is None:
            raise ValueError("it holds no rows of numbers")
        # numpy.savetxt writes its header as a comment.
        above = rows[:start] or _rows([c for c in comments if c[0] < rows[0][0]], separator)
        header = above[-1][1] if above else []
        is_header = any(map(is_name, header)) or 1 < len(header) == len(rows[start][1])
        return header if is_header else [], rows[start:]

    header, rows = split(separator)
    if separator == "," and len(header) < 2:
        joined = [",".join(cells) for _, cells in rows]
        if header:
            header, rows = split(";")
        elif any("," in row for row in joined) and all(map(_ONE_DECIMAL_COMMA.fullmatch, joined)):
            raise ValueError(
                f"line {rows[0][0]}: '{joined[0]}' may be two columns or a decimal comma; "
                "add a header line, such as 'tap' or 'real,imag'"
            )

    columns = len(header or rows[0][1])
    for line, cells in rows:
        if len(cells) != columns:
            raise ValueError(f"line {line} has {len(cells)} values where {columns} are expected")
    comma = _uses_decimal_commas(rows)
    return header, np.array([[_number(c, line, comma) for c in cells] for line, cells in rows])


def _is_data(cells: list[str]) -> bool:
    return _is_number(cells[0]) or 2 * sum(map(_is_number, cells)) > len(cells)

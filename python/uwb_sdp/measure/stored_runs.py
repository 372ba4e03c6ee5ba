# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the points that `ber` or `figures` wrote, also after a spreadsheet has saved them again."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .. import checks
from ..files.text_tables import decode_text
from .campaign import Point
from .experiment import Curve, Receiver
from .results import POINT_FIELDS, RESULTS_FORMAT
from .rivals.rival import Rival

_MAX_FILE_BYTES = 2**26
# The header is the line that has this name. The character before it separates the cells.
_HEADER = re.compile(r'([,;\t|]) *"? *ebn0_db\b', re.IGNORECASE)
# These settings say how long a run was, and not what it is of.
_OF_THE_RUN = ("min_channels", "max_channels", "min_errors", "format")

_Row = dict[str, Any]


class StoredPoint(NamedTuple):
    """`settings` tell the runs apart in a table that joins several. JSON holds one run."""

    point: Point
    of_packets: bool
    settings: tuple[tuple[str, str], ...]


def results_file(run: str) -> Path:
    """The file of a run that is given by its name, or by that of any of its files."""
    path = Path(run)
    if path.is_file() and path.suffix.lower() not in (".journal", ".png", ".pdf", ".svg"):
        return path
    stems = (run, str(path.with_suffix(""))) if path.is_file() else (run,)
    candidates = (Path(stem + suffix) for stem in stems for suffix in (".json", ".csv"))
    if found := next(filter(Path.is_file, candidates), None):
        return found
    raise ValueError(f"there is no run '{run}': give the NAME, NAME.json or NAME.csv of ber")


def _json_rows(text: str) -> Iterator[tuple[str, _Row]]:
    document = json.loads(text)
    if not isinstance(document.get("points"), list):
        raise ValueError("it has no points, so it is not a result of ber")
    for number, row in enumerate(document["points"], 1):
        yield f"point {number}", {"format": document.get("format"), **row}


def _csv_rows(text: str) -> Iterator[tuple[str, _Row]]:
    """Tables may have been joined, each with its own header."""
    names: list[str] = []
    separator = ","
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a")), 1):
        if header := _HEADER.search(line):
            separator = header[1]
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip() for cell in cells]
        if header:
            names = [cell.lower() for cell in cells]
        elif names and sum(map(bool, cells)) > 1:
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise ValueError(f"line {number} has {len(cells)} values for {len(names)} columns")
            yield f"line {number}", dict(zip(names, cells, strict=False))


def _number(row: _Row, name: str, low: float, high: float) -> float:
    if name not in row:
        raise ValueError(f"it has no {name}")
    try:
        value = float(str(row[name]).replace(",", "."))
    except ValueError:
        raise ValueError(f"{name} must be a number, not {row[name]!r}") from None
    return checks.number(name, value, low, high)


def _count(row: _Row, name: str, low: int, high: int = 2**62) -> int:
    """A separator in a whole number marks thousands, or is followed by zeros alone."""
    if re.fullmatch(r"\d{1,3}([.,'\s]\d{3})+", text := str(row.get(name))):
        row = {name: re.sub(r"\D", "", text)}
    return checks.integer(name, _number(row, name, low, high), low, high)


def _curve(row: _Row) -> Receiver:
    if not all(row.get(name) for name in Curve._fields):
        raise ValueError(f"it must have {', '.join(Curve._fields)}")
    if not row.get("rival_samples"):
        return Curve(str(row["front_end"]).lower(), str(row["model"]).lower(), str(row["detector"]))
    samples, bits = (
        None if str(row.get(name)).lower() == "all" else _count(row, name, 1)
        for name in ("rival_samples", "rival_bits")
    )
    return Rival(str(row["detector"]), samples, bits, str(row.get("rival_phases")))


def _stored_point(row: _Row) -> StoredPoint:
    if _count(row, "format", 1) > RESULTS_FORMAT:
        raise ValueError(f"it has format {row['format']}; upgrade gr-uwb_sdp to read that")
    of_packets = bool(row.get("packets"))
    trials = _count(row, "packets" if of_packets else "bits", 1)
    point = Point(
        _curve(row),
        _number(row, "ebn0_db", -100, 200),
        _count(row, "channels", 1),
        trials,
        _count(row, "errors", 0, trials),
        _count(row, "missed_frames", 0),
        _number(row, "ci_low", 0, 1),
        _number(row, "ci_high", 1e-300, 1),
        str(row.get("caution") or ""),
    )
    # A spreadsheet saves the digits that it shows, which may be too few for a small rate.
    if not 0.9 * point.low <= point.rate <= 1.1 * point.high:
        raise ValueError("its interval does not hold its errors over its trials")
    own = (*POINT_FIELDS, *_OF_THE_RUN)
    settings = tuple((name, str(value)) for name, value in row.items() if name and name not in own)
    return StoredPoint(point, of_packets, settings)


def read_points(path: Path) -> list[StoredPoint]:
    place = ""
    points = []
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise ValueError(f"it has over {_MAX_FILE_BYTES} bytes, so it is not a result of ber")
        text = decode_text(path.read_bytes())
        for name, row in (_json_rows if text.lstrip().startswith("{") else _csv_rows)(text):
            place = f", {name}"
            points.append(_stored_point(row))
            place = ""
    except (ValueError, TypeError, RecursionError, csv.Error) as error:
        raise ValueError(f"{path}{place}: {error}") from None
    if not points:
        raise ValueError(f"{path}: it has no points, so it is not a result of ber")
    return points

# SPDX-License-Identifier: GPL-3.0-or-later
"""Finished work, a line at a time, so that a killed campaign resumes."""

import fcntl
import json
from pathlib import Path
from typing import Any

from .experiment import Outcome


class Journal:
    """The first line holds the settings, and each later one a channel draw at some Eb/N0 values."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self._path = path
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115 - closed on exit
        self.outcomes: dict[tuple[float, int], list[Outcome]] = {}
        self.guards: dict[int, int] = {}
        try:
            self._load(json.loads(json.dumps(settings)))
        except BaseException:
            self._file.close()
            raise

    def _load(self, settings: dict[str, Any]) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another run is using {self._path}") from None
        self._file.seek(0)
        *lines, torn = self._file.read().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                if number > 1:
                    self._note(entry, len(settings["receivers"]))
                    continue
                changed = [key for key in settings if entry.get(key) != settings[key]]
            except (ValueError, KeyError, TypeError, AttributeError):
                raise ValueError(
                    f"{self._path}, line {number}, is damaged; delete it to go on"
                ) from None
            if changed:
                raise ValueError(
                    f"{self._path} is from a run with other settings ({', '.join(changed)}); "
                    "choose another --output, or delete it"
                )
        # A kill can tear the last line.
        self._file.truncate(self._file.tell() - len(torn))
        if not lines:
            self._append(settings)

    def _note(self, entry: dict[str, Any], curves: int) -> None:
        self.guards[int(entry["draw"])] = int(entry["guard_needed"])
        for ebn0_db, rows in entry["points"]:
            outcomes = [
                Outcome(int(trials), int(errors), bool(missed)) for trials, errors, missed in rows
            ]
            if len(outcomes) != curves or not all(0 <= o.errors <= o.trials > 0 for o in outcomes):
                raise ValueError("impossible counts")
            self.outcomes[ebn0_db, entry["draw"]] = outcomes

    def _append(self, entry: dict[str, Any]) -> None:
        line = json.dumps(entry).encode() + b"\n"
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def add(self, entry: dict[str, Any]) -> None:
        self._append(entry)
        self._note(entry, len(entry["points"][0][1]))

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

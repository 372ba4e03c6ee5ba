# SPDX-License-Identifier: GPL-3.0-or-later
"""Finished work, a line at a time, so that a killed campaign resumes."""

import fcntl
import itertools
import json
import warnings
from pathlib import Path
from typing import Any

from .experiment import Outcome

CODE_KEYS = ("version", "code_version")


class _OtherCodeError(Exception):
    pass


class Journal:
    """The first line holds the settings, and each later one a channel draw at some Eb/N0 values.

    A journal of the same settings but other code is set aside unchanged, and a new one begun.
    """

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self._path = path
        self.outcomes: dict[tuple[float, int], list[Outcome]] = {}
        self.guards: dict[int, int] = {}
        while True:
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115 - closed on exit
            try:
                self._load(json.loads(json.dumps(settings)))
                return
            except _OtherCodeError:
                with self._file:
                    self._set_aside()
            except BaseException:
                self._file.close()
                raise

    def _set_aside(self) -> None:
        names = (self._path.with_suffix(f".old{k}.journal") for k in itertools.count(1))
        kept = self._path.rename(next(name for name in names if not name.exists()))
        warnings.warn(
            f"{self._path} was made by another version of the code, so its draws are computed "
            f"again; the old ones are kept in {kept}",
            stacklevel=1,
        )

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
                is_other_code = any(entry.get(key) != settings[key] for key in CODE_KEYS)
                changed = [key for key in settings if entry.get(key) != settings[key]]
                # This raises a KeyError unless the file is a journal.
                entry["receivers"]
            except (ValueError, KeyError, TypeError, AttributeError):
                raise ValueError(
                    f"{self._path}, line {number}, is damaged; delete it to go on"
                ) from None
            if is_other_code:
                raise _OtherCodeError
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
        # Workers that were forked meanwhile share the lock, so closing alone would not free it.
        fcntl.flock(self._file, fcntl.LOCK_UN)
        self._file.close()

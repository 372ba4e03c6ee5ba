# SPDX-License-Identifier: GPL-3.0-or-later
"""Output that appears whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO


class PendingFile:
    """A temporary file that `commit` moves into place. Leaving the `with` discards it otherwise."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if self.path.is_dir():
            raise ValueError(f"the output '{path}' is a folder")
        if self.path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"the output '{path}' is write-protected")
        # A device or a pipe must be written to, never replaced.
        self._is_special = self.path.exists() and not self.path.is_file()
        self.folder = Path(tempfile.gettempdir()) if self._is_special else _real(self.path).parent
        with self._naming_errors():
            descriptor, self._temporary = tempfile.mkstemp(".tmp", ".uwb-sdp-", self.folder)
        self.file: IO[bytes] = os.fdopen(descriptor, "w+b")
        self._device: IO[bytes] | None = None
        self._copied = 0
        self._is_placed = False

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def write(self, data: bytes | memoryview) -> None:
        with self._naming_errors():
            self.file.write(data)

    def flush(self) -> None:
        with self._naming_errors():
            self.file.flush()

    def commit(self) -> None:
        """Put the file in place. Each further call shows what was added since."""
        self.flush()
        with self._naming_errors():
            if self._is_special:
                self._device = self._device or open(self.path, "wb")  # noqa: SIM115
                self.file.seek(self._copied)
                shutil.copyfileobj(self.file, self._device)
                self._device.flush()
                self._copied = self.file.tell()
            if self._is_special or self._is_placed:
                return
            umask = os.umask(0)
            os.umask(umask)
            mode = self.path.stat().st_mode if self.path.exists() else 0o666 & ~umask
            os.chmod(self._temporary, mode)
            os.replace(self._temporary, _real(self.path))
            self._is_placed = True

    def __enter__(self) -> "PendingFile":
        return self

    def __exit__(self, *_: object) -> None:
        for file in filter(None, (self.file, self._device)):
            with contextlib.suppress(OSError):
                file.close()
        Path(self._temporary).unlink(missing_ok=True)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def write_files(contents: dict[Path, bytes]) -> None:
    """Replace none of the files until all are written."""
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(PendingFile(path)) for path in contents]
        for file, data in zip(files, contents.values(), strict=True):
            file.write(data)
            file.flush()
        for file in files:
            file.commit()


def refuse_overwriting(output: str | Path, *inputs: str | Path) -> None:
    if os.path.isfile(output):
        for source in inputs:
            if os.path.exists(source) and os.path.samefile(source, output):
                raise ValueError(f"the output '{output}' is also the input")

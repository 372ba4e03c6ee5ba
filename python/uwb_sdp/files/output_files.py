# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files, which appear whole or not at all, and pipes, which take each byte once."""

import contextlib
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TextIO, TypeVar

# As an output's name, this text means standard output. A Path cannot, since "./-" gives the same.
STANDARD_OUTPUT = "-"
# Linux follows no more symbolic links than this.
_MAX_LINKS = 40

_Self = TypeVar("_Self", bound="Output")


def descriptor_named(path: str | Path) -> int | None:
    """The open descriptor that a name such as -, /dev/stdout or /dev/fd/3 stands for, if any."""
    if path == STANDARD_OUTPUT:
        return 1
    place = Path(path)
    for _ in range(_MAX_LINKS):
        if place.name.isdecimal() and _real(place.parent) == _real(Path("/dev/fd")):
            return int(place.name)
        if not place.is_symlink():
            break
        place = place.parent / os.readlink(place)
    return None


def text_stream_beside(*outputs: str | Path) -> TextIO:
    """Standard output, unless data goes there. Then it is standard error."""
    descriptors = (each for each in map(descriptor_named, outputs) if each is not None)
    return sys.stderr if any(os.path.sameopenfile(each, 1) for each in descriptors) else sys.stdout


def name_of_output(path: str | Path) -> str:
    """What a message calls it."""
    return "standard output" if path == STANDARD_OUTPUT else str(path)


@contextlib.contextmanager
def naming_errors(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name_of_output(path)) from None


class Output:
    """Takes bytes until its `with` ends. Temporary files for it belong in `folder`."""

    path: str | Path
    folder: Path
    file: IO[bytes]

    def write(self, data: bytes | memoryview) -> None:
        with naming_errors(self.path):
            while data:
                data = data[self.file.write(data) :]

    def flush(self) -> None:
        with naming_errors(self.path):
            self.file.flush()

    def commit(self) -> None:
        """Show what was written. Each further call shows what was added since."""
        self.flush()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.file.close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Pipe(Output):
    """A pipe, a device or an open descriptor. It is written to as it stands, and never replaced.

    It has no buffer, since to flush one into a full pipe would keep Ctrl-C waiting.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = path
        self.folder = Path(tempfile.gettempdir())
        descriptor = descriptor_named(path)
        with naming_errors(path):
            # To open a descriptor by its name would empty a file that the shell appends to.
            self.file = io.FileIO(path if descriptor is None else os.dup(descriptor), "wb")


class PendingFile(Output):
    """A temporary file that `commit` moves into place. Leaving the `with` discards it otherwise."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        self._place = _real(Path(path))
        if self._place.is_dir():
            raise ValueError(f"the output '{path}' is a folder")
        _refuse_if_protected(path)
        self.folder = self._place.parent
        with naming_errors(path):
            descriptor, self._temporary = tempfile.mkstemp(".tmp", ".uwb-sdp-", self.folder)
        self.file = os.fdopen(descriptor, "w+b")
        self._is_placed = False

    def commit(self) -> None:
        self.flush()
        if self._is_placed:
            return
        with naming_errors(self.path):
            umask = os.umask(0)
            os.umask(umask)
            mode = self._place.stat().st_mode if self._place.exists() else 0o666 & ~umask
            os.chmod(self._temporary, mode)
            os.replace(self._temporary, self._place)
        self._is_placed = True

    def close(self) -> None:
        super().close()
        Path(self._temporary).unlink(missing_ok=True)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _refuse_if_protected(path: str | Path) -> None:
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise ValueError(f"the output '{path}' is write-protected")


def is_pipe(path: str | Path) -> bool:
    """Whether this output is a `Pipe`."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return is_special or descriptor_named(path) is not None


def open_output(path: str | Path) -> Output:
    return Pipe(path) if is_pipe(path) else PendingFile(path)


def check_writable(path: str | Path) -> Path:
    """Fail now, and not after the work, if this cannot be written. Returns its `folder`."""
    if is_pipe(path) and descriptor_named(path) is None:
        # To open and close a named pipe would tell its reader that the data has ended.
        _refuse_if_protected(path)
        return Path(tempfile.gettempdir())
    with open_output(path) as trial:
        return trial.folder


def write_files(contents: dict[Path, bytes]) -> None:
    """Replace none of the files until all are written."""
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(open_output(path)) for path in contents]
        for file, data in zip(files, contents.values(), strict=True):
            file.write(data)
            file.flush()
        for file in files:
            file.commit()


def real_name(output: str | Path) -> str:
    """A name that is the same for every name of this output."""
    return os.path.realpath("/dev/stdout" if output == STANDARD_OUTPUT else output)


def refuse_overwriting(output: str | Path, *inputs: str | Path) -> None:
    if os.path.isfile(place := real_name(output)):
        for source in inputs:
            if os.path.exists(source) and os.path.samefile(source, place):
                raise ValueError(f"the output '{output}' is also the input")

# SPDX-License-Identifier: GPL-3.0-or-later
"""A file, an archive's member or a pipe, read forwards."""

import contextlib
import hashlib
import lzma
import os
import select
import stat
import sys
import tarfile
import threading
import time
import zipfile
import zlib
from pathlib import Path
from typing import Any

ARCHIVE_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)
# As a file's name, this means standard input.
STANDARD_INPUT = "-"
_POLL_MS = 100
_SKIP_BYTES = 2**20
_PIPE_BYTES = 2**18


class ByteSource:
    """Reads an open file forwards.

    `size` is None for a pipe, which must be unbuffered. Setting `stop` makes a pipe count as ended.
    """

    def __init__(self, file: Any, size: int | None) -> None:
        self._file = file
        self.size = size
        self.name = getattr(file, "name", "")
        self._ahead = b""
        self.position = 0
        self.stop = threading.Event()
        self._digest = hashlib.sha512()
        self._stated_digest = ""

    def expect_sha512(self, stated: str) -> None:
        """Hash all that is read, for `check_whole`. Call this before the first read."""
        self._stated_digest = stated.strip().lower()

    def check_whole(self) -> None:
        """Read what is left, and raise a ValueError unless all of it has the expected SHA-512."""
        if not self._stated_digest:
            return
        self.skip(sys.maxsize)
        if not self.stop.is_set() and self._digest.hexdigest() != self._stated_digest:
            raise ValueError(
                "the samples do not match the recording's core:sha512, so they are damaged; "
                "if they were changed on purpose, delete that field"
            )

    def _is_readable(self, within_ms: float) -> bool:
        """Wait up to so long for the pipe to have bytes, or to end."""
        poll = select.poll()
        poll.register(self._file, select.POLLIN)
        return bool(poll.poll(within_ms))

    def _wait(self) -> bool:
        while not self.stop.is_set():
            if self._is_readable(_POLL_MS):
                return True
        return False

    def _fill(self, room: memoryview) -> int:
        got = 0
        try:
            while got < len(room) and (self.size is not None or self._wait()):
                if not (count := self._file.readinto(room[got:])):
                    break
                got += count
        except ARCHIVE_DAMAGE as error:
            raise ValueError(f"the archive is damaged or truncated: {error}") from None
        return got

    def read_into(self, room: memoryview) -> int:
        """Fill the room, and return the number of bytes. Only the end leaves some room empty."""
        got = min(len(room), len(self._ahead))
        room[:got] = self._ahead[:got]
        self._ahead = self._ahead[got:]
        got += self._fill(room[got:])
        self.position += got
        if self._stated_digest:
            self._digest.update(room[:got])
        return got

    def gather(self, count: int) -> int:
        """How many of these bytes can be read at once. A pipe is given a short time for them."""
        if self.size is not None:
            return count
        until = time.monotonic() + _POLL_MS / 1000
        parts = [self._ahead]
        got = len(self._ahead)
        while got < count and (left := until - time.monotonic()) > 0:
            if not self._is_readable(1000 * left):
                break
            parts.append(self._file.read(min(count - got, _PIPE_BYTES)))
            got += len(parts[-1])
            if not parts[-1]:
                break
        self._ahead = b"".join(parts)
        return got

    def peek(self, count: int) -> bytes:
        more = bytearray(max(0, count - len(self._ahead)))
        got = self._fill(memoryview(more))
        self._ahead += more[:got]
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        room = bytearray(count)
        return bytes(room[: self.read_into(memoryview(room))])

    def skip(self, count: int) -> None:
        while count and (got := len(self.read(min(count, _SKIP_BYTES)))):
            count -= got


def open_bytes(path: Path, stack: contextlib.ExitStack) -> ByteSource:
    file = stack.enter_context(open(path, "rb", buffering=0))  # noqa: SIM115
    return ByteSource(file, path.stat().st_size if path.is_file() else None)


def open_standard_input(stack: contextlib.ExitStack) -> ByteSource:
    """If a file is behind it, that is read from its start, however often it is opened."""
    try:
        file = stack.enter_context(open(0, "rb", buffering=0, closefd=False))  # noqa: SIM115
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    if file.isatty():
        raise ValueError("it is a terminal; pipe a capture into it, or name a file")
    status = os.fstat(file.fileno())
    if not stat.S_ISREG(status.st_mode):
        return ByteSource(file, None)
    file.seek(0)
    return ByteSource(file, status.st_size)

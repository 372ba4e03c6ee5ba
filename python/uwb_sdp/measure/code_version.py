# SPDX-License-Identifier: GPL-3.0-or-later
"""A name for the code that a draw's outcome depends on."""

import functools
import glob
import hashlib
from pathlib import Path

from .. import _kernels


def digest_of(package: Path) -> str:
    """A digest of the kernels' sources, and of every Python file under this folder.

    Nothing is listed by name, so no file can be forgotten. Unlike `Path.rglob`, `glob` follows
    links to folders, which a build's staged package is made of.
    """
    digest = hashlib.sha256(_kernels.SOURCE_DIGEST.encode())
    for name in sorted(glob.glob("**/*.py", root_dir=package, recursive=True)):
        digest.update(name.encode() + b"\0" + (package / name).read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def code_version() -> str:
    """It rests on the sources alone, so machines with different compilers agree on it."""
    return digest_of(Path(__file__).parents[1])

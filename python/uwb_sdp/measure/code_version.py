# SPDX-License-Identifier: GPL-3.0-or-later
"""A name for the code that a draw's outcome depends on."""

import functools
import hashlib
from pathlib import Path

from .. import _kernels

_PACKAGE = Path(__file__).parents[1]
_SOURCES = (
    *(f"{folder}/*.py" for folder in ("link", "packets", "channel", "volterra", "detectors")),
    "cleaning/*.py",
    "receiving/*.py",
    "files/channel_source.py",
    *(f"measure/{name}.py" for name in ("experiment", "trial", "true_model")),
)


@functools.cache
def code_version() -> str:
    """A digest of the sources, so that machines with different compilers agree on it."""
    digest = hashlib.sha256(_kernels.SOURCE_DIGEST.encode())
    for pattern in _SOURCES:
        for file in sorted(_PACKAGE.glob(pattern)):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]

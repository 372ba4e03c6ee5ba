# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns each common installation fault into one line, and picks the kernels' SIMD path."""

import importlib.util
import os
import sys


def check() -> None:
    if importlib.util.find_spec("gnuradio.gr") is None:
        raise ImportError(
            f"uwb_sdp: {sys.executable} has no GNU Radio; install into GNU Radio's own Python "
            "(/usr/bin/python3 -m venv --system-site-packages .venv)"
        )
    import numpy

    # GNU Radio's bindings fail with "initialization failed" under a NumPy newer than their own.
    if int(numpy.__version__.split(".")[0]) >= 2:
        raise ImportError(
            f"uwb_sdp: GNU Radio 3.10 needs numpy below 2, not {numpy.__version__}; "
            f"run: {sys.executable} -m pip install 'numpy<2'"
        )
    if importlib.util.find_spec(f"{__package__}._kernels") is None:
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise ImportError(
            f"uwb_sdp: the kernels were not built for {sys.executable} (Python {version}); "
            "install again with GNU Radio's own Python"
        )
    if path := os.environ.get("UWB_SDP_SIMD"):
        from . import _kernels

        try:
            _kernels.select_path(path)
        except ValueError as error:
            raise ImportError(f"uwb_sdp: UWB_SDP_SIMD: {error}") from None

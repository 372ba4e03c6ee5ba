# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns each common installation fault into one line, and picks the kernels' SIMD path."""

import contextlib
import importlib.util
import io
import os
import sys
from collections.abc import Iterator

from . import cures

_PYBIND11_FOR_NUMPY_2 = (2, 12)


def check() -> None:
    if importlib.util.find_spec("gnuradio.gr") is None:
        raise ImportError(f"uwb_sdp: {sys.executable} has no GNU Radio; {cures.get_gnuradio()}")
    if importlib.util.find_spec(f"{__package__}._kernels") is None:
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise ImportError(
            f"uwb_sdp: the kernels were not built for {sys.executable} (Python {version}); "
            "install again with GNU Radio's own Python"
        )
    with explaining_failure():
        from . import _kernels

        _check_numpy(_kernels.PYBIND11_VERSION)
    if path := os.environ.get("UWB_SDP_SIMD"):
        try:
            _kernels.select_path(path)
        except ValueError as error:
            raise ImportError(f"uwb_sdp: UWB_SDP_SIMD: {error}") from None


def _is_numpy_2(version: str) -> bool:
    return int(version.split(".")[0]) >= 2


def _check_numpy(pybind11_version: tuple[int, int]) -> None:
    """Older bindings misread numpy 2's arrays, and give wrong results with no error."""
    import numpy

    if pybind11_version < _PYBIND11_FOR_NUMPY_2 and _is_numpy_2(numpy.__version__):
        major, minor = pybind11_version
        raise ImportError(
            f"uwb_sdp: the kernels were built with pybind11 {major}.{minor}, which gives wrong "
            f"results under numpy {numpy.__version__}; build them again with pybind11 2.12 or "
            f"later, or run: {cures.install_numpy_1()}"
        )


@contextlib.contextmanager
def explaining_failure() -> Iterator[None]:
    """Around imports. If they fail and GNU Radio will not load either, blame what is to blame."""
    try:
        yield
    except Exception:
        try:
            # NumPy prints a page of its own for each module that was built for another version.
            with contextlib.redirect_stderr(io.StringIO()):
                importlib.import_module("gnuradio.gr")
        except Exception as error:
            raise ImportError(f"uwb_sdp: {_why_not(error)}") from None
        raise


def _why_not(error: Exception) -> str:
    version = getattr(sys.modules.get("numpy"), "__version__", "0")
    failure = f"GNU Radio does not load ({' '.join(str(error).split())})"
    if not _is_numpy_2(version):
        return f"{failure}; see uwb-sdp doctor"
    return (
        f"{failure}. One built for numpy 1, as Debian 12's is, needs numpy below 2, not {version}; "
        f"run: {cures.install_numpy_1()}"
    )

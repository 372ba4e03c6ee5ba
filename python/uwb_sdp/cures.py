# SPDX-License-Identifier: GPL-3.0-or-later
"""The command that installs a missing package, for the system that this Python belongs to."""

import shlex
import sys
from pathlib import Path
from typing import NamedTuple


class _Package(NamedTuple):
    """A package's names. None means that it has to come from pip there."""

    debian: str | None
    conda: str | None
    pip: str = ""


# The keys are the names by which they are imported.
_PACKAGES = {
    "gnuradio": _Package("gnuradio", "gnuradio"),
    "numpy": _Package("python3-numpy", "numpy"),
    "scipy": _Package("python3-scipy", "scipy"),
    "matplotlib": _Package("python3-matplotlib", "matplotlib-base"),
    "tqdm": _Package("python3-tqdm", "tqdm"),
    "soundfile": _Package("python3-soundfile", "pysoundfile"),
    "bs4": _Package("python3-bs4", "beautifulsoup4"),
    "SoapySDR": _Package("python3-soapysdr", "soapysdr"),
    "distributed": _Package(None, "distributed", "dask[distributed]"),
}


def _is_conda() -> bool:
    return Path(sys.base_prefix, "conda-meta").is_dir()


def _conda_install(requirement: str) -> str:
    return f"conda install -c conda-forge {shlex.quote(requirement)}"


def _pip_install(*requirements: str) -> str:
    # Outside a venv, Debian's Python takes packages only when it is told so.
    is_systems_own = sys.prefix == sys.base_prefix and not _is_conda()
    options = ["--user", "--break-system-packages"] if is_systems_own else []
    return shlex.join([sys.executable, "-m", "pip", "install", *options, *requirements])


def _installed_numpy() -> str:
    # Every start of the package loads this module, and this import is slow.
    import importlib.metadata

    try:
        return f"numpy=={importlib.metadata.version('numpy')}"
    except importlib.metadata.PackageNotFoundError:
        return "numpy"


def install(module: str) -> str:
    """The command that adds this module, and keeps numpy as it is."""
    package = _PACKAGES.get(module, _Package(None, None, module))
    if _is_conda() and package.conda:
        return _conda_install(package.conda)
    if not _is_conda() and package.debian:
        return f"apt install {package.debian}"
    return _pip_install(_installed_numpy(), package.pip)


def install_numpy_1() -> str:
    return _conda_install("numpy<2") if _is_conda() else _pip_install("numpy<2")


def get_gnuradio() -> str:
    """What to do if this Python has no GNU Radio."""
    if _is_conda():
        return f"activate the environment that has it, or {install('gnuradio')}"
    return (
        f"{install('gnuradio')}, and install into GNU Radio's own Python "
        "(/usr/bin/python3 -m venv --system-site-packages .venv)"
    )

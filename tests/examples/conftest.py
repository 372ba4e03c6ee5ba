import fcntl
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support import EXAMPLES, ROOT, run_example

HERE = ROOT / "tests/examples"
REAL_MODULES = {"hackrf": "libHackRFSupport.so", "rtlsdr": "librtlsdrSupport.so"}


def made_once(tmp_path_factory, name, make):
    """A folder that `make` fills, once for all the workers."""
    own = tmp_path_factory.getbasetemp()
    shared = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / name
    with open(f"{shared}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not shared.exists():
            place = tmp_path_factory.mktemp("making")
            make(place)
            place.rename(shared)
    return shared


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """A folder with every example, compiled. Each worker gets its own copy."""

    def compile_all(place):
        run_example(place, shutil.which("grcc"), "-o", place, *EXAMPLES)

    compiled = made_once(tmp_path_factory, "compiled", compile_all)
    return shutil.copytree(compiled, tmp_path_factory.getbasetemp() / "examples")


def build_library(target, source, *options):
    usual = "g++ -std=c++17 -Wall -Wextra -Werror -shared -fPIC -pthread".split()  # noqa: SIM905
    subprocess.run([*usual, "-o", target, source, *options], check=True, timeout=200)


def build_drivers(place):
    (modules := place / "modules").mkdir()
    build_library(modules / "libmock.so", HERE / "mock_radios.cc", "-O1", "-lSoapySDR")
    for name, module in REAL_MODULES.items():
        library = f"lib{name}.so.0"
        options = ("-O2", "-fcx-limited-range", f"-Wl,-soname,{library}")
        build_library(place / library, HERE / f"stand_ins/{name}.cc", *options)
        (installed,) = Path("/usr/lib").glob(f"*/SoapySDR/modules*/{module}")
        (modules / module).symlink_to(installed)


@pytest.fixture(scope="session")
def drivers(tmp_path_factory):
    """The environment in which SoapySDR has our mocks, two real modules, and no other driver.

    The real modules must find the stand-ins, and so no libusb, before anything may load them.
    """
    place = made_once(tmp_path_factory, "drivers", build_drivers)
    environment = {
        "SOAPY_SDR_ROOT": str(place),
        "SOAPY_SDR_PLUGIN_PATH": str(place / "modules"),
        "LD_LIBRARY_PATH": str(place),
    }
    for name, module in REAL_MODULES.items():
        command = [shutil.which("ldd"), "-r", place / "modules" / module]
        linked = subprocess.check_output(command, env=environment, text=True, timeout=60)
        assert f"=> {place}/lib{name}.so.0" in linked and not re.search("libusb|undefined", linked)
    return environment

"""Each way of installing, outside the checkout and with a home folder of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import cures

from support import COMMAND, ROOT

BUILD = os.environ.get("UWB_SDP_BUILD_DIR")
pytestmark = pytest.mark.skipif(not BUILD, reason="scripts/test provides the builds")
EXAMPLE = ROOT / "examples/loopback_headless.grc"


def run(home, *command, **more):
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(home), **more}
    options = {
        "cwd": home,
        "env": environment,
        "capture_output": True,
        "text": True,
        "timeout": 100,
    }
    done = subprocess.run(list(map(str, command)), **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_install_grc_shows_a_pip_install_to_the_systems_python(tmp_path):
    run(tmp_path, COMMAND, "install-grc")
    report = run(tmp_path, COMMAND, "doctor")
    assert "ok    Companion" in report and "ok    a packet" in report
    run(tmp_path, "grcc", "-o", tmp_path, EXAMPLE)
    assert "intact" in run(tmp_path, tmp_path / "loopback_headless.py")
    run(tmp_path, COMMAND, "install-grc", "--uninstall")
    assert not list(tmp_path.rglob("uwb_sdp*"))


def test_cmake_install_and_uninstall(tmp_path):
    stage, cmake = tmp_path / "stage", shutil.which("cmake")
    run(tmp_path, cmake, "--install", BUILD, DESTDIR=str(stage))
    assert (stage / "usr/local/share/gnuradio/grc/blocks/uwb_sdp_receiver.block.yml").is_file()
    (kernels,) = stage.rglob("_kernels*.so")
    site = kernels.parents[2]
    assert f"/{site.relative_to(stage)}" in sys.path

    recording, system = (
        ROOT / "tests/data/format1-sdr.sigmf-meta",
        Path(sys.base_prefix, "bin/python3"),
    )
    assert "intact" in run(
        tmp_path, system, stage / "usr/local/bin/uwb-sdp", "demo", recording, PYTHONPATH=str(site)
    )
    run(tmp_path, cmake, "--build", BUILD, "--target", "uninstall", DESTDIR=str(stage))
    assert not [path for path in stage.rglob("*") if path.is_file()]


def test_the_wheel_has_the_examples():
    installed = Path(sys.prefix, "share/gnuradio/examples/uwb_sdp")
    assert {"two_nodes.grc", "own_code.py"} <= {file.name for file in installed.iterdir()}


def test_cures_suit_the_system(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert cures.install("soundfile") == "apt install python3-soundfile"
    assert "--break-system-packages numpy==" in cures.install("sigmf")
    (tmp_path / "conda-meta").mkdir()
    assert cures.install("soundfile") == "conda install -c conda-forge pysoundfile"
    assert "pip install numpy==" in cures.install("sigmf")
    assert "apt" not in cures.get_gnuradio()


def test_every_package_has_the_same_version():
    assert f'version = "{uwb_sdp.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"version: {uwb_sdp.__version__}\n" in (ROOT / "conda/recipe.yaml").read_text()

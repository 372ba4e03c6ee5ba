"""No edit may go unnoticed when pytest would test an older copy."""

import shutil

import pytest

from support import ROOT
from working_tree import kernels_digest, stale_parts


@pytest.mark.parametrize(
    ("edited", "named"),
    [
        ("python/uwb_sdp/link/windows.py", None),
        ("python/uwb_sdp/link/new.py", None),
        ("grc/uwb_sdp_receiver.block.yml", None),
        ("lib/tuning.h", "the C++ kernels"),
        ("python/uwb_sdp/bindings/sync.h", "the C++ kernels"),
    ],
)
def test_an_edit_makes_the_installed_copy_stale(tmp_path, edited, named):
    tree = tmp_path / "tree"
    for folder in ("python", "grc", "lib", "include"):
        shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
    installed = shutil.copytree(tree / "python/uwb_sdp", tmp_path / "installed")
    shutil.copytree(tree / "grc", installed / "grc")
    digest = kernels_digest(tree)
    assert stale_parts(tree, installed, digest) == []
    with open(tree / edited, "a") as file:
        file.write("\n")
    assert stale_parts(tree, installed, digest) == [named or edited]

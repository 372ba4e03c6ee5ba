"""A journal's draws are used again only by the code that made them."""

import shutil

import pytest
from gnuradio.uwb_sdp.measure.code_version import code_version, digest_of

from support import ROOT


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(ROOT / "python/uwb_sdp", tmp_path / "package")


def test_a_change_in_any_folder_changes_the_version(package):
    versions = [digest_of(package)]
    assert versions == [code_version()]
    for file in {file.parent: file for file in package.rglob("*.py")}.values():
        file.write_text(file.read_text() + "\n")
        versions.append(digest_of(package))
    assert len(set(versions)) == len(versions) > 20


def test_so_does_a_new_folder_behind_a_link(package, tmp_path):
    (tmp_path / "elsewhere/deeper").mkdir(parents=True)
    (tmp_path / "elsewhere/deeper/stage.py").touch()
    (package / "linked").symlink_to(tmp_path / "elsewhere")
    assert digest_of(package) != code_version()

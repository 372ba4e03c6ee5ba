"""What was released stays: names, arguments, Companion parameters, ports and options."""

import json

import pytest

from support import ROOT
from surface import surface

RELEASES = sorted((ROOT / "tests/data").glob("surface-*.json"))


def assert_holds(now, then, place):
    """Dicts and lists may have grown. Everything else is as it was."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place} has lost {key}"
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(then, list) and not place.startswith("links"):
        assert [each for each in then if each not in now] == [], place
        # An option that took any value still does.
        assert then or not now or not place.endswith("choices"), place
    else:
        assert now == then, place


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_has_gone_or_changed(release):
    now, then = surface(), json.loads(release.read_text())
    for part, entries in then.items():
        assert_holds(now[part], entries, part)
    for name, parameters in then["calls"].items():
        positional = [each for each in parameters if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["calls"][name][: len(positional)] == positional, name
        added = [each for each in now["calls"][name] if each not in parameters]
        assert all(default is not None for _, _, default in added), name


def test_the_first_release_is_recorded():
    assert RELEASES[0].name == "surface-1.0.0.json"

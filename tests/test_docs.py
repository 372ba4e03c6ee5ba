"""The examples in the docstrings and in the manual run, and the public names are documented."""

import doctest
import importlib
import inspect
import re

import pytest
from gnuradio import uwb_sdp

from support import ROOT, run_command, run_example

PACKAGE = ROOT / "python/uwb_sdp"
MODULES = [file for file in sorted(PACKAGE.rglob("*.py")) if ">>> " in file.read_text()]
ALL_PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
PAGES = [page for page in ALL_PAGES if "```python" in page.read_text()]


def test_there_are_examples():
    assert len(MODULES) > 5 and len(PAGES) > 2


@pytest.mark.parametrize("file", MODULES, ids=lambda file: file.stem)
def test_the_examples_in_the_docstrings(file):
    name = ".".join(file.relative_to(PACKAGE).with_suffix("").parts)
    failed, attempted = doctest.testmod(importlib.import_module(f"gnuradio.uwb_sdp.{name}"))
    assert failed == 0
    assert attempted == file.read_text().count(">>> ")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_python_in_the_manual(tmp_path, page):
    """A page's snippets are one program. One that starts with a file's name is saved as that."""
    text = page.read_text()
    snippets = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    files = {each.split()[1]: each for each in snippets if re.match(r"# \w+\.py\n", each)}
    for name, code in files.items():
        (tmp_path / name).write_text(code)
    run_example(tmp_path, "-c", "".join(each for each in snippets if each not in files.values()))
    # Such a file is a detector, and it runs only when the page's command names it.
    if files:
        (command,) = re.findall(r"```sh\nuwb-sdp (ber .*?)```", text, re.DOTALL)
        run_command(*command.replace("\\\n", "").split(), "--max-channels", 2, cwd=tmp_path)
        assert len(list(tmp_path.glob("*.png"))) == 2


@pytest.mark.parametrize("name", uwb_sdp.__all__)
def test_a_public_name_explains_each_of_its_arguments(name):
    public = getattr(uwb_sdp, name)
    listed = inspect.getdoc(public).partition("Args:\n")[2].partition("\n\n")[0]
    explained = re.findall(r"^    \**(\w+): ", listed, re.MULTILINE)
    assert explained == list(inspect.signature(public).parameters)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere_and_every_picture_is_shown():
    reached = set()
    for page in ALL_PAGES:
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = (page.parent / name).resolve() if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                name,
                anchor,
            )
            reached.add(target)
    assert {*ROOT.glob("docs/*.md"), *ROOT.glob("docs/images/*")} <= reached

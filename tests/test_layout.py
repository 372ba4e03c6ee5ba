"""Imports point one way, the maths loads no GNU Radio, and a line does one thing."""

import ast
import graphlib
import itertools

from gnuradio import uwb_sdp

from support import ROOT

PACKAGE = ROOT / "python/uwb_sdp"
# Each may import from those before it.
LAYERS = """_kernels __version__ cures environment checks cores intervals link packets channel
    streaming front_end interfaces common band dbpsk families volterra detectors receiving files
    arrays blocks measure cli __init__""".split()  # noqa: SIM905
FAMILY_FILES = (
    "model fit known_channel known_words search training estimators detector baselines frame"
)


def imports(file):
    here = ["gnuradio", "uwb_sdp", *file.relative_to(PACKAGE).parts[:-1]]
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = here[: len(here) + 1 - node.level] if node.level else []
            module = base + (node.module.split(".") if node.module else [])
            yield from ([*module, alias.name] for alias in node.names)


def test_imports_point_up_the_list():
    seen = 0
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(file):
            if name[:2] == ["gnuradio", "uwb_sdp"]:
                assert LAYERS.index(name[2]) <= LAYERS.index(layer), (file, name)
                seen += 1
            elif name[0] in ("gnuradio", "pmt"):
                assert layer in ("blocks", "cli") or file.name == "coding.py"
    assert seen > 100


def test_the_families_have_the_same_files():
    for family, name in itertools.product(("band", "dbpsk"), FAMILY_FILES.split()):
        assert (PACKAGE / family / f"{name}.py").is_file()


def test_the_receiver_reaches_a_family_only_through_the_table():
    for folder in ("detectors", "receiving", "blocks", "measure", "cli"):
        for file in (PACKAGE / folder).rglob("*.py"):
            assert not [name for name in imports(file) if name[2:3] in (["band"], ["dbpsk"])], file


def test_no_modules_import_each_other():
    """That includes imports within a function, and those for type checking alone."""
    files = {
        file.relative_to(PACKAGE).with_suffix("").parts: file for file in PACKAGE.rglob("*.py")
    }
    needs = {}
    for module, file in files.items():
        names = [tuple(name[2:]) for name in imports(file) if name[:2] == ["gnuradio", "uwb_sdp"]]
        needs[module] = {each for name in names for each in (name, name[:-1]) if each in files}
    assert ("link", "schemes") in needs["link", "settings"]
    graphlib.TopologicalSorter(needs).prepare()


def test_no_line_packs_several_assignments():
    packed = [
        f"{file.relative_to(ROOT)}:{node.lineno}"
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Assign)
        and (len(node.targets) > 1 or type(node.targets[0]) is type(node.value) is ast.Tuple)
    ]
    assert not packed


def test_no_module_hides_a_public_name():
    assert not {path.stem for path in PACKAGE.iterdir()} & set(uwb_sdp.__all__)

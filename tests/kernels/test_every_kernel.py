import re
from pathlib import Path

from support import ROOT

# These bind no kernel.
BOOKKEEPING = {"available_paths", "current_path", "select_path"}


def test_every_kernel_has_a_test_of_its_name_here():
    bindings = "".join(file.read_text() for file in (ROOT / "python/uwb_sdp/bindings").iterdir())
    kernels = set(re.findall(r'\.def\("(\w+)"', bindings)) - BOOKKEEPING
    tests = "".join(file.read_text() for file in Path(__file__).parent.glob("*_kernels.py"))
    assert len(kernels) > 20
    assert kernels <= set(re.findall(r"def test_(\w+)", tests))

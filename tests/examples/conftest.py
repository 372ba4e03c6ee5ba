import fcntl
import os
import shutil

import pytest

from support import EXAMPLES, run_example


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """A folder with every example, compiled. Each worker gets a copy of one compilation."""
    own = tmp_path_factory.getbasetemp()
    compiled = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "compiled"
    with open(f"{compiled}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not compiled.exists():
            place = tmp_path_factory.mktemp("compiling")
            run_example(place, shutil.which("grcc"), "-o", place, *EXAMPLES)
            place.rename(compiled)
    return shutil.copytree(compiled, own / "examples")

import shutil

import pytest

from support import EXAMPLES, run_example


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """A folder with every example, compiled."""
    place = tmp_path_factory.mktemp("examples")
    run_example(place, shutil.which("grcc"), "-o", place, *EXAMPLES)
    return place

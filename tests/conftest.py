from pathlib import Path

import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import _kernels

from working_tree import stale_parts


def pytest_configure(config):
    package = Path(uwb_sdp.__file__).parent
    if stale := stale_parts(config.rootpath, package, _kernels.SOURCE_DIGEST):
        raise pytest.UsageError(
            f"the copy in {package} is older than the working tree, in {', '.join(stale[:3])}; "
            "run scripts/test --quick with the same arguments"
        )


@pytest.fixture(params=_kernels.available_paths())
def simd_path(request):
    """Run a test once on every path that this machine has."""
    before = _kernels.current_path()
    _kernels.select_path(request.param)
    yield request.param
    _kernels.select_path(before)

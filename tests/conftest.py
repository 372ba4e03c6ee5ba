import pytest
from gnuradio.uwb_sdp import _kernels


@pytest.fixture(params=_kernels.available_paths())
def simd_path(request):
    """Run a test once on every path that this machine has."""
    before = _kernels.current_path()
    _kernels.select_path(request.param)
    yield request.param
    _kernels.select_path(before)

import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels

from twins import decoding as twin

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("polynomials", [[109, 79], [91, 117]])
@pytest.mark.parametrize(("bits", "size"), [(1, 1), (7, 0.1), (9, 2), (9, 20)])
def test_decode_convolutional(polynomials, bits, size):
    llrs = np.random.default_rng(bits).uniform(-size, size, 2 * (bits + 6))
    extrinsics, data_llrs = _kernels.decode_convolutional(polynomials, llrs)
    expected, expected_data = twin.decode_convolutional(polynomials, llrs)
    is_free = np.isfinite(expected)
    np.testing.assert_allclose(extrinsics[is_free], expected[is_free], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(data_llrs[:bits], expected_data, rtol=1e-4, atol=1e-4)
    # The bits that the code leaves no choice, such as its last six zeros, are sure but finite.
    fixed = np.r_[extrinsics[~is_free], data_llrs[bits:]]
    assert np.all((fixed < -100) & np.isfinite(fixed))


def test_sure_llrs_that_contradict_each_other_do_not_overflow():
    rng = np.random.default_rng(0)
    data = rng.integers(0, 2, 3000)
    llrs = np.where(twin.encoded([109, 79], data), np.inf, -np.inf)
    llrs[::11] *= -1
    extrinsics, data_llrs = _kernels.decode_convolutional([109, 79], llrs)
    np.testing.assert_array_equal(data_llrs[:3000] > 0, data)
    np.testing.assert_array_equal(extrinsics[::11] > 0, llrs[::11] < 0)
    for found in _kernels.decode_convolutional([109, 79], rng.choice([-1e30, 1e30], 6000)):
        assert np.isfinite(found).all()


@pytest.mark.parametrize(("pulses", "size"), [(2, 1), (7, 0.1), (10, 3), (10, 80)])
def test_decode_differential(pulses, size):
    rng = np.random.default_rng(pulses)
    llrs = rng.uniform(-size, size, (3, pulses))
    priors = rng.uniform(-size, size, (3, pulses - 1))
    extrinsics, means = _kernels.decode_differential(llrs, priors)
    expected, expected_means = zip(*map(twin.decode_differential, llrs, priors), strict=True)
    np.testing.assert_allclose(extrinsics, expected, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(means, expected_means, atol=1e-4)

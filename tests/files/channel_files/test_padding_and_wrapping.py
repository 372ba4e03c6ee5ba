"""Zeros that pad an export, responses that wrap round, and struct arrays with plain numbers."""

import numpy as np
import pytest
import scipy.io
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.taps import SampledChannel
from gnuradio.uwb_sdp.files.channel_files import read_and_tell, read_channels
from gnuradio.uwb_sdp.files.channel_source import ChannelSource

from support import gaussian

LINK = uwb_sdp.link_config("sdr")
DELAYS, GAINS = np.array([31, 33.5, 38, 50]), np.array([1j, -0.5, 0.25 - 0.25j, 0.125])


@pytest.mark.parametrize("header", ["delay_ns,real,imag", ""])
@pytest.mark.parametrize("padding", [0, -1e9, 35, 1e9])
def test_rays_of_zero_gain_are_no_rays(tmp_path, padding, header):
    rows = np.r_[np.c_[DELAYS, GAINS.real, GAINS.imag], [[padding, 0, 0]] * 3]
    np.savetxt(tmp_path / "h.csv", rows, "%.4f", ",", header=header, comments="")
    (channel,) = read_channels(tmp_path / "h.csv")
    np.testing.assert_array_equal([channel.delays_ns, channel.gains], [DELAYS, GAINS])
    assert channel.mean_excess_delay_ns == pytest.approx(
        np.average(DELAYS - 31, weights=abs(GAINS) ** 2)
    )


def test_padding_hides_no_mistake_and_makes_none(tmp_path):
    (tmp_path / "h.csv").write_text("delay_ns,gain\n1e-9,1\n3e-9,0.5\n-1,0\n")
    with pytest.raises(ValueError, match="delay_s"):
        read_channels(tmp_path / "h.csv")
    (tmp_path / "h.csv").write_text("index,gain\n1,1\n3,0.5\n0,0\n0,0\n")
    assert read_channels(tmp_path / "h.csv")[0].tolist() == [1, 0, 0.5]
    assert uwb_sdp.Channel([2, np.nan], [1, 0]).delays_ns.tolist() == [2]


@pytest.mark.parametrize("taps", [[0, 0, 1, 0, 1, 0], [0, 1, 1, 0]])
def test_zeros_before_taps_delay_the_signal_but_are_no_excess_delay(taps):
    channel = SampledChannel(LINK, np.array(taps), 1e9)
    np.testing.assert_allclose(channel.taps / channel.taps.max(), taps)
    assert channel.rays.mean_excess_delay_ns == (len(np.trim_zeros(taps)) - 1) / 2


def from_sweep(seed, early_ns):
    """Rays, and their taps at 1 GHz from an inverse FFT, whose time zero lies behind the first."""
    rays = uwb_sdp.draw_channel("CM1", seed)
    delays = rays.delays_ns - rays.delays_ns[0] - early_ns
    sweep = np.exp(-2j * np.pi * np.outer(np.arange(512) / 512, delays)) @ rays.gains
    taps = np.fft.ifft(sweep * np.hanning(512))
    return taps + 1e-3 * abs(taps).max() * gaussian(np.random.default_rng(seed), (512,), True)


def spread_ns(taps):
    return uwb_sdp.Channel(np.arange(len(taps)), taps).rms_delay_spread_ns


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_delays", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_response_that_wraps_round_is_named_and_can_be_joined(seed, has_delays):
    whole, wrapped = from_sweep(seed, -20), from_sweep(seed, 3 * seed)
    ChannelSource(whole)
    given = uwb_sdp.Channel(np.arange(512), wrapped) if has_delays else wrapped
    with pytest.warns(UserWarning, match="wrap round .* inverse FFT"):
        ChannelSource(given)
    (joined,) = ChannelSource(given, cut=True).fixed
    found = spread_ns(joined.gains if has_delays else joined)
    assert spread_ns(wrapped) > 2 * found and found == pytest.approx(spread_ns(whole), rel=0.1)


@pytest.mark.filterwarnings("error")
def test_a_late_echo_is_no_wrap():
    cluster = gaussian(np.random.default_rng(0), (60,), True) * np.exp(-np.arange(60) / 8)
    for taps in (np.r_[cluster, np.zeros(400), 0.5], np.r_[cluster, np.zeros(300), cluster]):
        np.testing.assert_array_equal(ChannelSource(taps, cut=True).fixed[0], taps)


def struct_array(tmp_path, **fields):
    array = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, values in fields.items():
        for k, value in enumerate(values):
            array[name][k] = value
    scipy.io.savemat(tmp_path / "h.mat", {"s": array})
    return tmp_path / "h.mat"


@pytest.mark.parametrize("variable", [None, "s", "s.h"])
def test_numbers_beside_each_response_of_a_struct_array_only_describe_it(tmp_path, variable):
    """There are as many elements as taps, so the numbers could pass for a list of delays."""
    numbers = {"T": [21, 22, 23, 24], "n": [1, 2, 3, 4], "power": [5, 6, 7, 8]}
    path = struct_array(tmp_path, h=[GAINS * k for k in (1, 2, 3, 4)], **numbers)
    channels, line, _ = read_and_tell(path, variable=variable)
    np.testing.assert_array_equal(channels, np.outer([1, 2, 3, 4], GAINS))
    assert line.endswith("left out: s.T, s.n, s.power")


def test_each_element_may_have_its_own_rate(tmp_path):
    path = struct_array(tmp_path, h=[GAINS] * 2, T=[1, 2])
    channels = read_channels(path, "gain,ts_ns", "s.h,s.T")
    assert [each.delays_ns[-1] for each in channels] == [3, 6]


def test_a_struct_array_of_rays_with_a_further_number(tmp_path):
    path = struct_array(tmp_path, delay_ns=DELAYS, gain=GAINS, T=[20] * 4)
    (channel,) = read_channels(path, variable="s.delay_ns,s.gain")
    np.testing.assert_array_equal([channel.delays_ns, channel.gains], [DELAYS, GAINS])

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.families import estimator_named
from gnuradio.uwb_sdp.front_end.cleaning.bursts import BurstBlanker
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.receiving.framing.assembler import FrameAssembler
from gnuradio.uwb_sdp.receiving.sync.finder import FrameFinder

PROFILES = ["sdr", "sdr-dense"]
pytestmark = pytest.mark.filterwarnings("ignore:.*guard")


def blanked(link, samples, cuts=()):
    blanker = BurstBlanker(link)
    pieces = [each for piece in np.split(samples, cuts) for each in blanker.process([piece])]
    return np.concatenate([*pieces, *blanker.finish()])


def heard(link, seed, ebn0_db=22, channel="CM1", **faults):
    sent = np.pad(uwb_sdp.transmit(link, bytes([seed]) * 100, True), (20000 + 777 * seed, 0))
    return uwb_sdp.propagate(
        link, sent, channel, ebn0_db, seed=seed, faults=uwb_sdp.Faults(**faults)
    )


def test_the_emulators_bursts_have_their_power_and_length():
    link, faults = uwb_sdp.link_config("sdr"), uwb_sdp.Faults(bursts=[(20, 500, 10000)])
    out = uwb_sdp.propagate(link, np.zeros(10**6, np.complex64), "flat", np.inf, faults=faults)
    block = uwb_sdp.transmit(link, b"x")[: 100 * link.block_samples]
    power = np.mean(np.abs(block) ** 2) * link.block_periods / link.block_symbols
    assert np.count_nonzero(out) == 50000
    assert np.mean(np.abs(out[out != 0]) ** 2) == pytest.approx(100 * power, rel=0.03)


@pytest.mark.parametrize("burst", [(20, 500, 10000), (40, 4, 2000)])
@pytest.mark.parametrize("profile", PROFILES)
def test_coded_packets_arrive(profile, burst):
    link = uwb_sdp.link_config(profile)
    for seed in range(8):
        got = uwb_sdp.receive(link, heard(link, seed, bursts=[burst], dc_db=20))
        assert got.packets == [bytes([seed]) * 100]
        assert 0.5 * burst[1] < got.frames[0].status["hit_share"] * burst[2] < 2 * burst[1] + 100


def test_without_their_discounts_the_bursts_do_harm():
    link = uwb_sdp.link_config("sdr-dense")
    runs = [heard(link, seed, 12, bursts=[(45, 4, 700)]) for seed in range(4)]
    good = [
        sum(len(uwb_sdp.receive(link, x, remove_bursts=on).packets) for x in runs)
        for on in (True, False)
    ]
    assert good[0] == 4 > good[1]


def test_the_sign_of_a_zero_means_nothing():
    link = uwb_sdp.link_config("sdr")
    periods = Correlator(link).process(heard(link, 0))
    shares = []
    for zero in (0.0, -0.0):
        periods[2000:2100] = zero
        events = FrameFinder(link).process(periods.copy())
        (collected,) = filter(None, map(FrameAssembler(link).process, events))
        shares.append(estimator_named("tracking", link)(collected).measured["hit_share"])
    assert shares == [0, 0]


def test_a_long_burst_anywhere_in_the_pilots_or_the_header():
    link, rng = uwb_sdp.link_config("sdr"), np.random.default_rng(0)
    for block in range(40, 142, 6):
        samples = heard(link, 0)
        samples[20000 + block * 512 :][:2500] += 10 * rng.standard_normal(5000).view(complex)
        assert uwb_sdp.receive(link, samples).packets == [bytes(100)], block


@pytest.mark.parametrize("ebn0_db", [5, 25, 75, np.inf])
@pytest.mark.parametrize("profile", ["paper", "sdr"])
def test_no_sample_of_a_clean_frame_is_changed(profile, ebn0_db):
    link = uwb_sdp.link_config(profile, pilot_blocks=16)
    for seed, channel in enumerate(["flat", "CM1", "CM2", "CM4"]):
        samples = heard(link, seed, ebn0_db, channel)
        cleaned = blanked(link, samples.copy())
        # Without noise, the emulator's rounding may be blanked.
        is_rounding = np.isnan(cleaned) & (np.abs(samples) < 1e-5) & (ebn0_db == np.inf)
        np.testing.assert_array_equal(cleaned[~is_rounding], samples[~is_rounding])


@pytest.mark.kernels
def test_the_result_does_not_depend_on_the_cuts():
    link = uwb_sdp.link_config("sdr")
    samples = heard(link, 0, bursts=[(20, 300, 7000)])
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=3000))
    np.testing.assert_array_equal(blanked(link, samples, cuts), whole := blanked(link, samples))
    assert 0.03 < np.isnan(whole).mean() < 0.06

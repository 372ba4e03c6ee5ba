"""A user's own correlator: offsets, the causal form, and the usual mistakes."""

import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import delay_line_outputs, heard_frame

FEW = {"slots": 1, "lag_pulses": 4}


def errors(received, words):
    (frame,) = received.frames
    return np.sum(frame.symbols != words)


@pytest.mark.parametrize(
    ("profile", "settings", "ebn0_db"),
    [
        ("dense", {}, 7),
        ("dense", FEW, 11),
        ("sdr-dense", {"block_symbols": 512, "pilot_blocks": 2, "data_blocks": 8}, 6),
        ("sdr", {"data_blocks": 256}, 12),
    ],
)
def test_offsets_of_three_times_the_rms_cost_next_to_nothing(profile, settings, ebn0_db):
    link = uwb_sdp.link_config(profile, **{"raw": True, "data_blocks": 24, **settings})
    ideal = faulty = 0
    for seed in range(3):
        # The first frame begins with the stream.
        words, heard = heard_frame(link, "CM1", ebn0_db, seed, lead=5000 * seed)
        ideal += errors(uwb_sdp.receive(link, heard), words)
        analog = uwb_sdp.AnalogFaults(offset=3, seed=seed)
        faulty += errors(uwb_sdp.receive(link, heard, analog=analog), words)
    assert ideal > 40 and faulty < 1.25 * ideal


@pytest.mark.parametrize("ebn0_db", [40, np.inf])
@pytest.mark.parametrize("echo", [0.9, -0.9])
def test_a_pulse_times_its_echo_is_not_taken_for_an_offset(ebn0_db, echo):
    """That product is the same in every period, so an output's mean is far from its offset."""
    link = uwb_sdp.link_config("dense", raw=True, data_blocks=8)
    words, heard = heard_frame(link, uwb_sdp.Channel([0, 4], [1, echo]), ebn0_db)
    (ideal,) = uwb_sdp.receive(link, heard).frames
    for offset in (1e-9, 3):
        got = uwb_sdp.receive(link, heard, analog=uwb_sdp.AnalogFaults(offset=offset))
        assert errors(got, words) == 0
        assert got.frames[0].status["snr_db"] > min(ideal.status["snr_db"], 50) - 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_strong_frames_long_guards_stay_silent_for_sync(seed):
    """A level that took in the signal would make a constant of each guard, and ghosts of those."""
    settings = {"block_symbols": 32, "guard_symbols": 256, "pilot_blocks": 32, "lag_pulses": 16}
    link = uwb_sdp.link_config("dense", raw=True, data_blocks=8, **settings)
    words, heard = heard_frame(link, "CM2", 40, seed, lead=0)
    assert errors(uwb_sdp.receive(link, heard, analog=uwb_sdp.AnalogFaults(offset=3)), words) == 0


@pytest.mark.parametrize("front_end", ["bank", "wide"])
def test_a_band_learns_any_order_sign_and_form(front_end):
    link = uwb_sdp.link_config("sdr", raw=True, data_blocks=64, front_end=front_end)
    words, heard = heard_frame(link, "CM1", 25)
    z = -delay_line_outputs(link, heard)
    shuffled = np.random.default_rng(0).permutation(z, axis=1)
    assert errors(uwb_sdp.receive_outputs(link, shuffled), words) == 0


def test_clicks_spoil_neither_sync_nor_the_offsets():
    link, data = uwb_sdp.link_config("dense"), bytes(range(100))
    faults = uwb_sdp.Faults(bursts=[(30, 4, 3000)])
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, data, True), "CM1", 20, faults=faults)
    z = uwb_sdp.correlate(link, heard)
    assert uwb_sdp.receive_outputs(link, z + 10 * np.median(abs(z))).packets == [data]


@pytest.mark.parametrize(
    ("profile", "settings", "ebn0_db"),
    [
        ("dense", {}, 14),
        ("dense", FEW, 40),
        ("sdr-dense", {}, 14),
        ("sdr", {}, 22),
        ("sdr", {"front_end": "wide"}, 16),
    ],
)
def test_a_delay_lines_outputs_in_any_units_and_with_offsets(profile, settings, ebn0_db):
    link, rng = uwb_sdp.link_config(profile, **settings), np.random.default_rng(0)
    data = rng.bytes(40)
    sent = np.tile(uwb_sdp.transmit(link, data), 2)
    z = delay_line_outputs(link, uwb_sdp.propagate(link, sent, "CM1", ebn0_db))
    z += 3 * z.std() * rng.normal(size=z.shape[1])
    for given in (z * 1e-60, np.rint(z / z.std() * 300 + 2048).astype(np.int16)):
        got = uwb_sdp.receive_outputs(link, given, causal=True)
        assert [frame.status["crc_ok"] for frame in got.frames] == [True] * 2
        assert got.packets[0] == data


def test_our_own_outputs_give_what_the_samples_give():
    link = uwb_sdp.link_config("dense", raw=True, data_blocks=16)
    words, heard = heard_frame(link, "CM1", 8)
    z = uwb_sdp.correlate(link, heard)
    kept = z.copy()
    direct = errors(uwb_sdp.receive(link, heard), words)
    assert 0 < errors(uwb_sdp.receive_outputs(link, z), words) <= 1.2 * direct
    np.testing.assert_array_equal(z, kept)


@pytest.mark.parametrize("raw", [False, True])
def test_each_usual_mistake_is_named(raw):
    link = uwb_sdp.link_config("dense", raw=raw, data_blocks=8)
    heard = uwb_sdp.propagate(link, uwb_sdp.transmit(link, b"Hello"), "CM1", 12)
    z, causal = uwb_sdp.correlate(link, heard), delay_line_outputs(link, heard)

    def by_slot(outputs):
        return outputs.reshape(-1, 8, 4).swapaxes(1, 2).reshape(-1, 32)

    for given, is_causal, cause in [
        (causal, False, "^by its pilots, z lists [^;]*give causal=True"),
        (z, True, "^[^;]*leave out causal=True"),
        (by_slot(z), False, "^[^;]*order slot by slot, then lag by lag[^;]*$"),
        (by_slot(causal), False, "slot by slot.*give causal=True"),
        (-z, False, "^[^;]*opposite sign[^;]*$"),
        (z[:, ::-1], False, "^[^;]*lags in reverse order$"),
    ]:
        with pytest.raises(ValueError, match=cause):
            uwb_sdp.receive_outputs(link, given, is_causal)


def test_complex_outputs_and_their_parts():
    link = uwb_sdp.link_config("sdr-dense", slots=2, data_blocks=8)
    z = uwb_sdp.correlate(link, uwb_sdp.propagate(link, uwb_sdp.transmit(link, b"Hi"), "CM1", 15))
    assert uwb_sdp.receive_outputs(link, z.view(np.complex64)).packets == [b"Hi"]
    with pytest.raises(ValueError, match="order real and imaginary, then lag by lag"):
        uwb_sdp.receive_outputs(link, np.c_[z[:, ::2], z[:, 1::2]])


def test_no_frame_is_no_error_and_bad_arrays_are_named():
    link = uwb_sdp.link_config("dense", data_blocks=8)
    z = np.random.default_rng(0).normal(size=(3000, 32))
    for nothing in (z, z[:0], z[:3], 0 * z):
        assert uwb_sdp.receive_outputs(link, nothing).frames == []
    overloaded = z.copy()
    overloaded[77, 3] = 9.9e37
    for given, cause in [
        (z.T, "transposed"),
        (z.ravel(), "a row for each period"),
        (z[:, :16], "slots and lag_pulses"),
        (np.c_[z, z[:, 0]], "the time"),
        (np.where(z > 3, np.nan, z), "NaN"),
        (z * 1j, "real numbers"),
        (overloaded, "period 77"),
    ]:
        with pytest.raises(ValueError, match=cause):
            uwb_sdp.receive_outputs(link, given)

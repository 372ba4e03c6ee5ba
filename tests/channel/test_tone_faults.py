import numpy as np
import pytest
from gnuradio import uwb_sdp


def test_a_tone_has_the_power_and_frequency_asked_for():
    link = uwb_sdp.link_config("sdr")
    faults = uwb_sdp.Faults(tones=[(-0.25, 10, 1000)])
    tone = uwb_sdp.propagate(link, np.zeros(8000, np.complex64), "flat", np.inf, faults=faults)
    block = uwb_sdp.transmit(link, b"x")[: link.block_symbols * link.symbol_samples]
    assert np.mean(tone != 0) == 0.5 and np.abs(np.fft.fft(tone)).argmax() == 6000
    assert np.abs(tone).max() ** 2 == pytest.approx(10 * np.mean(np.abs(block) ** 2), rel=0.05)


def test_a_keyed_carrier_has_its_length_and_interval():
    link, faults = uwb_sdp.link_config("sdr-dense"), uwb_sdp.Faults(tones=[(0.1, 7, 200, 2500)])
    is_on = (
        uwb_sdp.propagate(link, np.zeros(10**4, np.complex64), "flat", np.inf, faults=faults) != 0
    )
    assert is_on[:2500].sum() == 200 and (is_on[2500:] == is_on[:-2500]).all()
    with pytest.raises(ValueError, match="interval"):
        uwb_sdp.Faults(tones=[(0.1, 7, 200, 199)])

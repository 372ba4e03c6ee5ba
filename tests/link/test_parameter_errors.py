import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import random_problem


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pulse_times": (0, 34, 72), "code": (1, 1, 1)}, "pulse_times.*even"),
        ({"pulse_times": (0, 72, 34, 114)}, "pulse_times must increase"),
        ({"pulse_times": (0, 5, 72, 114)}, "pulse_times.*overlap"),
        ({"pulse_times": (0, 34, 72, 155)}, "pulse_times.*overlap"),
        ({"pulse_times": (0, 34, 72, 160)}, "pulse_times"),
        ({"code": (1, 0, 1, 1)}, "code"),
        ({"code": (1, 1)}, "code"),
        ({"code": "1111"}, "code"),
        ({"pilot_blocks": 8}, "pilot_blocks"),
        ({"pilot_blocks": 16, "block_symbols": 4}, "pilot_blocks must be at least 40"),
        ({"block_symbols": 129}, "block_symbols.*128"),
        ({"block_symbols": 10.5}, "block_symbols"),
        ({"guard_symbols": 513}, "guard_symbols.*512"),
        ({"guard_symbols": 512, "data_blocks": 30000}, "data_blocks"),
        ({"scheme": "qam"}, "scheme"),
        ({"sample_rate_hz": 1e6}, "tau_ns"),
        ({"amplitude": float("nan")}, "amplitude"),
        ({"guard": 4}, "guard"),
    ],
)
def test_link_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        uwb_sdp.link_config(**settings)


@pytest.mark.parametrize(
    "forms",
    [
        np.ones((3, 4)),
        np.ones((3, 4, 5)),
        np.ones((0, 4, 4)),
        np.ones((3, 1, 1)),
        np.ones((1, 130, 130)),
        np.ones((3, 4, 4), complex),
        np.full((3, 4, 4), np.nan),
        np.zeros((3, 4, 4)),
    ],
)
def test_forms(forms):
    with pytest.raises(ValueError, match="forms"):
        uwb_sdp.VolterraModel(forms)


@pytest.mark.parametrize("function", [uwb_sdp.detect, uwb_sdp.solve_sdp])
@pytest.mark.parametrize(
    "z", [np.ones(5), np.ones((2, 4)), np.full((2, 5), np.inf), "text", np.full((2, 5), 1e200)]
)
def test_observations(function, z):
    with pytest.raises(ValueError, match=r"^z "):
        function(uwb_sdp.VolterraModel(np.ones((5, 3, 3))), z)


def test_names_and_limits():
    forms, _, z = random_problem(np.random.default_rng(0), 21, 30, 2, 1, band=3)
    model = uwb_sdp.VolterraModel(forms)
    for call, message in [
        (lambda: uwb_sdp.detect(model, z, "exhaustive"), "at most 20"),
        (lambda: uwb_sdp.detect(model, z, "viterbi"), "method"),
        (lambda: uwb_sdp.detect(forms, z), "model"),
        (lambda: uwb_sdp.solve_sdp(model, z, "simplex"), "solver"),
        (lambda: uwb_sdp.solve_sdp(model, z, tolerance=-1), "tolerance"),
        (lambda: uwb_sdp.VolterraModel(forms, np.zeros(30)), "noise_variance"),
        (lambda: uwb_sdp.draw_channel("CM10", 0), "channel"),
        (lambda: uwb_sdp.Channel([0, 1], [1]), "delays_ns"),
        (
            lambda: uwb_sdp.channel_taps(uwb_sdp.link_config(), uwb_sdp.Channel([0, 1e9], [1, 1])),
            "limit",
        ),
        (lambda: uwb_sdp.Faults(adc_bits=0), "adc_bits"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_no_blocks_is_no_error():
    model = uwb_sdp.VolterraModel(np.ones((5, 3, 3)))
    assert uwb_sdp.detect(model, np.zeros((0, 5))).symbols.shape == (0, 2)
    assert uwb_sdp.solve_sdp(model, np.zeros((0, 5))).U.shape == (0, 3, 3)

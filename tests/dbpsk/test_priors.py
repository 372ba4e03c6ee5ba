"""`detect(..., priors=)`."""

import functools

import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import raw_frame


@functools.cache
def received(ebn0_db):
    """A frame, and the symbols that were sent."""
    link = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=24)
    bits, sent = raw_frame(link, 0)
    (frame,) = uwb_sdp.receive(link, uwb_sdp.propagate(link, sent, "CM1", ebn0_db)).frames
    return frame, 2.0 * bits.reshape(frame.llrs.shape) - 1


def test_priors_of_zero_change_nothing():
    frame, sent = received(4)
    plain = uwb_sdp.detect(frame.model, frame.z)
    found = uwb_sdp.detect(frame.model, frame.z, priors=np.zeros(sent.shape))
    np.testing.assert_array_equal(found.llrs, plain.llrs)
    np.testing.assert_array_equal(found.symbols, plain.symbols)


def test_better_priors_give_better_llrs_that_leave_their_own_prior_out():
    frame, sent = received(3)
    noise, errors = np.random.default_rng(0).standard_normal(sent.shape), []
    for deviation in (0.1, 2, 4):
        # These are true LLRs of a sign in Gaussian noise.
        priors = deviation**2 / 2 * sent + deviation * noise
        found = uwb_sdp.detect(frame.model, frame.z, priors=priors)
        np.testing.assert_array_equal(found.symbols > 0, found.llrs + priors >= 0)
        assert abs(np.corrcoef((found.llrs * sent).ravel(), (noise * sent).ravel())[0, 1]) < 0.06
        errors.append(np.sum(found.llrs * sent < 0))
    assert errors[0] > 1.3 * errors[1] > 2.5 * errors[2]


def test_a_sure_and_wrong_prior_decides_its_symbol_but_not_its_llr():
    frame, sent = received(40)
    priors = np.zeros(sent.shape)
    priors[:, ::7] = -np.inf * sent[:, ::7]
    found = uwb_sdp.detect(frame.model, frame.z, priors=priors)
    assert np.isfinite(found.llrs).all() and (found.llrs * sent > 5).all()
    np.testing.assert_array_equal(found.symbols != sent, priors != 0)


def test_what_cannot_take_priors_says_so():
    frame, sent = received(40)
    band = uwb_sdp.VolterraModel([[[0, 1], [1, 0]]])
    for cause, model, z, method, priors in [
        ("not method 'sdp-sign'", frame.model, frame.z, "sdp-sign", sent),
        ("not method 'threshold'", frame.model, frame.z, "threshold", sent),
        ("'dbpsk', not this model", band, [[1.0]], "sdp", [[0.0]]),
        (r"shape \(24, 128\)", frame.model, frame.z, "sdp", sent.ravel()),
        ("real", frame.model, frame.z, "sdp", 1j * sent),
        ("NaN", frame.model, frame.z, "sdp", np.nan * sent),
    ]:
        with pytest.raises(ValueError, match=f"priors.*{cause}"):
            uwb_sdp.detect(model, z, method, priors=priors)
    assert uwb_sdp.detect(frame.model, frame.z[:0], priors=sent[:0]).llrs.shape == (0, 128)

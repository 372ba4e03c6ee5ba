import math

import pytest
from gnuradio.uwb_sdp.measure import comparison
from gnuradio.uwb_sdp.measure.campaign import Point
from gnuradio.uwb_sdp.measure.crossing import crossing


def curve(rates):
    """Each interval is a factor of 2 to either side. Without errors, the bound is 5e-4."""
    return [
        Point(None, x, 9, 10**9, round(r * 1e9), 0, r / 2, 2 * r or 5e-4, "", 1.0)
        for x, r in rates.items()
    ]


def test_a_straight_line_on_the_logarithmic_axis():
    found = crossing(curve({6: 1e-1, 8: 1e-2, 12: 1e-4}), 1e-3)
    assert found == pytest.approx((10, 10 - 2 * math.log10(2), 10 + 2 * math.log10(2), 8, 12))
    assert str(found) == "10.00 dB (95% interval 9.40 to 10.60)"


@pytest.mark.parametrize(
    ("rates", "text"),
    [
        ({6: 1e-1, 8: 1e-2}, "not reached by 8 dB"),
        ({6: 1e-2, 8: 1e-4, 10: 1e-2}, "not reached by 10 dB"),
        ({6: 1e-4, 8: 0}, "already reached at 6 dB"),
        ({6: 1e-2, 8: 0}, "over 6 dB, and 8 dB has no errors (95% interval 6.00 to 7.62)"),
        ({6: 1.2e-3, 7: 0.8e-3}, "before the first point to beyond the last point"),
    ],
)
def test_nothing_is_extrapolated(rates, text):
    assert text in str(crossing(curve(rates), 1e-3))


@pytest.mark.parametrize("needed_db", [1.3, 9.4, 17.7, 23.2, 40])
def test_the_figures_search_finds_any_crossing(needed_db):
    def sweep(case, values):
        assert len(values) < 12
        return curve({x: min(0.4, 1e-3 * 3 ** (needed_db - x)) for x in values})

    found = comparison.measured(next(comparison.cases()), sweep).needed
    assert found.ebn0_db == pytest.approx(needed_db if needed_db < 24 else math.inf, abs=1e-3)
    assert needed_db > 24 or found.first_below - found.last_above == 1

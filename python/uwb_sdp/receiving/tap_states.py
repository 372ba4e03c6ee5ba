# SPDX-License-Identifier: GPL-3.0-or-later
"""The fits of a dbpsk frame's sections, as a series that `trends` can forecast and smooth.

A section whose windows were moved on by a period has its taps a period earlier. So that the fits
of all sections can be compared, each gives a state: its carrier offset, and its taps moved back to
the pilots' delays.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig
from ..volterra import tap_fit
from ..volterra.tap_fit import TapFit
from ..volterra.tap_model import Blocks
from . import trends
from .tap_training import BlockRange


class TapHistory(NamedTuple):
    """A frame's sections, pilots first, and the state of each one's own fit."""

    sections: list[BlockRange]
    states: list[np.ndarray]

    def smoothed(self, noise: float) -> tuple[list[TapFit], bool]:
        """Each section's fit from those at both sides, and whether one fit serves them all."""
        estimates, is_steady = trends.smooth(self.states)
        pairs = zip(estimates, self.sections, strict=True)
        fits = [fit_of(estimate, section, noise) for estimate, section in pairs]
        return fits, is_steady and not self.sections[-1].shift

    def until(self, end: int) -> "TapHistory":
        """The history of the blocks before this one."""
        kept = [each._replace(end=min(each.end, end)) for each in self.sections if each.first < end]
        return TapHistory(kept, self.states[: len(kept)])

    def refitted(
        self, link: LinkConfig, starts: list[TapFit], data: Blocks, means: np.ndarray
    ) -> "TapHistory":
        """The history with each data section fitted anew, to these means of its polarities."""
        states = []
        for section, state, start in zip(self.sections, self.states, starts, strict=True):
            first = section.first - link.pilot_blocks
            end = section.end - link.pilot_blocks
            if first >= 0:
                state = own_state(link, start, section, data.between(first, end), means[first:end])
            states.append(state)
        return TapHistory(self.sections, states)


def _rolled(taps: np.ndarray, periods: int) -> np.ndarray:
    """As np.roll along the delays, in a tenth of its time."""
    cut = -periods % len(taps)
    return np.concatenate([taps[cut:], taps[:cut]]) if cut else taps


@functools.lru_cache(maxsize=16)
def state_type(taps_shape: tuple[int, ...]) -> np.dtype:
    """The record that `trends` follows from section to section."""
    return np.dtype([("taps", np.float32, taps_shape), ("carrier_offset", np.float32)])


def own_state(
    link: LinkConfig, start: TapFit, section: BlockRange, blocks: Blocks, polarities: np.ndarray
) -> np.ndarray:
    """The state as the section's blocks alone would have it, by one step from a close start.

    A section has few blocks for its taps, so a whole Newton step may raise their cost. A prior
    halves the step, and it is then doubled.
    """
    half = tap_fit.improved(link, start, blocks, polarities, steps=1, prior_weight=1)
    state = np.empty((), state_type(start.taps.shape))
    state["taps"] = _rolled(2 * half.taps - start.taps, section.shift)
    state["carrier_offset"] = 2 * half.carrier_offset - start.carrier_offset
    return state


def fit_of(estimate: trends.Estimate, section: BlockRange, noise: float) -> TapFit:
    return TapFit(
        taps=_rolled(estimate.state["taps"], -section.shift),
        carrier_offset=float(estimate.state["carrier_offset"]),
        noise=noise,
        blocks=estimate.effective_count * (section.end - section.first),
    )

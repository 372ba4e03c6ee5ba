# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a dbpsk frame ready for its estimators: gain, clock, discounts, and the pilots' fit."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..common import clock, levelling
from ..interfaces.collected import OUTPUT_LIMIT, Collected, whole_blocks
from ..link.schemes import polarities
from ..link.settings import LinkConfig
from ..streaming import recycling
from . import fit
from .fit import FittedPilots
from .frame import MAX_SOLVES
from .history import BlockRange
from .model import Blocks, block_shape
from .search import TapStart

# A section has this many symbols, unless the signal would slide by more than this share of a slot.
_SECTION_SYMBOLS = 512
_SECTION_SLIDE = 0.1
# The signal may come this share of a period earlier in its window than the pilots did. The rest of
# the leeway is at the late side, where the echoes are weak.
_EARLIEST = 0.125
# Under this SNR of a symbol in the outputs, which is 4.8 dB, a quarter of the symbols are wrong
# with the SDP or without, and hardly any coded frame comes through. Solves would only put the
# receiver behind.
_LEAST_SNR_TO_SOLVE = 3
# Under this SNR, which is 9 dB, every word is doubtful, and noise alone lets each new solve lower f
# a little. Repeated solves would take about half as long again. They would gain about 0.2 dB with
# four correlator outputs a period, and less with more.
_LEAST_SNR_TO_SOLVE_AGAIN = 8


CollectedFrame = Collected[TapStart, FittedPilots]


class TapTraining(NamedTuple):
    """One frame, as the estimators learn from it. Its blocks begin with the pilots."""

    link: LinkConfig
    blocks: Blocks
    pilot_sections: list[BlockRange]
    data_sections: list[BlockRange]
    clock: clock.Clock | None
    pilots: FittedPilots

    @property
    def max_solves(self) -> int:
        """How many solves of the SDP can help one block of this frame."""
        symbol_snr = self.pilots.block_snr / self.link.block_symbols
        if symbol_snr > _LEAST_SNR_TO_SOLVE_AGAIN:
            return MAX_SOLVES
        return 1 if symbol_snr > _LEAST_SNR_TO_SOLVE else 0


@functools.lru_cache(maxsize=16)
def pilot_polarities(link: LinkConfig) -> np.ndarray:
    return polarities(link.pilot_symbols).astype(np.float32)


def _levelled(link: LinkConfig, periods: np.ndarray) -> np.ndarray:
    def levels(blocks: np.ndarray) -> np.ndarray:
        return _kernels.block_levels(block_shape(link), blocks.reshape(len(blocks), -1))

    return levelling.levelled(levels, periods, link.block_periods, link.pilot_blocks)


def pilots_gain(link: LinkConfig, periods: np.ndarray) -> float:
    """The gain that brings the pilots to unit power, whatever bursts they hold."""
    pilots = whole_blocks(link, periods, link.pilot_blocks)
    energy = _kernels.usual_energy(block_shape(link), pilots.reshape(len(pilots), -1))
    return 1 / math.sqrt(max(energy / link.model_outputs, 1e-70))


def _section_blocks(link: LinkConfig, drift: float) -> int:
    """The blocks in a section: enough for a fit, unless the signal would slide too far in them."""
    wanted = math.ceil(_SECTION_SYMBOLS / link.block_symbols)
    slots_a_block = abs(drift) * link.block_periods * link.slots
    return max(1, min(wanted, round(_SECTION_SLIDE / (slots_a_block + 1e-9))))


def _sections(link: LinkConfig, first: int, end: int, drift: float) -> list[BlockRange]:
    """These blocks in runs of nearly equal length, each moved as far as the signal has drifted."""
    count = max(1, (end - first) // _section_blocks(link, drift))
    edges = [first + k * (end - first) // count for k in range(count + 1)]
    length = link.block_periods
    pivot = clock.pivot_period(link)
    sections = []
    for begin, stop in itertools.pairwise(edges):
        periods_from_pivot = (begin + stop) / 2 * length - pivot
        shift = math.floor(periods_from_pivot * drift + _EARLIEST)
        sections.append(BlockRange(begin, stop, shift if begin >= link.pilot_blocks else 0))
    return sections


def _cut_blocks(
    link: LinkConfig, periods: np.ndarray, sections: list[BlockRange], gain: float
) -> np.ndarray:
    """(blocks, observations): each section's periods, moved by its shift and times the gain."""
    length = link.block_periods
    blocks = recycling.empty((sections[-1].end * length, periods.shape[1]))
    for shift, group in itertools.groupby(sections, key=lambda section: section.shift):
        alike = list(group)
        target = blocks[alike[0].first * length : alike[-1].end * length]
        source = periods[alike[0].first * length + shift :][: len(target)]
        if len(source):
            _kernels.scale_blocks(source[None], gain, OUTPUT_LIMIT, target[: len(source)])
        target[len(source) :] = 0
    return blocks.reshape(sections[-1].end, -1)


def discounted(link: LinkConfig, z: np.ndarray, removes_bursts: bool) -> Blocks:
    """The blocks, which have unit power, with a weight for each period."""
    usual_energy = link.model_outputs if removes_bursts else 1e30
    return Blocks(z, _kernels.discount_bursts(block_shape(link), z, usual_energy))


def _fitted_pilots(link: LinkConfig, collected: CollectedFrame, blocks: Blocks) -> FittedPilots:
    """The pilots' fit that the header was read with, or else a new one."""
    if collected.pilot_fit:
        return collected.pilot_fit
    start = collected.start
    guess = fit.starting_fit(link, start.delay_profile, start.carrier_offset)
    pilots = blocks.between(0, link.pilot_blocks)
    return fit.fit_pilots(link, guess, pilots, pilot_polarities(link))


def prepare(
    link: LinkConfig, collected: CollectedFrame, measures_clock: bool = True
) -> TapTraining:
    """Run each step in turn. The collected periods stay as they are."""
    periods = _levelled(link, collected.periods)
    gain = pilots_gain(link, periods)

    found_clock = None
    if measures_clock:
        received = whole_blocks(link, periods, collected.blocks)
        found_clock = clock.measure(link, received, gain, collected.side_info.envelopes)
    drift = clock.drift_of(found_clock)
    pilot_sections = _sections(link, 0, link.pilot_blocks, drift)
    data_sections = _sections(link, link.pilot_blocks, collected.blocks, drift)

    z = _cut_blocks(link, periods, pilot_sections + data_sections, gain)
    blocks = discounted(link, z, collected.start.removes_bursts)

    pilots = _fitted_pilots(link, collected, blocks)
    return TapTraining(link, blocks, pilot_sections, data_sections, found_clock, pilots)

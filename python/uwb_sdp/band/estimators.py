# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a frame's bands."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from ..common import arrival
from ..common.measurements import measurements
from ..link.settings import LinkConfig, front_end_of
from ..link.windows import windows
from . import carrier
from .detector import solver_settings
from .fit import BandFit, Examples
from .frame import BandFrame, Bands, slicer_for
from .model import Band, group_terms, term_count
from .training import BandTraining, CollectedFrame, prepare

# The channel counts as changing when the pilots, which come first, differ from the whole frame's
# model by this share of the signal's energy, beyond what noise explains.
_CHANGE = 0.01
# It has also changed if the LLRs of one part of the frame are under this share of another's.
_FADED = 0.7
# For that test the frame is cut into parts, within these limits.
_MAX_PARTS = 8
_MIN_PART_SYMBOLS = 512


def _data_blocks(training: BandTraining) -> int:
    return len(training.blocks) - training.link.pilot_blocks


def least_squares(training: BandTraining) -> Bands:
    """Every term of every observation on its own, from the pilots alone.

    With X the products of each pilot word's symbols, the coefficients c minimise |z - X c|^2.
    """
    link = training.link
    chosen = np.flatnonzero(training.is_usable[: link.pilot_blocks])
    x = np.c_[np.ones(len(chosen)), link.pilot_symbols[chosen]]
    low, high = group_terms(0, link.block_symbols)
    z = training.blocks.reshape(len(training.blocks), -1)[chosen]
    coefficients = np.linalg.lstsq(x[:, low] * x[:, high], z, rcond=None)[0]
    layout = np.array([[0, link.block_symbols, z.shape[1]]])
    band = Band(link.block_symbols, layout, coefficients.astype(np.float32).ravel())
    return [(_data_blocks(training), band)]


def structured(training: BandTraining) -> Bands:
    """The model of the pilots alone. It was fitted to no data block, so it overfits none."""
    fit = dataclasses.replace(training.pilot_fit, overfit=0.0)
    return [(_data_blocks(training), training.fitter.model(fit))]


def _has_faded(llrs: np.ndarray) -> bool:
    """Whether the decisions are much less sure in one part of the frame than in another.

    A refit would not show that: where most decisions are wrong, it only confirms the pilots' model.
    """
    parts = min(_MAX_PARTS, llrs.size // _MIN_PART_SYMBOLS)
    if parts < 2:
        return False
    whole_parts = llrs.ravel()[: llrs.size // parts * parts].reshape(parts, -1)
    sizes = np.abs(whole_parts).sum(axis=1)
    return bool(sizes.min() < _FADED * sizes.max())


def follow(training: BandTraining) -> Bands:
    """A model for each section of the data blocks. It starts from the pilots' last section."""
    link = training.link
    end = len(training.blocks)
    first = training.section_starts(0, link.pilot_blocks)[-1]
    edges = np.array([first, *training.section_starts(link.pilot_blocks, end), end]) - first
    blocks = Examples(
        training.blocks[first:], link.pilot_symbols[first:], training.is_usable[first:]
    )
    solver = solver_settings(front_end_of(link).trainer, link.block_symbols)
    bands = training.fitter.follow(training.pilot_fit, blocks, edges.tolist(), solver)
    return list(zip(map(int, np.diff(edges[1:])), bands, strict=True))


def tracking(training: BandTraining) -> Bands:
    """Decide, refit on the decisions, and follow the channel if it changed."""
    fitter = training.fitter
    pilots = training.link.pilot_blocks
    known = training.link.pilot_symbols
    found = training.decide(fitter.model(training.pilot_fit), pilots, len(training.blocks))
    if _has_faded(found.llrs[training.is_usable[pilots:]]):
        return follow(training)
    # The pilots' model is close and the blocks are many, so one step is enough.
    all_words = np.concatenate([known, found.symbols])
    steady = fitter.refine(training.pilot_fit, training.examples(0, all_words))
    at_first = fitter.fit_change(steady, training.examples(0, known))
    if at_first.change > _CHANGE * at_first.signal:
        return follow(training)
    return [(_data_blocks(training), fitter.model(steady))]


ESTIMATORS = {
    "tracking": tracking,
    "structured": structured,
    "least-squares": least_squares,
}


def check_estimator(link: LinkConfig, name: str) -> None:
    unknowns = term_count(link.block_symbols)
    if name == "least-squares" and link.pilot_blocks < unknowns:
        raise ValueError(
            f"estimator 'least-squares' needs pilot_blocks of at least {unknowns} for blocks of "
            f"{link.block_symbols} symbols, not {link.pilot_blocks}"
        )


@functools.lru_cache(maxsize=16)
def _profile_layout(link: LinkConfig, phase: int | None) -> arrival.ProfileLayout:
    """A linear term shows once the pulse has reached the later of its output's two windows."""
    own = windows(link)
    if phase is not None:
        own = [window for window in own if window.output == phase][:1]
    spans = tuple((window.start + window.lag, window.length) for window in own)
    # A linear term is an energy already, and the profile holds its square.
    return arrival.ProfileLayout(spans, is_squared=True)


def estimate(link: LinkConfig, estimator: str, collected: CollectedFrame) -> BandFrame:
    start = collected.start
    is_own = collected.periods.flags.writeable
    training = prepare(link, collected, measures_clock=True, in_place=is_own)
    pilots, data = np.split(training.blocks, [link.pilot_blocks])

    first_path = None
    if profile := training.pilot_fit.delay_profile:
        first_path = arrival.first_path(link, profile, _profile_layout(link, start.phase))
    products = collected.side_info.period_products.whole_runs(collected.blocks * link.block_periods)
    measured = measurements(
        link,
        collected,
        training.clock,
        block_snr=training.pilot_fit.signal,
        erased_share=training.erased_share,
        first_path=first_path,
        carrier_offset=carrier.offset_of(link, pilots, products),
    )
    llr_weights = training.llr_weights[link.pilot_blocks :].astype(np.float32)
    return BandFrame(
        z=data.reshape(len(data), -1),
        models=ESTIMATORS[estimator](training),
        measured=measured,
        pilot_z=pilots.reshape(len(pilots), -1),
        slicer=slicer_for(link, pilots[:, :, 0], start.strongest_tap),
        llr_weights=llr_weights if llr_weights.min() < 1 else None,
    )


def _unscaled_llrs(training: BandTraining, models: Bands) -> np.ndarray:
    """(data blocks, symbols). The header's copies are only added up, so they need no true scale."""
    first = training.link.pilot_blocks
    parts = []
    for count, band in models:
        parts.append(training.decide(band, first, first + count).llrs / band.problem.scale**2)
        first += count
    return np.concatenate(parts) * training.llr_weights[training.link.pilot_blocks :, None]


def header_attempts(
    link: LinkConfig, collected: CollectedFrame
) -> Iterator[tuple[np.ndarray, BandFit]]:
    """Soft values of the first data blocks, and the pilots' fit: quickly, and then with care."""
    # The header is sent four times, so it can mostly be read in spite of the clock.
    for estimator, measures_clock in ((structured, False), (tracking, True)):
        training = prepare(link, collected, measures_clock=measures_clock, in_place=False)
        yield _unscaled_llrs(training, estimator(training)), training.pilot_fit

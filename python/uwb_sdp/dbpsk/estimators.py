# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a dbpsk frame's tap models."""

import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np

from .. import _kernels
from ..common import arrival
from ..common.measurements import measurements
from ..interfaces.frame import detect_frame
from ..link.settings import LinkConfig
from ..link.windows import windows
from . import ebn0
from .detector import sdp
from .fit import FittedPilots, TapFit, delay_profile, model_of_fit
from .frame import TapFrame, TapModels, Tracked
from .history import TapHistory
from .model import block_shape
from .training import CollectedFrame, TapTraining, pilot_polarities, prepare


def _frame(training: TapTraining, models: TapModels, tracked: Tracked | None = None) -> TapFrame:
    z, discounts = training.blocks.between(training.link.pilot_blocks, len(training.blocks.z))
    return TapFrame(z, models, discounts=discounts, tracked=tracked, max_solves=training.max_solves)


def structured(training: TapTraining) -> TapFrame:
    """The model of the pilots alone."""
    link = training.link
    model = model_of_fit(link, training.pilots.fit)
    return _frame(training, [(len(training.blocks.z) - link.pilot_blocks, model)])


def tracking(training: TapTraining) -> TapFrame:
    """Decide the data blocks, and follow the taps through them: lib/tracking/tap_tracker.cc."""
    link = training.link
    sections = training.pilot_sections + training.data_sections
    fits, pilots_residual, means, states = _kernels.track_taps(
        block_shape(link),
        *training.blocks,
        sections,
        len(training.pilot_sections),
        pilot_polarities(link),
        training.pilots.fit,
        training.max_solves,
    )
    models = [model_of_fit(link, TapFit(*fit), pilots_residual) for fit in fits]
    is_steady = len(models) == 1
    counts = (
        [len(means)] if is_steady else [end - first for first, end, _ in training.data_sections]
    )
    tracked = Tracked(means, TapHistory(sections, states))
    return _frame(training, list(zip(counts, models, strict=True)), tracked)


ESTIMATORS = {"tracking": tracking, "structured": structured}


def check_estimator(link: LinkConfig, name: str) -> None:
    if name not in ESTIMATORS:
        raise ValueError(
            f"estimator '{name}' cannot fit scheme '{link.scheme}', whose forms have too "
            "many terms; use 'structured'"
        )


def _erased_share(training: TapTraining) -> float:
    """The share of the periods that count as erased, without the silence behind a cut frame."""
    discounts = training.blocks.discounts
    is_erased = _kernels.erased_periods(discounts).ravel()
    if not is_erased.any():
        return 0.0
    heard = int(np.max(np.flatnonzero(discounts), initial=0)) + 1
    return float(is_erased[:heard].mean())


@functools.lru_cache(maxsize=16)
def _profile_layout(link: LinkConfig) -> arrival.ProfileLayout:
    """The profile has a column for each slot, with the energy of the taps in it."""
    slots = sorted({(window.start, window.length) for window in windows(link)})
    return arrival.ProfileLayout(tuple(slots), is_squared=False)


def estimate(link: LinkConfig, estimator: str, collected: CollectedFrame) -> TapFrame:
    training = prepare(link, collected)
    fit = training.pilots.fit
    pilots = training.blocks.between(0, link.pilot_blocks)
    turns_a_period = math.remainder(fit.carrier_offset / (2 * math.pi), 1)
    measured = measurements(
        link,
        collected,
        training.clock,
        block_snr=training.pilots.block_snr,
        erased_share=_erased_share(training),
        first_path=arrival.first_path(link, delay_profile(link, fit), _profile_layout(link)),
        carrier_offset=turns_a_period / link.symbol_samples,
        ebn0=ebn0.measure(link, pilots, model_of_fit(link, fit)),
    )
    return dataclasses.replace(ESTIMATORS[estimator](training), measured=measured, pilot_z=pilots.z)


def _llrs(frame: TapFrame) -> np.ndarray:
    return detect_frame(frame, sdp).llrs


def header_attempts(
    link: LinkConfig, collected: CollectedFrame
) -> Iterator[tuple[np.ndarray, FittedPilots]]:
    """The LLRs of a frame's first data blocks, and its pilots' fit: quickly, and then with care."""
    training = prepare(link, collected, measures_clock=False)
    # The header is sent four times, so it can mostly be read without the SDP.
    yield _llrs(dataclasses.replace(structured(training), max_solves=0)), training.pilots
    yield _llrs(tracking(training)), training.pilots

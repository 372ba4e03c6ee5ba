# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a dbpsk frame's tap models."""

from collections.abc import Iterator

import numpy as np

from .. import _kernels
from ..detectors.detection import DETECTORS
from ..link.settings import LinkConfig
from ..volterra import tap_fit
from ..volterra.tap_fit import TapFit
from . import tap_tracker
from .collected import Collected
from .equalizer import equalize
from .frame import Frame, Models, measurements
from .tap_training import TapTraining, pilot_polarities, prepare


def structured(training: TapTraining) -> tuple[Models, None]:
    """The model of the pilots alone."""
    link = training.link
    model = tap_fit.model_of_fit(link, training.pilot_fit)
    return [(len(training.blocks.z) - link.pilot_blocks, model)], None


# Each gives the data blocks' models, and the means of their polarities if it decided them.
ESTIMATORS = {"tracking": tap_tracker.track, "structured": structured}


def _pilots_snr(training: TapTraining) -> float:
    link = training.link
    model = tap_fit.model_of_fit(link, training.pilot_fit)
    pilots = training.blocks.between(0, link.pilot_blocks)
    return float(np.median(model.measure(pilots, pilot_polarities(link)).signals))


def _hit_share(training: TapTraining) -> float:
    """Of the periods up to the last that arrived."""
    discounts = training.blocks.discounts
    arrived = int(np.max(np.flatnonzero(discounts), initial=0)) + 1
    return float(_kernels.hit_periods(discounts).ravel()[:arrived].mean())


def _frame(training: TapTraining, estimator: str, measured: dict) -> Frame:
    models, means = ESTIMATORS[estimator](training)
    data = training.blocks.between(training.link.pilot_blocks, len(training.blocks.z))
    return Frame(data.z, models, 0, 0.0, measured, discounts=data.discounts, means=means)


def estimate(link: LinkConfig, estimator: str, collected: Collected) -> Frame:
    training = prepare(link, collected)
    measured = measurements(
        link,
        collected.start,
        training.clock,
        block_snr=_pilots_snr(training),
        hit_share=_hit_share(training),
        evidence=tap_fit.tap_evidence(link, training.pilot_fit),
    )
    return _frame(training, estimator, measured)


def header_attempts(link: LinkConfig, collected: Collected) -> Iterator[tuple[np.ndarray, TapFit]]:
    """The LLRs of a frame's first data blocks, and its pilots' fit: quickly, and then with care."""
    copy = collected._replace(periods=collected.periods.copy())
    training = prepare(link, copy, measures_clock=False)
    for estimator in ("structured", "tracking"):
        found = equalize(_frame(training, estimator, {}), DETECTORS["sdp"])
        yield found.llrs, training.pilot_fit

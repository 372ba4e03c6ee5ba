# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's stages that depend on the family of a link's model, in one record for each."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

from . import checks
from .band import estimators as band_estimators
from .band import training as band_training
from .band.search import TemplateSearch
from .common import clock
from .dbpsk import estimators as tap_estimators
from .dbpsk import training as tap_training
from .dbpsk.search import EnergySearch
from .interfaces.collected import Collected, PilotFit
from .interfaces.frame import Frame
from .interfaces.search import PilotSearch
from .link.schemes import Family
from .link.settings import LinkConfig, scheme_of

# An estimator may overwrite the collected periods.
Estimator = Callable[[Collected], Frame]

# docs/method.md describes them.
ESTIMATORS = tuple(band_estimators.ESTIMATORS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stages:
    # The correlator's DC is a weighted mean over so many periods. With 0 it is a plain mean.
    weighted_dc_periods: Callable[[LinkConfig], int]
    search: Callable[[LinkConfig], PilotSearch]
    # This gives the gain that brings the pilots in a frame's periods to unit power.
    pilots_gain: Callable[[LinkConfig, np.ndarray], float]
    # This says whether a clock offset can be taken out of the link's frames.
    can_retime: Callable[[LinkConfig], bool]
    # This yields soft values of the header's symbols, with the pilots' fit, at rising effort.
    header_attempts: Callable[[LinkConfig, Collected], Iterator[tuple[np.ndarray, PilotFit]]]
    # This raises a ValueError if the estimator of that name cannot work on the link.
    check_estimator: Callable[[LinkConfig, str], None]
    estimate: Callable[[LinkConfig, str, Collected], Frame]


_STAGES = {
    Family.BAND: Stages(
        weighted_dc_periods=lambda link: 0,
        search=TemplateSearch,
        pilots_gain=band_training.pilots_gain,
        can_retime=clock.has_slot_series,
        header_attempts=band_estimators.header_attempts,
        check_estimator=band_estimators.check_estimator,
        estimate=band_estimators.estimate,
    ),
    Family.TAPS: Stages(
        # They span a block, so that they hold a guard.
        weighted_dc_periods=lambda link: max(link.block_periods, 128),
        search=EnergySearch,
        pilots_gain=tap_training.pilots_gain,
        # Its blocks are moved by whole periods, which needs no slots.
        can_retime=lambda link: True,
        header_attempts=tap_estimators.header_attempts,
        check_estimator=tap_estimators.check_estimator,
        estimate=tap_estimators.estimate,
    ),
}


def stages_of(link: LinkConfig) -> Stages:
    return _STAGES[scheme_of(link).family]


def estimator_named(name: object, link: LinkConfig) -> Estimator:
    chosen = checks.choice("estimator", name, ESTIMATORS)
    stages = stages_of(link)
    stages.check_estimator(link, chosen)
    return functools.partial(stages.estimate, link, chosen)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The one table that picks a family of models. Each stage above it asks here for its part."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, Generic

import numpy as np

from . import checks
from .band import detector as band_detector
from .band import estimators as band_estimators
from .band import known_channel as band_known_channel
from .band import known_words as band_known_words
from .band import training as band_training
from .band.frame import BandFrame
from .band.model import Band
from .band.search import BandStart, TemplateSearch
from .common import clock
from .dbpsk import detector as dbpsk_detector
from .dbpsk import estimators as dbpsk_estimators
from .dbpsk import forms, priors, turbo
from .dbpsk import known_channel as dbpsk_known_channel
from .dbpsk import known_words as dbpsk_known_words
from .dbpsk import training as dbpsk_training
from .dbpsk.frame import TapFrame
from .dbpsk.model import TapModel
from .dbpsk.search import EnergySearch, TapStart
from .interfaces.collected import Collected, FitT, StartT
from .interfaces.detection import Detection
from .interfaces.frame import Detector, Frame, FrameT, Measured, ModelT
from .interfaces.search import PilotSearch
from .interfaces.truth import Truth
from .link.schemes import Family
from .link.settings import LinkConfig, scheme_of
from .packets.frame_header import FrameHeader

# docs/method.md describes them. A band can take them all.
ESTIMATORS = tuple(band_estimators.ESTIMATORS)
DETECTORS = tuple(band_detector.DETECTORS)


@dataclasses.dataclass(frozen=True)
class SoftInput(Generic[FrameT]):
    """The one detector of a family that can take priors, and the two ways in which it does."""

    detector: Detector[FrameT]
    detect_with_priors: Callable[[FrameT, np.ndarray, int], Detection]
    # This yields the bits of a coded frame's body, after each round of turbo decoding.
    guesses: Callable[[LinkConfig, FrameT, Detection, FrameHeader], Iterator[np.ndarray]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stages(Generic[StartT, FitT, ModelT, FrameT]):
    """A family's parts. Each is given only the starts, fits, models and frames of its family."""

    # Sync and framing
    search: Callable[[LinkConfig], PilotSearch]
    start_type: type[StartT]
    # This gives the gain that brings the pilots in a frame's periods to unit power.
    pilots_gain: Callable[[LinkConfig, np.ndarray], float]
    # This says whether a clock offset can be taken out of the link's frames.
    can_retime: Callable[[LinkConfig], bool]
    # This yields soft values of the header's symbols, with the pilots' fit, at rising effort.
    header_attempts: Callable[
        [LinkConfig, Collected[StartT, FitT]], Iterator[tuple[np.ndarray, FitT]]
    ]

    # Estimation and decision. A name that cannot work on the link raises a ValueError.
    check_estimator: Callable[[LinkConfig, str], None]
    estimate: Callable[[LinkConfig, str, Collected[StartT, FitT]], FrameT]
    detector_named: Callable[[str, str, int], Detector[FrameT]]
    soft_input: SoftInput[FrameT] | None = None

    # The maths without a flowgraph. A bare frame has nothing but its z and its models.
    bare_frame: Callable[[np.ndarray, list[tuple[int, ModelT]]], FrameT]
    known_model: Callable[[LinkConfig, np.ndarray, int, np.ndarray], ModelT]
    known_frame: Callable[[LinkConfig, ModelT, np.ndarray, Truth], FrameT]
    # From known words and their (blocks, periods, outputs), which vary by about 1.
    model_of_words: Callable[[LinkConfig, np.ndarray, np.ndarray], ModelT]
    as_band: Callable[[ModelT], Band]

    # Tags and messages. Only this family's models have the `model_key` among their arrays.
    model_key: str
    model_from_arrays: Callable[[int, dict[str, Any]], ModelT]
    frame_from_arrays: Callable[
        [np.ndarray, list[tuple[int, ModelT]], Measured, dict[str, Any]], FrameT
    ]

    def soft_input_of(self, detector: Detector[FrameT]) -> SoftInput[FrameT] | None:
        """How this detector takes priors, if it does."""
        return self.soft_input if self.soft_input and self.soft_input.detector is detector else None


_BAND = Stages(
    search=TemplateSearch,
    start_type=BandStart,
    pilots_gain=band_training.pilots_gain,
    can_retime=clock.has_slot_series,
    header_attempts=band_estimators.header_attempts,
    check_estimator=band_estimators.check_estimator,
    estimate=band_estimators.estimate,
    detector_named=band_detector.detector_named,
    bare_frame=BandFrame,
    known_model=band_known_channel.known_model,
    known_frame=band_known_channel.known_frame,
    model_of_words=band_known_words.model_of_words,
    as_band=lambda band: band,
    model_key="layout",
    model_from_arrays=Band.from_arrays,
    frame_from_arrays=BandFrame.from_arrays,
)
_DBPSK = Stages(
    search=EnergySearch,
    start_type=TapStart,
    pilots_gain=dbpsk_training.pilots_gain,
    # Its blocks are moved by whole periods, which needs no slots.
    can_retime=lambda link: True,
    header_attempts=dbpsk_estimators.header_attempts,
    check_estimator=dbpsk_estimators.check_estimator,
    estimate=dbpsk_estimators.estimate,
    detector_named=dbpsk_detector.detector_named,
    soft_input=SoftInput(dbpsk_detector.sdp, priors.detect_with_priors, turbo.guesses),
    bare_frame=TapFrame,
    known_model=dbpsk_known_channel.known_model,
    known_frame=dbpsk_known_channel.known_frame,
    model_of_words=dbpsk_known_words.model_of_words,
    as_band=forms.as_band,
    model_key="factor",
    model_from_arrays=TapModel.from_arrays,
    frame_from_arrays=TapFrame.from_arrays,
)
FAMILIES: dict[Family, Stages] = {Family.BAND: _BAND, Family.DBPSK: _DBPSK}


def stages_of(link: LinkConfig) -> Stages:
    return FAMILIES[scheme_of(link).family]


def estimator_named(name: object, link: LinkConfig) -> Callable[[Collected], Frame]:
    """The estimator may overwrite the collected periods."""
    chosen = checks.choice("estimator", name, ESTIMATORS)
    stages = stages_of(link)
    stages.check_estimator(link, chosen)
    return functools.partial(stages.estimate, link, chosen)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo decoding of a coded dbpsk frame.

Differential encoding is an accumulator, so with the convolutional code and its interleaver it
already is a serial turbo code. One round is
    1. soft cancellation with the priors, which gives the symbols' extrinsic LLRs,
    2. the code's BCJR decoder, whose extrinsic LLRs are the next priors,
    3. the CRC, and if that fails, a refit of the taps on the polarities' new means.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import cast

import numpy as np

from ..detectors.interface import Detection
from ..detectors.priors import SLIP_LLR, SoftCanceller
from ..link.settings import LinkConfig
from ..packets import frame_format
from ..packets.frame_format import DamagedFrameError, Fragment
from ..packets.frame_header import FrameHeader
from ..volterra import tap_fit
from ..volterra.tap_model import Blocks, TapModel
from . import tap_states
from .equalizer import sections_of
from .frame import Frame, Models

_PASSES = 1
_MIX=0
_REFIT=1
_SC=.75
_LEAST_PROGRESS = -1
_P2 = 1
_OUT = 20


def _refitted(link: LinkConfig, frame: Frame, means: np.ndarray) -> Frame:
    """The frame with its taps fitted to these means, unless its estimator uses no decisions."""
    if frame.history is None:
        return frame
    noise = cast(float, cast(TapModel, frame.models[0][1]).noise)
    data = Blocks(frame.z, cast(np.ndarray, frame.discounts))
    history = tap_states.refitted(link, frame.history, noise, data, means)
    fits, is_steady = history.smoothed(noise)
    models: Models = [(len(means), tap_fit.model_of_fit(link, fits[-1]))]
    if not is_steady:
        models = [
            (section.end - section.first, tap_fit.model_of_fit(link, fit))
            for section, fit in zip(history.sections, fits, strict=True)
            if section.first >= link.pilot_blocks
        ]
    return dataclasses.replace(frame, models=models, history=history)


def rounds(
    link: LinkConfig, frame: Frame, start: Detection, header: FrameHeader
) -> Iterator[tuple[np.ndarray, float]]:
    canceller = SoftCanceller(sections_of(frame), start)
    priors = frame_format.known_symbols(link, header, start.llrs.size)
    while True:
        llrs = canceller.cancel(priors.reshape(start.llrs.shape), _PASSES)
        llrs = np.clip(llrs.ravel(), -_OUT, _OUT)
        old=priors
        body, priors = frame_format.decode_softly(link, header, llrs*_SC)
        if _MIX: priors=(1-_MIX)*np.clip(priors,-8,8)+_MIX*np.clip(old,-8,8)
        yield body, priors, llrs
        if _P2:
            canceller.cancel(priors.reshape(start.llrs.shape), _P2)
        frame = _refitted(link, frame, canceller.means)
        canceller.sections = list(map(prepared, sections_of(frame)))
from ..detectors.soft_cancellation import prepared

# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors of a tap model. In lib/dbpsk/, detect.cc decides and llrs.cc adds the LLRs."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..common.threads import Sections, map_shares
from ..interfaces.detection import Detection
from ..interfaces.frame import Detector
from . import baselines
from .discounts import discounts_for
from .frame import MAX_SOLVES, TapFrame
from .model import Blocks, TapModel

# A model that does not know its noise measures it on this many blocks.
_SAMPLED_BLOCKS = 5
# A model's own error may leave this share of the signal unexplained.
_MODEL_ERROR = 0.03
# These detectors need something that only a band has.
_LACKING = {
    "frank-wolfe": "forms that are written out",
    "exhaustive": "forms in the symbols themselves",
    "linear": "linear terms",
}


class Decisions(NamedTuple):
    """DbpskDecisions of include/gnuradio/uwb_sdp/dbpsk.h, which explains each array."""

    means: np.ndarray
    estimates: np.ndarray
    precisions: np.ndarray
    counter_costs: np.ndarray
    misfits: np.ndarray
    unexplained: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray


def compiled(
    blocks: Blocks, sections: Sections[TapModel]
) -> list[tuple[_kernels.TapModel, np.ndarray, np.ndarray]]:
    """The sections of these blocks, as the kernels take them."""
    return [(model.compiled, blocks.z[own], blocks.discounts[own]) for model, own in sections]


def decide(
    blocks: Blocks,
    sections: Sections[TapModel],
    method: _kernels.DbpskMethod = _kernels.DbpskMethod.sdp,
    start: np.ndarray | None = None,
    max_solves: int = MAX_SOLVES,
    has_lenient_check: bool = False,
) -> Decisions:
    """Decide some neighbouring sections of these blocks, in one call of the kernel.

    `start` has the means of an earlier decision, for all the blocks.
    """
    if start is not None:
        start = start[sections[0][1].start : sections[-1][1].stop]
    pilots_residual = sections[0][0].pilots_residual
    arrays = _kernels.detect_dbpsk(
        compiled(blocks, sections), start, method, max_solves, has_lenient_check, pilots_residual
    )
    return Decisions(*arrays)


def _with_noise(model: TapModel, blocks: Blocks) -> TapModel:
    """A model of a known channel has no pilots, so its noise is that of a typical residual."""
    sample = blocks.between(0, _SAMPLED_BLOCKS)
    polarities = np.sign(decide(sample, [(model, slice(None))]).means)
    noise = float(np.median(model.measure(sample, polarities).noises))
    return dataclasses.replace(model, noise=noise if math.isfinite(noise) else 0.0)


def prepared(frame: TapFrame) -> tuple[Blocks, Sections[TapModel]]:
    """The frame's blocks with their discounts, and its sections with models that know the noise."""
    first_model = frame.models[0][1]
    z = first_model.without_constants(frame.z)
    discounts = discounts_for(first_model, z) if frame.discounts is None else frame.discounts
    blocks = Blocks(z, discounts[: len(z)])
    sections = []
    for model, own in frame.sections():
        if model.noise is None:
            model = _with_noise(model, blocks)
        model.compiled  # noqa: B018 - It is compiled once, before any threads ask for it.
        sections.append((model, own))
    return blocks, sections


def decide_frame(method: _kernels.DbpskMethod, frame: TapFrame, threads: int) -> Decisions:
    blocks, sections = prepared(frame)
    start = None
    # The sign rule owes nothing to the estimator's decisions.
    if frame.tracked and method == _kernels.DbpskMethod.sdp:
        start = frame.tracked.means
    work = functools.partial(
        decide, blocks, method=method, start=start, max_solves=frame.max_solves
    )
    parts = map_shares(work, sections, threads)
    if len(parts) == 1:
        return parts[0]
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))


def block_limits(unexplained: np.ndarray) -> np.ndarray:
    """The largest |LLR| in each block, from the share of its signal that its word leaves.

    A word can fit in places and yet be wrong there, as when samples were dropped. A random word
    leaves twice the signal's energy, so half of that share is taken as the chance of an error.
    """
    chances = np.clip((unexplained - _MODEL_ERROR) / 2, 1e-30, 0.45)
    return np.where(unexplained > _MODEL_ERROR, np.log((1 - chances) / chances), np.inf)


def with_llrs(found: Decisions, model: TapModel) -> Detection:
    """The symbols of these decisions. The LLRs of all their blocks are calibrated together."""
    symbols, llrs = _kernels.symbol_llrs(
        found.means,
        found.estimates,
        found.precisions,
        model.outputs,
        found.counter_costs,
        block_limits(found.unexplained),
    )
    return Detection(symbols, llrs, found.iterations, found.converged, found.misfits)


def sdp(frame: TapFrame, threads: int) -> Detection:
    """Soft cancellation, and the SDP for the words that stay doubtful."""
    return with_llrs(decide_frame(_kernels.DbpskMethod.sdp, frame, threads), frame.models[0][1])


def sdp_sign(frame: TapFrame, threads: int) -> Detection:
    """The SDP for every block, and the paper's sign rule."""
    found = decide_frame(_kernels.DbpskMethod.sdp_sign, frame, threads)
    return with_llrs(found, frame.models[0][1])


DETECTORS: dict[str, Detector[TapFrame]] = {
    "sdp": sdp,
    "sdp-sign": sdp_sign,
    "threshold": baselines.threshold,
}


def detector_named(parameter: str, name: str, symbols: int) -> Detector[TapFrame]:
    """Raises a ValueError, which names the `parameter`, if it cannot take a tap model."""
    if name in _LACKING:
        raise ValueError(
            f"{parameter} '{name}' needs {_LACKING[name]}, which scheme 'dbpsk' lacks; "
            "use 'sdp', 'sdp-sign' or 'threshold'"
        )
    return DETECTORS[name]

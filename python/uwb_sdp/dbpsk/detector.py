# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors of a tap model. In lib/dbpsk/, detect.cc decides and llrs.cc adds the LLRs."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .. import _kernels
from ..interfaces.detection import Detection, Section, map_shares
from . import discounts
from .model import Blocks, TapModel

_METHODS = {"sdp": _kernels.DbpskMethod.sdp, "sdp-sign": _kernels.DbpskMethod.sdp_sign}
# A model that does not know its noise measures it on so many blocks.
_SAMPLED_BLOCKS = 5
# A model's own error may leave this share of the signal unexplained.
_MODEL_ERROR = 0.03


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


def compiled(sections: Sequence[Section]) -> list[tuple[_kernels.TapModel, np.ndarray, np.ndarray]]:
    """Sections that have their discounts, as the kernels take them."""
    return [
        (cast(TapModel, each.model).compiled, each.z, cast(np.ndarray, each.discounts))
        for each in sections
    ]


def decide(
    sections: Sequence[Section], method: str = "sdp", is_tracking: bool = False
) -> Decisions:
    """Decide some sections of one frame, in one call of the kernel. They must have discounts."""
    first = sections[0]
    start = None
    # The sign rule owes nothing to the estimator's decisions.
    if method == "sdp" and first.means is not None:
        start = np.concatenate([cast(np.ndarray, each.means) for each in sections])
    pilots_excess = cast(TapModel, first.model).pilots_excess
    arrays = _kernels.detect_dbpsk(
        compiled(sections), start, _METHODS[method], first.max_solves, is_tracking, pilots_excess
    )
    return Decisions(*arrays)


def blocks_of(section: Section) -> Blocks:
    """The section as the kernels take it. Without the receiver's discounts, it gets its own."""
    model = cast(TapModel, section.model)
    z = model.without_constants(section.z)
    if section.discounts is not None:
        return Blocks(z, section.discounts)
    if model.floor != math.inf:
        usual = discounts.usual_energy(z.reshape(len(z), model.periods, -1), model.symbols + 1)
        if usual > 0:
            scaled = z / np.float32(math.sqrt(usual))
            return Blocks(z, _kernels.discount_bursts(model.shape, scaled, 1))
    return Blocks(z, np.ones((len(z), model.periods), np.float32))


def with_noise(model: TapModel, blocks: Blocks) -> TapModel:
    """A model of a known channel has no pilots, so its noise is that of a typical residual."""
    if model.noise is not None:
        return model
    sample = blocks.between(0, _SAMPLED_BLOCKS)
    polarities = np.sign(decide([Section(model, sample.z, discounts=sample.discounts)]).means)
    noise = float(np.median(model.measure(sample, polarities).noises))
    return dataclasses.replace(model, noise=noise if math.isfinite(noise) else 0.0)


def prepared(section: Section) -> Section:
    """The section with its discounts, and with a model that knows its noise."""
    blocks = blocks_of(section)
    model = with_noise(cast(TapModel, section.model), blocks)
    model.compiled  # noqa: B018 - It is compiled once, before any threads ask for it.
    if model is section.model and blocks.z is section.z and section.discounts is not None:
        return section
    return section._replace(model=model, z=blocks.z, discounts=blocks.discounts)


def decide_sections(method: str, sections: Sequence[Section], threads: int) -> Decisions:
    work = functools.partial(decide, method=method)
    parts = map_shares(work, list(map(prepared, sections)), threads)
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
        found.misfits,
        model.outputs,
        found.counter_costs,
        block_limits(found.unexplained),
    )
    return Detection(symbols, llrs, found.iterations, found.converged, found.misfits)


def soft_cancellation(method: str, sections: Sequence[Section], threads: int) -> Detection:
    return with_llrs(decide_sections(method, sections, threads), cast(TapModel, sections[0].model))

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a frame with its models to symbols."""

import dataclasses

import numpy as np

from ... import _kernels
from ...dbpsk.misfit import block_misfits
from ...detectors.detection import detector_named
from ...interfaces.detection import Detection, Detector, Section, joined
from ...interfaces.frame import Frame
from ...link.settings import LinkConfig, scheme_of


def front_end_for(detector: object, link: LinkConfig, wanted: str) -> str:
    """Thresholding is defined on the paper's front end, where the scheme can have that."""
    can_choose = scheme_of(link).only_front_end is None
    return "single" if detector == "threshold" and can_choose else wanted


def link_detector(name: object, link: LinkConfig) -> Detector:
    """The detector of this name. Raises a ValueError if it cannot work on the link."""
    detector = detector_named("detector", name, link.block_symbols, scheme_of(link).family)
    needed = front_end_for(name, link, link.front_end)
    if needed != link.front_end:
        raise ValueError(f"detector '{name}' needs the link's front_end to be '{needed}'")
    return detector


def sections_of(frame: Frame, blocks: int | None = None) -> list[Section]:
    """The frame's blocks, or the first so many, in a section for each model."""
    blocks = blocks or len(frame.z)
    whole = Section(
        frame.models[0][1],
        frame.z,
        frame.strongest_tap,
        frame.level,
        frame.discounts,
        frame.means,
        frame.max_solves,
    )
    sections = []
    first = 0
    for count, model in frame.models:
        if first < blocks:
            sections.append(whole.between(first, min(first + count, blocks))._replace(model=model))
        first += count
    return sections


def _blocks_before_silence(z: np.ndarray) -> int:
    """The number of blocks up to the last one that is not silent, and at least 1."""
    if z[-1].any():
        return len(z)
    return int(np.max(np.flatnonzero(z.any(axis=1)), initial=0)) + 1


def _undecided(blocks: int, symbols: int) -> Detection:
    """Blocks of the bit 0, with LLRs of zero."""
    found = Detection.from_llrs(np.zeros((blocks, symbols)))
    found.symbols[:] = -1
    return found


def detect_frame(frame: Frame, detector: Detector, threads: int = 1) -> Detection:
    """Decide the data blocks. The silence behind a frame that was cut short gets LLRs of zero."""
    heard = _blocks_before_silence(frame.z)
    found = detector(sections_of(frame, heard), threads)
    if frame.llr_weights is not None:
        found = dataclasses.replace(found, llrs=found.llrs * frame.llr_weights[:heard, None])
    if heard < len(frame.z):
        found = joined([found, _undecided(len(frame.z) - heard, found.llrs.shape[1])])
    return found


def equalize(frame: Frame, detector: Detector, threads: int = 1) -> Detection:
    """`detect_frame`, with each block's misfit if the frame has discounts to judge that by."""
    found = detect_frame(frame, detector, threads)
    if frame.discounts is None:
        return found
    # Without erasures, the detector's own misfits are already the right ones.
    if found.misfits is not None and not _kernels.erased_periods(frame.discounts).any():
        return found
    return dataclasses.replace(found, misfits=block_misfits(sections_of(frame), found))

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a frame with its models to symbols."""

import dataclasses

import numpy as np

from ..detectors.detection import detector_named
from ..detectors.interface import Detection, Detector, Section, joined
from ..link.settings import LinkConfig, scheme_of
from .frame import Frame
from .misfit import block_misfits


def front_end_for(detector: object, link: LinkConfig, wanted: str) -> str:
    """Thresholding is defined on the paper's front end, where the scheme can have that."""
    return "single" if detector == "threshold" and scheme_of(link).has_reference else wanted


def link_detector(name: object, link: LinkConfig) -> Detector:
    detector = detector_named("detector", name, link.block_symbols, scheme_of(link).has_reference)
    if (needed := front_end_for(name, link, link.front_end)) != link.front_end:
        raise ValueError(f"detector '{name}' needs the link's front_end to be '{needed}'")
    return detector


def _sections(frame: Frame, blocks: int) -> list[Section]:
    """The frame's first so many blocks, by their models."""
    whole = Section(
        frame.models[0][1], frame.z, frame.strongest_tap, frame.level, frame.discounts, frame.means
    )
    sections = []
    first = 0
    for count, model in frame.models:
        if first < blocks:
            sections.append(whole.between(first, min(first + count, blocks))._replace(model=model))
        first += count
    return sections


def equalize(frame: Frame, detector: Detector, threads: int = 1) -> Detection:
    """Blocks that never arrived get LLRs of zero."""
    arrived = len(frame.z)
    if not frame.z[-1].any():
        arrived = int(np.max(np.flatnonzero(frame.z.any(axis=1)), initial=0)) + 1
    sections = _sections(frame, arrived)
    found = detector(sections, threads)
    if frame.trust is not None:
        found = dataclasses.replace(found, llrs=found.llrs * frame.trust[:arrived, None])
    if arrived < len(frame.z):
        rest = Detection.from_llrs(np.zeros((len(frame.z) - arrived, found.llrs.shape[1])))
        rest.symbols[:] = -1
        found = joined([found, rest])
        sections = _sections(frame, len(frame.z))
    if frame.discounts is None:
        return found
    return dataclasses.replace(found, misfits=block_misfits(sections, found))

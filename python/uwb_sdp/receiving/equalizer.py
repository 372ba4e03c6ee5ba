# SPDX-License-Identifier: GPL-3.0-or-later
"""From a frame with its models to symbols."""

import numpy as np

from ..detectors.detection import detector_named
from ..detectors.interface import Detection, Detector, Stretch, joined
from ..link.settings import LinkConfig
from .frame import Frame


def link_detector(name: object, link: LinkConfig) -> Detector:
    detector = detector_named("detector", name, link.block_symbols)
    if name == "threshold" and link.front_end != "single":
        raise ValueError("detector 'threshold' needs the link's front_end to be 'single'")
    return detector


def equalize(frame: Frame, detector: Detector, threads: int = 1) -> Detection:
    """Blocks that never arrived get LLRs of zero."""
    arrived = len(frame.z)
    if not frame.z[-1].any():
        arrived = int(np.max(np.flatnonzero(frame.z.any(axis=1)), initial=0)) + 1
    stretches, first, known = [], 0, frame.first_pass if arrived == len(frame.z) else None
    for count, band in frame.models:
        if first < arrived:
            z = frame.z[first : min(first + count, arrived)]
            stretches.append(Stretch(band, z, frame.strongest_tap, frame.level, known))
        first += count
    found = detector(stretches, threads)
    if arrived == len(frame.z):
        return found
    rest = Detection.from_llrs(np.zeros((len(frame.z) - arrived, found.llrs.shape[1])))
    rest.symbols[:] = -1
    return joined([found, rest])

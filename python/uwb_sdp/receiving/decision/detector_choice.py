# SPDX-License-Identifier: GPL-3.0-or-later
"""Which detector a link can have, and which front end that needs."""

from ...detectors.detection import detector_named
from ...families import stages_of
from ...interfaces.frame import Detector
from ...link.settings import LinkConfig, scheme_of


def front_end_for(detector: object, link: LinkConfig, wanted: str) -> str:
    """Thresholding is defined on the paper's front end, where the scheme can have that."""
    can_choose = scheme_of(link).only_front_end is None
    return "single" if detector == "threshold" and can_choose else wanted


def link_detector(name: object, link: LinkConfig) -> Detector:
    """The detector of this name. Raises a ValueError if it cannot work on the link."""
    detector = detector_named("detector", name, link.block_symbols, stages_of(link))
    needed = front_end_for(name, link, link.front_end)
    if needed != link.front_end:
        raise ValueError(f"detector '{name}' needs the link's front_end to be '{needed}'")
    return detector

# SPDX-License-Identifier: GPL-3.0-or-later
"""All that is decided of one frame on its own: its symbols, and the fragment that they hold."""

import contextlib
import itertools
from typing import NamedTuple

from ... import checks
from ...dbpsk import turbo
from ...detectors.detection import takes_priors
from ...interfaces.detection import Detection, Detector
from ...interfaces.frame import Frame
from ...link.settings import LinkConfig, scheme_of
from ...packets import frame_format
from ...packets.frame_format import BadCrcError, DamagedFrameError, Fragment
from ...packets.frame_header import FrameHeader
from .equalizer import equalize

DEFAULT_TURBO_ROUNDS = 12
_MAX_TURBO_ROUNDS = 1000


class Decision(NamedTuple):
    """One frame's symbols and fragment. A raw frame has neither a fragment nor any damage.

    detection:    the detector's own, which turbo decoding does not change
    damage:       which check failed, if there is no fragment
    turbo_rounds: how many were used
    """

    frame: Frame
    detection: Detection
    fragment: Fragment | None = None
    damage: str = ""
    turbo_rounds: int = 0


def checked_turbo_rounds(value: object) -> int:
    return checks.integer("turbo_rounds", value, 0, _MAX_TURBO_ROUNDS)


def _mended(link: LinkConfig, failed: Decision, header: FrameHeader, max_rounds: int) -> Decision:
    """Turbo decoding, until the CRC holds."""
    guesses = turbo.guesses(link, failed.frame, failed.detection, header)
    rounds = 0
    for rounds, body_bits in enumerate(itertools.islice(guesses, max_rounds), 1):
        with contextlib.suppress(DamagedFrameError):
            fragment = frame_format.checked_fragment(header, body_bits)
            return failed._replace(fragment=fragment, damage="", turbo_rounds=rounds)
    return failed._replace(turbo_rounds=rounds)


def decide(
    link: LinkConfig, frame: Frame, detector: Detector, turbo_rounds: int, threads: int = 1
) -> Decision:
    detection = equalize(frame, detector, threads)
    if link.raw:
        return Decision(frame, detection)
    try:
        return Decision(frame, detection, frame_format.decode(link, detection.llrs.ravel()))
    except BadCrcError as error:
        failed = Decision(frame, detection, damage=str(error))
        can_mend = error.header.is_coded and takes_priors(detector, scheme_of(link).family)
        return _mended(link, failed, error.header, turbo_rounds) if can_mend else failed
    except DamagedFrameError as error:
        return Decision(frame, detection, damage=str(error))

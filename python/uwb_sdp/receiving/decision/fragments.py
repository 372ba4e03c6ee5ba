# SPDX-License-Identifier: GPL-3.0-or-later
"""All that is decided of one frame on its own: its symbols, and the fragment that they hold."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import checks
from ...families import stages_of
from ...interfaces.detection import Detection
from ...interfaces.frame import Detector, Frame, equalize
from ...link.settings import LinkConfig
from ...packets import frame_format
from ...packets.frame_format import BadCrcError, DamagedFrameError, Fragment
from ...packets.frame_header import FrameHeader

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


def _mended(failed: Decision, header: FrameHeader, guesses: Iterator[np.ndarray]) -> Decision:
    """Turbo decoding, until the CRC holds."""
    rounds = 0
    for rounds, body_bits in enumerate(guesses, 1):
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
        soft_input = stages_of(link).soft_input_of(detector)
        if not (soft_input and error.header.is_coded):
            return failed
        guesses = soft_input.guesses(link, frame, detection, error.header)
        return _mended(failed, error.header, itertools.islice(guesses, turbo_rounds))
    except DamagedFrameError as error:
        return Decision(frame, detection, damage=str(error))

# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's data blocks with their models, and how a detector is run on them."""

import abc
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from ..streaming.timeline import Time
from .detection import Detection, joined
from .model import Model

ModelT = TypeVar("ModelT", bound=Model)
# This is what was measured on the way to a frame, under the keys of its status.
Measured = dict[str, float | Time]


@dataclasses.dataclass(frozen=True, eq=False)
class Frame(abc.ABC, Generic[ModelT]):
    """The data blocks of one frame. Each family's own adds what its detectors need.

    z:       (blocks, observations); a frame that was cut short ends in silence
    models:  those of the blocks in turn, each with the number of blocks that it serves
    pilot_z: the pilot blocks in the same form as z, where an estimator has just made the frame
    """

    z: np.ndarray
    models: list[tuple[int, ModelT]]
    measured: Measured = dataclasses.field(default_factory=dict)
    pilot_z: np.ndarray | None = dataclasses.field(default=None, kw_only=True)

    def sections(self) -> Iterator[tuple[ModelT, slice]]:
        """Each model, with the rows of z that it serves. They end where z does."""
        first = 0
        for count, model in self.models:
            if first < len(self.z):
                yield model, slice(first, min(first + count, len(self.z)))
            first += count

    def unweighted_z(self) -> np.ndarray:
        """z for a detector that cannot give erased outputs less weight."""
        return self.z

    @abc.abstractmethod
    def assessed(self, found: Detection) -> Detection:
        """Any detector's result, with what the frame knows of how far each block can be trusted."""

    @abc.abstractmethod
    def arrays(self) -> dict[str, Any]:
        """The family's own members, as numbers and arrays that a tag can carry."""


FrameT = TypeVar("FrameT", bound=Frame)

# A detector takes a frame, and the most threads that it may use.
Detector = Callable[[FrameT, int], Detection]


def first_blocks(frame: FrameT, count: int) -> FrameT:
    return dataclasses.replace(frame, z=frame.z[:count])


def blocks_before_silence(z: np.ndarray) -> int:
    """The number of blocks up to the last one that is not silent, and at least 1."""
    if z[-1].any():
        return len(z)
    return int(np.max(np.flatnonzero(z.any(axis=1)), initial=0)) + 1


def _undecided(blocks: int, symbols: int) -> Detection:
    """Blocks of the bit 0, with LLRs of zero."""
    found = Detection.from_llrs(np.zeros((blocks, symbols)))
    found.symbols[:] = -1
    return found


def detect_frame(frame: FrameT, detector: Detector[FrameT], threads: int = 1) -> Detection:
    """Decide the data blocks. The silence behind a frame that was cut short gets LLRs of zero."""
    heard = blocks_before_silence(frame.z)
    if heard == len(frame.z):
        return detector(frame, threads)
    found = detector(first_blocks(frame, heard), threads)
    return joined([found, _undecided(len(frame.z) - heard, found.llrs.shape[1])])


def equalize(frame: FrameT, detector: Detector[FrameT], threads: int = 1) -> Detection:
    """The symbols and LLRs that the receiver puts out."""
    return frame.assessed(detect_frame(frame, detector, threads))

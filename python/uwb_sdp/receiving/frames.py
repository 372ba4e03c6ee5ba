# SPDX-License-Identifier: GPL-3.0-or-later
"""From the periods that sync passes on to a frame with its models, and from that to symbols."""

import dataclasses

import numpy as np

from ..detectors.baselines import threshold_llrs
from ..detectors.detection import Detection, check_detector, detect_stretches
from ..link.settings import LinkConfig
from ..packets import frame_format
from ..volterra.model import Band
from .estimators import FrameEstimator, check_estimator
from .sync import Event, FrameStart


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """The data blocks of one frame, and all that a detector needs for them."""

    z: np.ndarray  # blocks by observations; a block of zeros never arrived
    models: list[tuple[int, Band]]  # each with the number of blocks that it serves
    period: int  # where the frame starts in the correlator's output
    snr_db: float
    # The conventional detector compares observation n + strongest_tap with this level.
    strongest_tap: int
    level: float


class FrameAssembler:
    """Collects each frame that sync finds, as far as its header says it goes."""

    def __init__(self, link: LinkConfig, estimator: str = "tracking") -> None:
        self.link = link
        self._method = check_estimator(estimator, link)
        self._header_blocks = 0 if link.raw else frame_format.header_blocks(link)
        self._start: FrameStart | None = None
        self._estimator: FrameEstimator | None = None
        self._periods = np.zeros((0, 0), np.float32)
        self._filled = self._wanted_blocks = 0

    def process(self, event: Event) -> Frame | None:
        """Returns the frame that this event completes, or cuts short."""
        if isinstance(event, FrameStart):
            frame = self._finish()
            self._start, self._filled = event, 0
            self._wanted_blocks = self.link.frame_blocks
            return frame
        if self._start is None:
            return None
        if not self._filled:
            size = self.link.frame_blocks * self.link.block_periods
            self._periods = np.empty((size, event.shape[1]), np.float32)
        event = event[: len(self._periods) - self._filled]
        self._periods[self._filled : self._filled + len(event)] = event
        self._filled += len(event)

        blocks = self._filled // self.link.block_periods
        if not self._estimator and blocks >= self.link.pilot_blocks + self._header_blocks:
            self._read_head(self._start)
        return self._finish() if blocks >= self._wanted_blocks else None

    def _blocks(self) -> np.ndarray:
        return self._periods.reshape(self.link.frame_blocks, self.link.block_periods, -1)

    def _read_head(self, start: FrameStart) -> None:
        link, pilots = self.link, self.link.pilot_blocks
        self._estimator = estimator = FrameEstimator(
            link, self._blocks(), start.last_tap, self._method
        )
        if not link.raw:
            estimator.admit(pilots + self._header_blocks)
            margins = estimator.decide(estimator.pilot_model, pilots, pilots + self._header_blocks)
            # If the header is unreadable now, a model refitted on a full frame may yet read it.
            self._wanted_blocks = pilots + frame_format.data_blocks(link, margins.ravel())

    def _finish(self) -> Frame | None:
        start, estimator, link = self._start, self._estimator, self.link
        self._start = self._estimator = None
        if start is None or estimator is None:
            return None
        self._periods[self._filled : self._wanted_blocks * link.block_periods] = 0
        estimator.admit(self._wanted_blocks)
        pilots, data = np.split(self._blocks()[: self._wanted_blocks], [link.pilot_blocks])
        return Frame(
            z=data.reshape(len(data), -1),
            models=estimator.models(),
            period=start.period,
            snr_db=estimator.snr_db,
            strongest_tap=start.strongest_tap,
            level=conventional_level(
                link, pilots[:, start.strongest_tap :, 0][:, : link.block_symbols]
            ),
        )


def conventional_level(link: LinkConfig, pilot_outputs: np.ndarray) -> float:
    """Zero, except that on-off keying compares the energy with its mean."""
    return float(pilot_outputs.mean()) if link.scheme == "ook" else 0.0


def check_link_detector(detector: object, link: LinkConfig) -> str:
    chosen = check_detector("detector", detector, link.block_symbols)
    if chosen == "threshold" and link.front_end != "single":
        raise ValueError("detector 'threshold' needs the link's front_end to be 'single'")
    return chosen


def conventional_outputs(link: LinkConfig, frame: Frame) -> np.ndarray:
    """Blocks by symbols: what the conventional detector takes the sign of."""
    return frame.z[:, frame.strongest_tap :][:, : link.block_symbols] - frame.level


def equalize(link: LinkConfig, frame: Frame, detector: str, threads: int = 1) -> Detection:
    """Blocks that never arrived get LLRs of zero."""
    arrived = len(frame.z)
    if not frame.z[-1].any():
        arrived = int(np.max(np.flatnonzero(frame.z.any(axis=1)), initial=0)) + 1
    if detector == "threshold":
        found = Detection.from_llrs(threshold_llrs(conventional_outputs(link, frame)[:arrived]))
    else:
        stretches, first = [], 0
        for count, band in frame.models:
            if first < arrived:
                stretches.append((band, frame.z[first : min(first + count, arrived)]))
            first += count
        found = detect_stretches(stretches, detector, threads)
    if arrived == len(frame.z):
        return found
    rest = (0, len(frame.z) - arrived)
    return Detection(
        np.pad(found.symbols, (rest, (0, 0)), constant_values=-1),
        np.pad(found.llrs, (rest, (0, 0))),
        np.pad(found.iterations, rest),
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver: every stage from samples to packets, joined in this one place."""

import collections
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .. import checks
from ..detectors.detection import MAX_THREADS
from ..link.settings import LinkConfig, checked_link
from .assembler import FrameAssembler
from .collected import Collected
from .correlator import Correlator
from .decision import DEFAULT_TURBO_ROUNDS, Decision, checked_turbo_rounds, decide
from .delivery import Delivery, Reception
from .equalizer import link_detector
from .families import estimator_named
from .frame import Frame
from .side_info import SideInfo
from .sync import Event, FrameFinder

# One piece of input gives so many bytes of correlator output. That is large beside the cost of a
# call, and small beside a cache.
_PIECE_BYTES = 2**24
# So many threads work on frames while the stream goes on.
_WORKERS = 2
# The frames that wait for them may take this much memory.
_WAITING_BYTES = 2**27

T = TypeVar("T")


def _one_ahead(items: Iterator[T], executor: Executor) -> Iterator[T]:
    """The same items. The executor makes each while the caller works on the one before."""
    coming = executor.submit(next, items, None)
    try:
        while (item := coming.result()) is not None:
            coming = executor.submit(next, items, None)
            yield item
    finally:
        # Wait for the item under way, so that nothing reads the input once the caller has left.
        coming.exception()


class Chain:
    """Samples, cleaning, correlator, sync, assembler, estimator, equalizer, delivery.

    The first five follow the stream, and the next two take each frame on its own, so several
    threads share the work. No result depends on that, nor on how the samples are cut into pieces.
    """

    def __init__(
        self,
        link: LinkConfig,
        detector: str = "sdp",
        *,
        estimator: str = "tracking",
        threads: int = 1,
        remove_dc: bool = True,
        remove_tones: bool = True,
        remove_bursts: bool = True,
        turbo_rounds: int = DEFAULT_TURBO_ROUNDS,
    ) -> None:
        self.link = checked_link(link)
        self.correlator = Correlator(link, remove_dc, remove_tones, remove_bursts)
        self.finder = FrameFinder(link, self.correlator.removes_bursts)
        self._assembler = FrameAssembler(link)
        self._estimator = estimator_named(estimator, link)
        self.set_detector(detector)
        self._threads = checks.integer("threads", threads, 1, MAX_THREADS)
        self._turbo_rounds = checked_turbo_rounds(turbo_rounds)
        self.delivery = Delivery(link)
        periods = max(64, _PIECE_BYTES // (4 * link.correlator_outputs))
        self.piece_samples = min(periods * link.symbol_samples, 2**20)
        frame_bytes = 4 * link.frame_blocks * link.block_periods * link.model_outputs
        self._max_waiting = min(_WORKERS + 1, _WAITING_BYTES // frame_bytes)
        self._pool = ThreadPoolExecutor(_WORKERS)
        self._reader = ThreadPoolExecutor(1)
        self._waiting: collections.deque[Future[Decision]] = collections.deque()

    def set_detector(self, detector: str) -> None:
        self._detector = link_detector(detector, self.link)

    @property
    def is_in_frame(self) -> bool:
        return self._assembler.is_in_frame

    def counts(self) -> dict[str, int]:
        return self.finder.counts() | self.delivery.counts()

    def receive(
        self, pieces: Iterable[np.ndarray], ends: bool = True, waits: bool = True
    ) -> Iterator[Reception]:
        """Each frame that these samples complete. Unless the stream `ends`, more may follow.

        Unless it `waits`, the frames that are still being worked on come with the next call.
        Pieces may be asked for on another thread. None is looked at once the next is asked for.
        """
        waiting = self._waiting
        is_short = isinstance(pieces, list) and sum(map(len, pieces)) <= self.piece_samples
        for frames in self._collect(pieces, ends, None if is_short else self._reader):
            for collected in frames:
                waiting.append(self._pool.submit(self._decide, collected))
                while len(waiting) > self._max_waiting:
                    yield self.delivery.deliver(waiting.popleft().result())
            while waiting and waiting[0].done():
                yield self.delivery.deliver(waiting.popleft().result())
        while waiting and waits:
            yield self.delivery.deliver(waiting.popleft().result())

    def frames(self, pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
        """A whole stream's frames with their models, on this thread, for any detector."""
        for frames in self._collect(pieces, True, None):
            yield from map(self._estimator, frames)

    def _decide(self, collected: Collected) -> Decision:
        frame = self._estimator(collected)
        return decide(self.link, frame, self._detector, self._turbo_rounds, self._threads)

    def _correlated(
        self, pieces: Iterable[np.ndarray], ends: bool
    ) -> Iterator[tuple[np.ndarray, SideInfo]]:
        correlator = self.correlator
        size = self.piece_samples
        for samples in pieces:
            for first in range(0, len(samples), size):
                yield correlator.process(samples[first : first + size]), correlator.side_info
        if ends:
            yield correlator.finish(), correlator.side_info

    def _collect(
        self, pieces: Iterable[np.ndarray], ends: bool, reader: Executor | None
    ) -> Iterator[list[Collected]]:
        correlated = self._correlated(pieces, ends)
        for periods, side_info in _one_ahead(correlated, reader) if reader else correlated:
            self.finder.add_side_info(side_info)
            yield self._assemble(self.finder.process(periods))
        if ends:
            yield self._assemble(self.finder.finish())

    def _assemble(self, events: list[Event]) -> list[Collected]:
        return list(filter(None, map(self._assembler.process, events)))

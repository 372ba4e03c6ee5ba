# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver: every stage from samples to packets, joined in this one place."""

import collections
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait

import numpy as np

from .. import checks
from ..cores import core_count
from ..detectors.detection import MAX_THREADS
from ..detectors.user_function import UserDetector
from ..families import estimator_named
from ..front_end.correlator import Correlator
from ..front_end.side_info import SideInfo
from ..interfaces.frame import Frame
from ..link.settings import LinkConfig, checked_link
from ..streaming import recycling
from ..streaming.read_ahead import one_ahead
from .decision.delivery import Delivery, Reception
from .decision.equalizer import link_detector
from .decision.fragments import DEFAULT_TURBO_ROUNDS, Decision, checked_turbo_rounds, decide
from .framing.bundles import Bundle, Bundler
from .sync.finder import FrameFinder

# One piece of input gives so many bytes of correlator output. That is large beside the cost of a
# call, and small beside a cache.
_PIECE_BYTES = 2**24
MAX_WORKERS = 256
# Unless the user says otherwise, there are only as many workers as this much memory allows.
_WORKERS_BYTES = 2**30
# A worker holds a frame's outputs about so many times: in the stream, collected, and retimed, and
# once more for its models.
_COPIES_OF_A_FRAME = 4


def _frame_bytes(link: LinkConfig) -> int:
    return 4 * link.frame_blocks * link.block_periods * link.correlator_outputs


def worker_count(link: LinkConfig, workers: object) -> int:
    """The number that was asked for. For None, the usable cores, as far as memory allows."""
    if workers is not None:
        return checks.integer("workers", workers, 1, MAX_WORKERS)
    affordable = _WORKERS_BYTES // (_COPIES_OF_A_FRAME * _frame_bytes(link))
    return max(1, min(core_count(), affordable, MAX_WORKERS))


class Chain:
    """Samples, cleaning, correlator, sync, assembler, estimator, equalizer, delivery.

    The stages up to sync follow the stream. The next three take each frame on its own, so several
    `workers` do them at once. No result depends on that, nor on how the samples are cut.
    `has_random_data` promises that a raw link's data does not repeat, and so makes no line.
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
        workers: int | None = None,
        has_random_data: bool = False,
    ) -> None:
        self.link = checked_link(link)
        self._memory = recycling.pool()
        self.correlator = Correlator(link, remove_dc, remove_tones, remove_bursts, has_random_data)
        self.finder = FrameFinder(link, self.correlator.removes_bursts)
        self._bundler = Bundler(link)
        self._estimator = estimator_named(estimator, link)
        self.set_detector(detector)
        self._threads = checks.integer("threads", threads, 1, MAX_THREADS)
        self._turbo_rounds = checked_turbo_rounds(turbo_rounds)
        self.delivery = Delivery(link)
        periods = max(64, _PIECE_BYTES // (4 * link.correlator_outputs))
        self.piece_samples = min(periods * link.symbol_samples, 2**20)
        self.workers = worker_count(link, workers)
        # A piece's frames come all at once, and must keep the workers busy until the next do.
        self._max_waiting = self.workers + math.ceil(_PIECE_BYTES / _frame_bytes(link))
        self._pool = ThreadPoolExecutor(self.workers)
        self._reader = ThreadPoolExecutor(1)
        self._waiting: collections.deque[Future[Decision | None]] = collections.deque()
        # These are the correlator's latest periods, while sync has not yet been given them.
        self._unsearched: list[tuple[np.ndarray, SideInfo]] = []

    def set_detector(self, detector: str) -> None:
        self._detector = link_detector(detector, self.link)

    @property
    def is_in_frame(self) -> bool:
        return self._bundler.is_in_frame

    def counts(self) -> dict[str, int]:
        return self.finder.counts() | self.delivery.counts()

    def receive(
        self, pieces: Iterable[np.ndarray], ends: bool = True, waits: bool = True
    ) -> Iterator[Reception]:
        """Each frame that these samples complete. Unless the stream `ends`, more may follow.

        Unless it `waits`, some work is left for the next call, which must then follow soon.
        Pieces may be asked for on another thread. None is looked at once the next is asked for.
        """
        waiting = self._waiting
        is_short = isinstance(pieces, list) and sum(map(len, pieces)) <= self.piece_samples
        reader = None if is_short and not self._unsearched else self._reader
        for bundles in self._bundles(pieces, ends, reader, defers=not (waits or ends)):
            for bundle in bundles:
                self._submit(bundle)
                while len(waiting) > self._max_waiting:
                    yield from self._deliver_oldest()
            while waiting and waiting[0].done():
                yield from self._deliver_oldest()
        if waits:
            # The input may pause, so a short frame cannot wait until it would have been full.
            for bundle in self._bundler.catch_up():
                self._submit(bundle)
            while waiting:
                yield from self._deliver_oldest()

    def frames(self, pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
        """A whole stream's frames with their models, on this thread, for any detector."""
        for bundles in self._bundles(pieces, True, None):
            yield from map(self._estimator, filter(None, map(Bundle.collect, bundles)))

    def _submit(self, bundle: Bundle) -> None:
        self._waiting.append(self._pool.submit(self._decide, bundle, list(self._waiting)))

    def _decide(self, bundle: Bundle, earlier: list[Future[Decision | None]]) -> Decision | None:
        if (collected := bundle.collect()) is None:
            return None
        frame = self._estimator(collected)
        detector = self._detector
        if isinstance(detector, UserDetector):
            # It may have state, such as a random generator, so it gets the frames in their order.
            wait(earlier)
        return decide(self.link, frame, detector, self._turbo_rounds, self._threads)

    def _deliver_oldest(self) -> Iterator[Reception]:
        if decision := self._waiting.popleft().result():
            yield self.delivery.deliver(decision)

    def _correlated(
        self, pieces: Iterable[np.ndarray], ends: bool, defers: bool
    ) -> Iterator[tuple[np.ndarray, SideInfo]]:
        """If it `defers`, the last periods are searched while the next call's are correlated."""
        correlator = self.correlator
        size = self.piece_samples
        unsearched = self._unsearched
        for samples in pieces:
            for first in range(0, len(samples), size):
                if unsearched:
                    yield unsearched.pop()
                periods = correlator.process(samples[first : first + size])
                unsearched.append((periods, correlator.side_info))
        if unsearched and not defers:
            yield unsearched.pop()
        if ends:
            yield correlator.finish(), correlator.side_info

    def _bundles(
        self,
        pieces: Iterable[np.ndarray],
        ends: bool,
        reader: Executor | None,
        defers: bool = False,
    ) -> Iterator[list[Bundle]]:
        correlated = self._correlated(pieces, ends, defers)
        for periods, side_info in one_ahead(correlated, reader) if reader else correlated:
            self.finder.add_side_info(side_info)
            yield self._bundler.process(self.finder.process(periods))
        if ends:
            yield self._bundler.process(self.finder.finish())

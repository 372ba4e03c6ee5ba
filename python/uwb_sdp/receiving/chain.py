# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver: every stage from samples to packets, joined in this one place."""

import collections
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from .. import checks
from ..cores import core_count
from ..detectors.detection import MAX_THREADS
from ..detectors.user_function import UserDetector
from ..families import estimator_named
from ..front_end.analog import AnalogFaults
from ..front_end.side_info import SideInfo
from ..front_end.source import OutputSource
from ..interfaces.frame import Frame
from ..link.settings import LinkConfig, checked_link
from ..streaming import recycling
from ..streaming.read_ahead import one_ahead
from .circuit import correlator_for
from .decision.delivery import Delivery, Reception
from .decision.detector_choice import link_detector
from .decision.fragments import DEFAULT_TURBO_ROUNDS, Decision, checked_turbo_rounds, decide
from .framing.bundles import Bundle, Bundler
from .sync.finder import FrameFinder

# One piece of input gives this many bytes of correlator output. That is large beside the cost of a
# call, and small beside a cache.
_PIECE_BYTES = 2**24
MAX_WORKERS = 256
# Unless the user says otherwise, there are only as many workers as this much memory allows.
_WORKERS_BYTES = 2**30
# A worker holds a frame's outputs about this many times: in the stream, collected, and retimed, and
# once more for its models.
_COPIES_OF_A_FRAME = 4

_Periods = tuple[np.ndarray, SideInfo]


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
    The `pattern` goes to the delivery alone, so no decision can gain by it.
    A `source` takes the place of the cleaning and the correlator, and says what the input is.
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
        pattern: bool = False,
        has_random_data: bool = False,
        analog: AnalogFaults | None = None,
        source: OutputSource | None = None,
    ) -> None:
        self.link = checked_link(link)
        self._memory = recycling.pool()
        self.correlator = source or correlator_for(
            link, analog, remove_dc, remove_tones, remove_bursts, has_random_data
        )
        self.finder = FrameFinder(link, self.correlator.removes_bursts)
        self.finder.has_offsets = self.correlator.has_offsets
        self._bundler = Bundler(link)
        self._estimator = estimator_named(estimator, link)
        self.set_detector(detector)
        self._threads = checks.integer("threads", threads, 1, MAX_THREADS)
        self._turbo_rounds = checked_turbo_rounds(turbo_rounds)
        self.delivery = Delivery(link, pattern)
        periods = max(64, _PIECE_BYTES // (4 * link.correlator_outputs))
        items = self.correlator.items_a_period
        self.piece_samples = min(periods, 2**20 // items) * items
        self.workers = worker_count(link, workers)
        self._full_frames_a_piece = math.ceil(_PIECE_BYTES / _frame_bytes(link))
        self._pool = ThreadPoolExecutor(self.workers)
        self._reader = ThreadPoolExecutor(1)
        self._waiting: collections.deque[Future[Decision | None]] = collections.deque()
        # These are the correlator's latest periods, while sync has not yet been given them.
        self._unsearched: list[_Periods] = []

    def set_detector(self, detector: str) -> None:
        self._detector = link_detector(detector, self.link)

    @property
    def is_in_frame(self) -> bool:
        return self._bundler.is_in_frame

    def counts(self) -> dict[str, int]:
        return self.finder.counts() | self.delivery.counts()

    def receive(self, pieces: Iterable[np.ndarray]) -> Iterator[Reception]:
        """Each frame of a whole stream."""
        yield from self.process(pieces)
        yield from self.finish()

    def process(self, pieces: Iterable[np.ndarray]) -> Iterator[Reception]:
        """Take more of a stream, and give the frames that are ready. The rest of the work goes on.

        So more samples, `flush` or `finish` must follow soon.
        Pieces may be asked for on another thread. None is looked at once the next is asked for.
        """
        correlated = self._correlated(pieces)
        is_short = isinstance(pieces, list) and sum(map(len, pieces)) <= self.piece_samples
        # A second thread pays only if some periods can be searched while it correlates.
        if self._unsearched or not is_short:
            correlated = one_ahead(correlated, self._reader)
        for periods in correlated:
            yield from self._hand_out(self._searched(*periods))

    def flush(self) -> Iterator[Reception]:
        """Every frame that the samples so far complete. Call it when the stream pauses."""
        # A short frame cannot wait until it would have been full.
        yield from self._hand_out(self._rest_so_far() + self._bundler.catch_up())
        yield from self._deliver_all()

    def finish(self) -> Iterator[Reception]:
        """End the stream, and give its last frames. Then a new stream begins."""
        yield from self._hand_out(self._last_bundles())
        yield from self._deliver_all()

    def frames(self, pieces: Iterable[np.ndarray]) -> Iterator[Frame]:
        """A whole stream's frames with their models, on this thread, for any detector."""
        for periods in self._correlated(pieces):
            yield from self._estimated(self._searched(*periods))
        yield from self._estimated(self._last_bundles())

    def _correlated(self, pieces: Iterable[np.ndarray]) -> Iterator[_Periods]:
        """Each piece's periods, once the next piece has come. The last stay `_unsearched`."""
        size = self.piece_samples
        for samples in pieces:
            for first in range(0, len(samples), size):
                if self._unsearched:
                    yield self._unsearched.pop()
                periods = self.correlator.process(samples[first : first + size])
                self._unsearched.append((periods, self.correlator.side_info))

    def _searched(self, periods: np.ndarray, side_info: SideInfo) -> list[Bundle]:
        """The bundles that these periods complete."""
        self.finder.add_side_info(side_info)
        return self._bundler.process(self.finder.process(periods))

    def _rest_so_far(self) -> list[Bundle]:
        return self._searched(*self._unsearched.pop()) if self._unsearched else []

    def _last_bundles(self) -> list[Bundle]:
        bundles = self._rest_so_far()
        bundles += self._searched(self.correlator.finish(), self.correlator.side_info)
        return bundles + self._bundler.process(self.finder.finish()) + self._bundler.catch_up()

    def _estimated(self, bundles: list[Bundle]) -> Iterator[Frame]:
        return map(self._estimator, filter(None, map(Bundle.collect, bundles)))

    def _hand_out(self, bundles: list[Bundle]) -> Iterator[Reception]:
        """Give these to the workers, and deliver the frames that are done or must make room."""
        waiting = self._waiting
        # A piece's frames come all at once, and must keep the workers busy until the next do.
        most_waiting = self.workers + max(self._full_frames_a_piece, len(bundles))
        for bundle in bundles:
            waiting.append(self._pool.submit(self._decide, bundle, list(waiting)))
            while len(waiting) > most_waiting:
                yield from self._deliver_oldest()
        while waiting and waiting[0].done():
            yield from self._deliver_oldest()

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

    def _deliver_all(self) -> Iterator[Reception]:
        while self._waiting:
            yield from self._deliver_oldest()

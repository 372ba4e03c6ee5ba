# SPDX-License-Identifier: GPL-3.0-or-later
"""One reading of a capture through the receiver, for `rx`."""

import argparse
import contextlib
import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np
import tqdm

from ..channel.resampler import Resampler
from ..files.byte_source import ByteSource
from ..files.received_file import ReceivedFile
from ..files.samples import Recording
from ..files.status_table import StatusTable
from ..front_end.correlator import Correlator
from ..front_end.input_levels import LevelMeter
from ..front_end.source import OutputSource
from ..link.settings import LinkConfig
from ..receiving.chain import Chain
from ..receiving.decision.delivery import Reception
from ..receiving.own_outputs import OwnOutputs
from ..streaming.pace import Pace
from . import messages, signals
from .diagnosis import Excerpt
from .rx_pattern import PatternResult
from .tuning import Shifter

_PROGRESS_AFTER_S = 2


def _end_input(source: ByteSource) -> None:
    """The first Ctrl-C, kill or hang-up ends the input, so that what has come is kept."""
    if source.stop.is_set():
        raise KeyboardInterrupt
    source.stop.set()


def new_result(args: argparse.Namespace) -> ReceivedFile | PatternResult:
    return PatternResult() if args.pattern else ReceivedFile(args.output)


class Reading:
    """One pass over a capture. It tries all the links, and keeps the first that finds a frame.

    The capture has `step` samples for each that the receiver gets. `shift` is where the signal lies
    in the capture, in cycles a sample.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        links: list[LinkConfig],
        step: float,
        shift: float,
        result: ReceivedFile | PatternResult,
    ) -> None:
        self.step = step
        self.result = result
        self._shift = shift
        # These get the capture's own samples, since tuning and resampling would hide its clipping.
        self._levels = {link: LevelMeter(link, step) for link in links if not args.outputs}
        self.chains = [
            Chain(
                link,
                args.detector,
                estimator=args.estimator,
                threads=args.threads,
                turbo_rounds=args.turbo_rounds,
                workers=args.workers,
                pattern=args.pattern,
                source=self._source(args, link),
            )
            for link in links
        ]
        # One excerpt is of what the receiver got, and the other of the capture as it is.
        self.excerpt = Excerpt(links[0])
        self.raw_excerpt = Excerpt(links[0]) if shift or step != 1 else self.excerpt
        self.was_interrupted = False
        self.damage = ""
        # A capture may never end, so these are kept only for a correlator's own outputs.
        self.statuses: list[dict[str, Any]] = []
        self._keeps_statuses = args.outputs
        self._stated_hz = args.rate
        self._pace = Pace()
        self._has_backlog = False

    def _source(self, args: argparse.Namespace, link: LinkConfig) -> OutputSource:
        if args.outputs:
            return OwnOutputs(link, not args.keep_bursts)
        return Correlator(
            link,
            remove_tones=not args.keep_tones,
            remove_bursts=not args.keep_bursts,
            own_levels=self._levels[link],
        )

    @property
    def chain(self) -> Chain:
        return self.chains[0]

    @property
    def link(self) -> LinkConfig:
        return self.chain.link

    def run(self, recording: Recording, table: StatusTable | None) -> None:
        source = recording.source
        is_live = recording.source.size is None
        progress = tqdm.tqdm(
            desc=self.link.front_end,
            total=source.size,
            unit="B",
            unit_scale=True,
            delay=_PROGRESS_AFTER_S,
            mininterval=0.2 if sys.stderr.isatty() else 2 if is_live else 5,
            miniters=1,
        )
        pieces = self._pieces(recording, progress)
        with (
            progress,
            signals.calling_on_stop(lambda: _end_input(source)),
            ThreadPoolExecutor(1) as reader,
        ):
            try:
                for reception in self._receptions(pieces, reader):
                    self._keep(reception, table, is_live)
                    progress.set_postfix_str(f"{self.result.packets} packets", refresh=False)
                self.was_interrupted = source.stop.is_set()
            finally:
                # After an error, the reader may still be waiting for a quiet pipe.
                source.stop.set()

    def _keep(self, reception: Reception, table: StatusTable | None, is_live: bool) -> None:
        if isinstance(self.result, PatternResult):
            self.result.add(self.link, reception.status)
        elif reception.packet:
            self.result.add(*reception.packet)
            if is_live:
                self.result.show()
        if self._keeps_statuses:
            self.statuses.append(reception.status)
        if table:
            table.add(reception.status, self.link.front_end, self.step)
        if is_live and table:
            table.show()

    def _receptions(self, pieces: Iterator[np.ndarray], reader: Executor) -> Iterator[Reception]:
        """A live input may pause anywhere, so all its frames are finished before each wait."""
        coming = reader.submit(next, pieces, None)
        while (piece := signals.result_of(coming)) is not None:
            coming = reader.submit(next, pieces, None)
            yield from self._on_each_chain(functools.partial(Chain.process, pieces=[piece]))
            if not coming.done():
                yield from self._on_each_chain(Chain.flush)
            self._has_backlog = coming.done()
        yield from self._on_each_chain(Chain.finish)

    def _on_each_chain(self, step: Callable[[Chain], Iterator[Reception]]) -> list[Reception]:
        """The first chain that finds a frame becomes the only one."""
        for chain in self.chains:
            found = list(step(chain))
            if chain.finder.frames_found:
                self.chains = [chain]
                return found
        return []

    def _pieces(self, recording: Recording, progress: tqdm.tqdm) -> Iterator[np.ndarray]:
        resampler = Resampler(self.step, recording.dtype) if self.step != 1 else None
        shifter = Shifter(self._shift) if self._shift else None
        # One room is filled while the receiver works on the other.
        rooms = itertools.cycle(np.empty((2, self.chain.piece_samples), recording.dtype))
        while count := self._read(recording, room := next(rooms)):
            for chain in self.chains:
                if levels := self._levels.get(chain.link):
                    levels.add(room[:count])
            samples = shifter.process(room[:count]) if shifter else room[:count]
            samples = resampler.process(samples) if resampler else samples
            if not self.result.packets and len(samples):
                self.excerpt.add(samples)
                if self.raw_excerpt is not self.excerpt:
                    self.raw_excerpt.add(room[:count])
            # The terminal may be gone.
            with contextlib.suppress(OSError):
                progress.update(recording.source.position - progress.n)
            yield samples
        if resampler:
            yield resampler.process(np.zeros(resampler.tail_samples, recording.dtype))

    def _read(self, recording: Recording, room: np.ndarray) -> int:
        try:
            count = 0 if recording.source.stop.is_set() else recording.read_into(room)
        except (ValueError, OSError) as error:
            # What came before the damage is still good.
            self.damage = str(error)
            return 0
        if recording.source.size is None and recording.is_complex:
            self._watch_pace(recording, count, count == len(room))
        return count

    def _watch_pace(self, recording: Recording, count: int, is_full: bool) -> None:
        """Complex samples in a pipe may be a radio's. A receiver that waits has no backlog."""
        has_backlog = is_full or self._has_backlog
        hz = self._stated_hz or recording.rate_hz or self.link.sample_rate_hz
        if remark := self._pace.remark(count, has_backlog, hz):
            messages.say("rx", f"warning: the receiver {remark}")

    @property
    def frames_found(self) -> int:
        return self.chain.finder.frames_found

    @property
    def lacks_packets(self) -> bool:
        """Whether another reading might add any. The pattern has no packets to add."""
        if isinstance(self.result, PatternResult):
            return False
        if self.result.is_stream:
            return not self.result.has_every_byte
        delivery = self.chain.delivery
        lost = delivery.counts()["packets_lost"]
        return bool(delivery.damage or delivery.joiner.has_loose_ends or lost)

    def fault(self, file: ReceivedFile) -> str:
        """What is wrong with its file, if anything. Only a stream shows that it is whole."""
        fault = file.fault()
        if fault or file.is_stream:
            return fault
        return "some PDUs are missing" if self.lacks_packets else self.damage

    def failure(self) -> str:
        """For a reading that gave no packet."""
        return f"no good packet ({self.summary()})" if self.frames_found else "no frame found"

    def summary(self) -> str:
        counts = self.chain.counts()
        reasons = self.chain.delivery.damage
        text = f"{counts['frames_found']} frames found, "
        if self.link.raw:
            missing = f", {counts['packets_lost']} missing" * bool(counts["packets_lost"])
            return text + f"{counts['frames_cut']} cut short{missing}"
        text += f"{counts['frames_damaged']} damaged"
        if reasons:
            text += " (" + ", ".join(f"{count} {why}" for why, count in reasons.items()) + ")"
        return text + f", {counts['packets']} packets good, {counts['packets_lost']} lost"

# SPDX-License-Identifier: GPL-3.0-or-later
"""One reading of a capture through the receiver, for `rx`."""

import argparse
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

import numpy as np
import tqdm

from ..channel.resampler import Resampler
from ..files.received_file import ReceivedFile
from ..files.samples import Recording
from ..files.status_table import StatusTable
from ..link.settings import LinkConfig
from ..receiving.chain import Chain
from ..receiving.diagnosis import Excerpt

_PROGRESS_AFTER_S = 2


@contextlib.contextmanager
def _setting_on_signals(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C or kill ends the input, so that what is under way is finished and kept."""

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = {each: signal.signal(each, handle) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


class Reading:
    """`step` is the capture's samples for each that the receiver gets."""

    def __init__(
        self, args: argparse.Namespace, link: LinkConfig, step: float, result: ReceivedFile
    ) -> None:
        self.link, self.step, self.result = link, step, result
        self.chain = Chain(link, args.detector, estimator=args.estimator, threads=args.threads)
        self.excerpt = Excerpt(link)
        self.was_interrupted, self.damage = False, ""

    def run(self, recording: Recording, table: StatusTable | None) -> None:
        source, is_terminal = recording.source, sys.stderr.isatty()
        progress = tqdm.tqdm(
            desc=self.link.front_end,
            total=source.size,
            unit="B",
            unit_scale=True,
            delay=_PROGRESS_AFTER_S,
            mininterval=0.2 if is_terminal else 5,
            disable=source.size is None and not is_terminal,
        )
        with progress, _setting_on_signals(source.stop):
            for reception in self.chain.receive(self._pieces(recording, progress)):
                if reception.packet:
                    self.result.add(*reception.packet)
                if table:
                    table.add(reception.status, self.link.front_end, self.step)
        self.was_interrupted = source.stop.is_set()

    def _pieces(self, recording: Recording, progress: tqdm.tqdm) -> Iterator[np.ndarray]:
        resampler = Resampler(self.step, recording.dtype) if self.step != 1 else None
        room = np.empty(self.chain.piece_samples, recording.dtype)
        while count := self._read(recording, room):
            samples = resampler.process(room[:count]) if resampler else room[:count]
            if not self.result.packets and len(samples):
                self.excerpt.add(samples)
            progress.update(recording.source.position - progress.n)
            yield samples
        if resampler:
            yield resampler.process(np.zeros(resampler.tail_samples, recording.dtype))

    def _read(self, recording: Recording, room: np.ndarray) -> int:
        try:
            return 0 if recording.source.stop.is_set() else recording.read_into(room)
        except (ValueError, OSError) as error:  # what came before the damage is still good
            self.damage = str(error)
            return 0

    @property
    def frames_found(self) -> int:
        return self.chain.finder.frames_found

    @property
    def lacks_packets(self) -> bool:
        if self.result.is_stream:
            return not self.result.has_every_byte
        delivery = self.chain.delivery
        return bool(
            delivery.damage or delivery.joiner.has_loose_ends or delivery.joiner.packets_lost
        )

    def fault(self) -> str:
        """What is wrong with the result, if anything. Only a stream shows that it is whole."""
        fault = self.result.fault()
        if fault or self.result.is_stream:
            return fault
        return "some PDUs are missing" if self.lacks_packets else self.damage

    def summary(self) -> str:
        counts, reasons = self.chain.counts(), self.chain.delivery.damage
        text = f"{counts['frames_found']} frames found, "
        if self.link.raw:
            return text + f"{counts['frames_cut']} cut short"
        text += f"{counts['frames_damaged']} damaged"
        if reasons:
            text += " (" + ", ".join(f"{count} {why}" for why, count in reasons.items()) + ")"
        return text + f", {counts['packets']} packets good, {counts['packets_lost']} lost"

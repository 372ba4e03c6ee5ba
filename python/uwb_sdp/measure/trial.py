# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel draw of a Monte Carlo run, at waveform level."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..channel.emulator import Emulator, noise_power
from ..front_end.analog import AnalogFaults
from ..interfaces.frame import Frame
from ..link.waveform import Modulator
from ..link.words import words_from_bits
from ..packets import frame_format
from ..packets.frame_format import DamagedFrameError, Fragment
from ..packets.splitter import Splitter
from ..receiving.chain import Chain
from ..receiving.decision.fragments import decide
from .experiment import Curve, Experiment, Outcome
from .rivals import receiver as coherent
from .rivals.rival import Rival
from .true_model import true_frame

# A frame goes through the emulator in equal pieces of about this many samples.
_PIECE_SAMPLES = 2**19


class Trial:
    """One frame through one channel. Every Eb/N0 and every receiver gets the same noise."""

    def __init__(self, experiment: Experiment, index: int) -> None:
        self.experiment = experiment
        self._index = index
        link = experiment.link
        self.channel = experiment.channel(index)
        rng = np.random.default_rng([experiment.seed, index, 3])
        self.delay = int(rng.integers(link.block_samples, 2 * link.block_samples))
        self._gain = np.float32(10 ** rng.uniform(-2, 2))
        if experiment.packet_bytes is None:
            self.bits = rng.integers(0, 2, link.frame_bits, dtype=np.uint8)
        else:
            self._packet = rng.bytes(experiment.packet_bytes)
            splitter = Splitter(dataclasses.replace(link, raw=False), experiment.coded)
            self.bits = next(splitter.pdu(self._packet))
        seed = (experiment.seed, index)
        self._emulator = Emulator(self.channel, seed, experiment.faults, experiment.fading_rate)
        self._pieces = [self._emulator.propagate(piece) for piece in self._sent()]

    def _sent(self) -> Iterator[np.ndarray]:
        """The frame between two silences. Each piece costs calls and FFTs, so none is short."""
        link = self.experiment.link
        blocks = link.pilot_blocks + len(self.bits) // link.block_symbols
        count = max(1, round(blocks * link.block_samples / _PIECE_SAMPLES))
        piece_blocks = math.ceil(blocks / count)
        pieces = Modulator(link).frame(self.bits, piece_blocks * link.block_samples)
        tail = len(self._emulator.tail()) + 2 * link.block_samples
        for first, piece in zip(range(0, blocks, piece_blocks), pieces, strict=True):
            is_last = first + piece_blocks >= blocks
            yield np.pad(piece, (0 if first else self.delay, tail if is_last else 0))

    def _received(self, ebn0_db: float) -> Iterator[np.ndarray]:
        power = noise_power(self.experiment.link, ebn0_db)
        return (self._emulator.receive(clean, noise, power) for clean, noise in self._pieces)

    def _analog(self) -> AnalogFaults | None:
        """This draw's circuit, which is the same at every Eb/N0."""
        if not (analog := self.experiment.analog):
            return None
        rng = np.random.default_rng([self.experiment.seed, self._index, 6, analog.seed])
        return dataclasses.replace(analog, seed=int(rng.integers(2**62)))

    def frame(self, curve: Curve, ebn0_db: float) -> Frame | None:
        link = self.experiment.link_for(curve)
        pieces = self._received(ebn0_db)
        if curve.model == "pilots":
            # This is the receiver proper, which sees the samples and nothing else.
            # The bits are random, as a packet's are, so they make no line even on a raw link.
            chain = Chain(
                link,
                estimator=self.experiment.estimator,
                has_random_data=True,
                analog=self._analog(),
            )
            # A campaign warns of the guard itself, once, and from the true channels.
            chain.finder.warns_of_guard = False
            return next(chain.frames(piece * self._gain for piece in pieces), None)
        return true_frame(
            link,
            pieces,
            channel=self.channel,
            delay=self.delay,
            noise_power=noise_power(link, ebn0_db),
            words=np.concatenate(
                [link.pilot_symbols, words_from_bits(self.bits, link.block_symbols)]
            ),
            weighted=curve.model == "true-weighted",
        )

    def _score(self, symbols: np.ndarray | None, fragment: Fragment | None = None) -> Outcome:
        """Of the signs that were decided, and the packet in them. None is a frame not found."""
        is_missed = symbols is None
        if self.experiment.packet_bytes is None:
            # A frame that was never found is a guess at every bit.
            decided = 0 if symbols is None else symbols.ravel() > 0
            return Outcome(len(self.bits), int(np.sum(decided != self.bits)), is_missed)
        return Outcome(1, int(not (fragment and fragment.data == self._packet)), is_missed)

    def _our_outcome(self, curve: Curve, frame: Frame | None) -> Outcome:
        experiment = self.experiment
        if frame is None:
            return self._score(None)
        detector = experiment.detectors[curve.detector]
        found = decide(experiment.link_for(curve), frame, detector, experiment.turbo_rounds)
        return self._score(found.detection.symbols, found.fragment)

    def _rivals_outcome(self, rival: Rival, samples: np.ndarray) -> Outcome:
        """A rival is told how long the frame is. It decodes a coded packet once."""
        experiment = self.experiment
        link = experiment.link_for(rival)
        blocks = len(self.bits) // link.block_symbols
        llrs: np.ndarray | None
        if rival.is_users:
            llrs = experiment.user_rivals[rival.detector](link, samples, blocks)
        else:
            refits = experiment.estimator == "tracking"
            llrs = coherent.receive(link, rival, samples, blocks, refits)
        if llrs is not None and not link.raw:
            with contextlib.suppress(DamagedFrameError):
                return self._score(llrs, frame_format.decode(link, llrs.astype(np.float32).ravel()))
        return self._score(llrs)

    def outcomes(self, ebn0_db: float) -> list[Outcome]:
        """One for each curve. Curves that differ only in their detector share a frame."""
        frames: dict[tuple[str, str], Frame | None] = {}
        samples = None
        results = []
        for curve in self.experiment.curves:
            if isinstance(curve, Rival):
                if samples is None:
                    samples = np.concatenate([*self._received(ebn0_db)]) * self._gain
                results.append(self._rivals_outcome(curve, samples))
                continue
            key = (curve.front_end, curve.model)
            if key not in frames:
                frames[key] = self.frame(curve, ebn0_db)
            results.append(self._our_outcome(curve, frames[key]))
        return results

# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel draw of a Monte Carlo run, at waveform level."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..channel.emulator import Emulator, noise_power
from ..interfaces.frame import Frame
from ..link.settings import LinkConfig
from ..link.waveform import Modulator
from ..link.words import words_from_bits
from ..packets.splitter import Splitter
from ..receiving.chain import Chain
from ..receiving.decision.fragments import Decision, decide
from .experiment import Curve, Experiment, Outcome
from .true_model import true_frame


class Trial:
    """One frame through one channel. Every Eb/N0 and every receiver gets the same noise."""

    def __init__(self, experiment: Experiment, index: int) -> None:
        self.experiment = experiment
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
        link = self.experiment.link
        yield np.zeros(self.delay, link.dtype)
        yield from Modulator(link).frame(self.bits, piece_samples=2**19)
        yield np.concatenate([self._emulator.tail(), np.zeros(2 * link.block_samples, link.dtype)])

    def _received(self, ebn0_db: float) -> Iterator[np.ndarray]:
        power = noise_power(self.experiment.link, ebn0_db)
        return (self._emulator.receive(clean, noise, power) for clean, noise in self._pieces)

    def frame(self, curve: Curve, ebn0_db: float) -> Frame | None:
        link = self.experiment.link_for(curve)
        pieces = self._received(ebn0_db)
        if curve.model == "pilots":
            # This is the receiver proper, which sees the samples and nothing else.
            # The bits are random, as a packet's are, so they make no line even on a raw link.
            chain = Chain(link, estimator=self.experiment.estimator, has_random_data=True)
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

    def _score(self, link: LinkConfig, decision: Decision | None) -> Outcome:
        is_missed = decision is None
        if link.raw:
            # A frame that was never found is a guess at every bit.
            decided = decision.detection.symbols.ravel() > 0 if decision else 0
            return Outcome(len(self.bits), int(np.sum(decided != self.bits)), is_missed)
        is_good = decision and decision.fragment and decision.fragment.data == self._packet
        return Outcome(1, int(not is_good), is_missed)

    def outcomes(self, ebn0_db: float) -> list[Outcome]:
        frames: dict[tuple[str, str], Frame | None] = {}
        results = []
        for curve in self.experiment.curves:
            key = (curve.front_end, curve.model)
            link = self.experiment.link_for(curve)
            if key not in frames:
                frames[key] = self.frame(curve, ebn0_db)
            frame = frames[key]
            detector = self.experiment.detectors[curve.detector]
            found = decide(link, frame, detector, self.experiment.turbo_rounds) if frame else None
            results.append(self._score(link, found))
        return results

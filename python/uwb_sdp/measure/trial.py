# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel draw of a Monte Carlo run, at waveform level, through the blocks' own functions."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import checks
from ..channel.emulator import ChannelSource, Emulator, noise_power
from ..channel.faults import Faults
from ..channel.multipath import MAX_FADING_RATE
from ..channel.taps import SampledChannel
from ..detectors.detection import Detection
from ..link.settings import LinkConfig
from ..link.waveform import Modulator, matched_filter, pilot_words, words_from_bits
from ..packets import frame_format
from ..packets.fragments import Splitter
from ..receiving.correlator import Correlator
from ..receiving.estimators import check_estimator
from ..receiving.frames import (
    Frame,
    FrameAssembler,
    check_link_detector,
    conventional_level,
    equalize,
)
from ..receiving.sync import FrameFinder
from ..volterra.known_channel import known_model
from ..volterra.model import Band, band_of, term_count

MODEL_SOURCES = ("pilots", "true", "true-weighted")
_WINDOW_LEAD_NS = 0.5


class Receiver(NamedTuple):
    """One curve."""

    front_end: str
    model: str
    detector: str


class Outcome(NamedTuple):
    """One receiver's result on one frame. Trials are bits, or else one packet."""

    trials: int
    errors: int
    missed: bool


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """What stays the same for every draw. With `packet_bytes`, packets are counted, not bits."""

    link: LinkConfig
    channels: ChannelSource
    receivers: tuple[Receiver, ...]
    seed: int = 0
    estimator: str = "tracking"
    faults: Faults = Faults()  # noqa: RUF009 - frozen
    fading_rate: float = 0.0
    tap_rate_hz: float | None = None
    packet_bytes: int | None = None
    coded: bool = False

    def __post_init__(self) -> None:
        checks.seed(self.seed)
        checks.number("fading_rate", self.fading_rate, 0, MAX_FADING_RATE)
        check_estimator(self.estimator, self.link)
        self.faults.check_link(self.link)
        for receiver in self.receivers:
            checks.choice("model", receiver.model, MODEL_SOURCES)
            check_link_detector(receiver.detector, self.link_for(receiver))
            if receiver.model != "pilots" and (self.faults != Faults() or self.fading_rate):
                raise ValueError("the true model is of a still channel: no faults and no fading")
        if self.packet_bytes is not None:
            room = frame_format.capacity(self.link, self.coded)
            checks.integer("packet_bytes (what one frame holds)", self.packet_bytes, 1, room)
        elif self.coded:
            raise ValueError("coding applies to packets, so give packet_bytes too")
        self.channel(0)

    def link_for(self, receiver: Receiver) -> LinkConfig:
        return dataclasses.replace(
            self.link,
            raw=self.packet_bytes is None,
            front_end=receiver.front_end,
            window_phase=self.link.window_phase if receiver.model == "pilots" else 0,
        )

    def channel(self, index: int) -> SampledChannel:
        return SampledChannel(self.link, self.channels.draw(self.seed, index), self.tap_rate_hz)


class Trial:
    """One frame through one channel. Every Eb/N0 and every receiver gets the same noise."""

    def __init__(self, experiment: Experiment, index: int) -> None:
        self.experiment, link = experiment, experiment.link
        self.channel = experiment.channel(index)
        rng = np.random.default_rng([experiment.seed, index, 3])
        self._delay = int(rng.integers(link.block_samples, 2 * link.block_samples))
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
        yield np.zeros(self._delay, link.dtype)
        yield from Modulator(link).frame(self.bits, piece_samples=2**19)
        yield np.concatenate([self._emulator.tail(), np.zeros(2 * link.block_samples, link.dtype)])

    def _received(self, ebn0_db: float) -> Iterator[np.ndarray]:
        power = noise_power(self.experiment.link, ebn0_db)
        return (self._emulator.receive(clean, noise, power) for clean, noise in self._pieces)

    def blind_frame(self, receiver: Receiver, ebn0_db: float) -> Frame | None:
        """The receiver proper, which sees the samples and nothing else."""
        link = self.experiment.link_for(receiver)
        correlator, finder = Correlator(link), FrameFinder(link)
        periods = [correlator.process(piece * self._gain) for piece in self._received(ebn0_db)]
        events = finder.process(np.concatenate([*periods, correlator.finish()])) + finder.finish()
        assembler = FrameAssembler(link, self.experiment.estimator)
        return next(filter(None, map(assembler.process, events)), None)

    def true_frame(self, receiver: Receiver, ebn0_db: float) -> Frame:
        """The paper's assumption: the forms and the timing are given."""
        link = self.experiment.link_for(receiver)
        lead = link.chip_samples
        if link.pulse == "monocycle":
            lead = min(
                round(_WINDOW_LEAD_NS * 1e-9 * link.sample_rate_hz), len(matched_filter(link))
            )
        start = self.channel.first_tap - lead
        correlator, skip, periods = Correlator(link, remove_dc=False), self._delay + start, []
        for piece in self._received(ebn0_db):
            periods.append(correlator.process(piece[skip:]))
            skip = max(0, skip - len(piece))
        words = np.concatenate([pilot_words(link), words_from_bits(self.bits, link.block_symbols)])
        z = np.concatenate(periods)[: len(words) * link.block_periods].reshape(len(words), -1)

        power = noise_power(link, ebn0_db)
        band = band_of(known_model(link, self.channel.taps, start=start, noise_power=power))
        if receiver.model == "true-weighted":
            variance = ((z - band.predict(words)) ** 2).mean(axis=0)
            variance = np.maximum(variance, 1e-2 * variance.mean() + 1e-30)
            band = Band(band.symbols, band.layout, band.coefficients, variance)
        else:
            band = self._without_tail(link, band)
        pilots, data = np.split(
            np.ascontiguousarray(z[:, : band.observations]), [link.pilot_blocks]
        )
        level = conventional_level(link, pilots[:, : link.block_symbols])
        return Frame(data, [(len(data), band)], 0, math.nan, 0, level)

    def _without_tail(self, link: LinkConfig, band: Band) -> Band:
        """Stop at 99% of the channel's energy: unweighted, the rest is more noise than signal."""
        tail = self.channel.rays.energy_delay_ns(0.99) * 1e-9 * self.channel.rate_hz
        layout = band.layout[: link.block_symbols + math.ceil(tail / link.symbol_samples) + 1]
        count = np.sum(term_count(layout[:, 1])) * link.model_outputs
        return Band(band.symbols, layout, band.coefficients[:count])

    def _score(self, link: LinkConfig, detection: Detection | None) -> Outcome:
        if link.raw:
            # A frame that was never found is a guess at every bit.
            decided = detection.symbols.ravel() > 0 if detection else 0
            return Outcome(len(self.bits), int(np.sum(decided != self.bits)), not detection)
        try:
            good = (
                detection and frame_format.decode(link, detection.llrs.ravel()).data == self._packet
            )
        except frame_format.DamagedFrameError:
            good = False
        return Outcome(1, int(not good), not detection)

    def outcomes(self, ebn0_db: float) -> list[Outcome]:
        frames: dict[tuple[str, str], Frame | None] = {}
        results = []
        for receiver in self.experiment.receivers:
            key, link = (receiver.front_end, receiver.model), self.experiment.link_for(receiver)
            if key not in frames:
                find = self.blind_frame if receiver.model == "pilots" else self.true_frame
                frames[key] = find(receiver, ebn0_db)
            frame = frames[key]
            found = equalize(link, frame, receiver.detector) if frame else None
            results.append(self._score(link, found))
        return results

# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples through multipath, noise and a radio's faults."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..channel.emulator import Emulator, noise_power
from ..channel.faults import Faults, checked_faults
from ..channel.multipath import MAX_FADING_RATE
from ..files.channel_files import Columns
from ..files.channel_source import ChannelSource, ChannelSpec, is_file
from ..link.settings import LinkConfig, checked_link
from .runtime import wire
from .runtime.core import Core, Piece
from .runtime.hier import Buffered


class _Core(Core):
    def __init__(self, emulator: Emulator, power: float) -> None:
        Core.__init__(self, "channel_emulator", emulator.link.dtype, [emulator.link.dtype])
        self.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL)
        self._emulator = emulator
        # Other threads replace these whole, so no lock is needed.
        self.noise_power, self.channel = power, emulator.channel
        self.faults, self.fading_rate = emulator.faults, emulator.fading_rate
        self._has_bursts = False

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        self._has_bursts = self._has_bursts or bool(self.input_tags(wire.LENGTH_TAG, len(items)))
        return [Piece([self._emulate(items)])]

    def _emulate(self, items: np.ndarray) -> np.ndarray:
        emulator = self._emulator
        channel, fading_rate, faults = self.channel, self.fading_rate, self.faults
        if channel is not emulator.channel or fading_rate != emulator.fading_rate:
            emulator.set_channel(channel, fading_rate)
        if faults != emulator.faults:
            emulator.set_faults(faults)
        return emulator.process(items, self.noise_power)

    def finish(self) -> Iterable[Piece]:
        # A radio drops what is in no burst, and the last symbols' echoes are in here.
        tail = self._emulate(self._emulator.tail())
        tags = [(wire.LENGTH_TAG, pmt.from_long(len(tail)))] if self._has_bursts else []
        return [Piece([tail], tags)] if len(tail) else []


class channel_emulator(Buffered):
    """A multipath channel of unit received pulse energy, and white noise set by Eb/N0.

    In and out: samples of the link's type. The last echo follows the end of the input.

    `channel` is "CM1" to "CM9", "flat", a file, a `Channel` of rays, or taps. `draw` picks one of a
    model's channels, or of a file's. `fading_rate` is the largest Doppler shift, in cycles a
    sample. `tap_rate_hz` turns delays into taps: by default the link's rate for real samples, and
    998.4 MHz for complex ones. `ebn0_db=float("inf")` adds no noise. `cut` keeps only the response
    of measured taps that begin with noise. `columns` and `variable` say what a file holds.

    `seed` fixes a model's draws, and the noise: that is the same for every `draw`. For independent
    trials, change the seed too.
    """

    def __init__(
        self,
        link: LinkConfig,
        channel: ChannelSpec = "CM1",
        ebn0_db: float = 25.0,
        *,
        seed: int = 0,
        draw: int = 0,
        tilt: bool = True,
        shadowing: bool = False,
        fading_rate: float = 0.0,
        tap_rate_hz: float | None = None,
        faults: Faults | None = None,
        cut: bool = False,
        columns: Columns = None,
        variable: str | None = None,
    ) -> None:
        self._link, self._seed, self._rate_hz = checked_link(link), checks.seed(seed), tap_rate_hz
        self._options: dict[str, Any] = {"tilt": tilt, "shadowing": shadowing, "cut": cut}
        self._layout: dict[str, Any] = {"columns": columns, "variable": variable}
        self._source, self._draw = ChannelSource(channel, **self._options, **self._layout), draw
        sampled = self._source.sampled(link, seed, draw, tap_rate_hz)
        emulator = Emulator(sampled, [self._seed], faults, fading_rate)
        self._emulator = _Core(emulator, noise_power(link, ebn0_db))
        Buffered.__init__(self, self._emulator)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        self._emulator.noise_power = noise_power(self._link, ebn0_db)

    def set_faults(self, faults: Faults | None) -> None:
        """The frame under way may be lost."""
        self._emulator.faults = checked_faults(faults, self._link)

    def set_fading_rate(self, fading_rate: float) -> None:
        """The frame under way may be lost."""
        self._emulator.fading_rate = checks.number("fading_rate", fading_rate, 0, MAX_FADING_RATE)

    def set_draw(self, draw: int) -> None:
        """Switch to another draw. The frame under way may be lost."""
        self._emulator.channel = self._source.sampled(self._link, self._seed, draw, self._rate_hz)
        self._draw = draw

    def set_channel(self, channel: ChannelSpec) -> None:
        """Switch to another model, file, rays or taps. The frame under way may be lost."""
        source = ChannelSource(
            channel, **self._options, **(self._layout if is_file(channel) else {})
        )
        self._emulator.channel = source.sampled(self._link, self._seed, self._draw, self._rate_hz)
        self._source = source

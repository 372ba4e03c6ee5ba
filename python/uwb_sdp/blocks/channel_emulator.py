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
        self.noise_power = power
        self.channel = emulator.channel
        self.faults = emulator.faults
        self.fading_rate = emulator.fading_rate
        self._has_bursts = False

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        self._has_bursts = self._has_bursts or bool(self.input_tags(wire.LENGTH_TAG, len(items)))
        return [Piece([self._emulate(items)])]

    def _emulate(self, items: np.ndarray) -> np.ndarray:
        emulator = self._emulator
        channel = self.channel
        fading_rate = self.fading_rate
        faults = self.faults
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
    """A multipath channel, white noise, and a radio's faults.

    In:  samples of the link's type.
    Out: the same. The last echo follows the end of the input.

    Args:
        link: From `link_config`.
        channel: "CM1" to "CM9", "flat", a file or a folder, a `Channel` of rays, or (taps,) at the
            link's sample rate. It is scaled so that a received pulse has the energy of a sent one.
        ebn0_db: The energy of one symbol's pulses over the noise's density, in dB. Pilots, guards
            and the code's rate do not count. `float("inf")` adds no noise.
        seed: It fixes the noise, the fading and a model's draws. The noise is the same for every
            `draw`, so independent trials need other seeds too: seed=k, draw=k.
        draw: Which of a model's channels to take, or of a file's, counted from 0.
        tilt: Whether a model's amplitude depends on frequency, as (f / 5 GHz)^(-kappa).
        shadowing: Whether a model's energy has its log-normal spread.
        fading_rate: The largest Doppler shift, in cycles a sample, up to 1e-4.
        tap_rate_hz: The rate at which the rays' delays become taps. By default it is the link's for
            real samples, and 998.4 MHz for complex ones.
        faults: A radio's `Faults`, or None.
        cut: Whether to keep only the response, where measured taps begin with noise or wrap round.
        columns: What a file's columns hold, as in "delay_ns,real,imag". See docs/channels.md.
        variable: Which variable of a .mat or .npz file is the channel.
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
        self._link = checked_link(link)
        self._seed = checks.seed(seed)
        self._rate_hz = tap_rate_hz
        self._options: dict[str, Any] = {"tilt": tilt, "shadowing": shadowing, "cut": cut}
        self._layout: dict[str, Any] = {"columns": columns, "variable": variable}
        self._source = ChannelSource(channel, **self._options, **self._layout)
        self._draw = draw
        sampled = self._source.sampled(link, seed, draw, tap_rate_hz)
        emulator = Emulator(sampled, [self._seed], faults, fading_rate)
        self._emulator = _Core(emulator, noise_power(link, ebn0_db))
        Buffered.__init__(self, self._emulator)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Change the noise to this `ebn0_db`, in dB."""
        self._emulator.noise_power = noise_power(self._link, ebn0_db)

    def set_faults(self, faults: Faults | None) -> None:
        """Change to these `faults`, or to none. The frame under way may be lost."""
        self._emulator.faults = checked_faults(faults, self._link)

    def set_fading_rate(self, fading_rate: float) -> None:
        """Change the `fading_rate`, in cycles a sample. The frame under way may be lost."""
        self._emulator.fading_rate = checks.number("fading_rate", fading_rate, 0, MAX_FADING_RATE)

    def set_draw(self, draw: int) -> None:
        """Change to another `draw`. The frame under way may be lost."""
        self._emulator.channel = self._source.sampled(self._link, self._seed, draw, self._rate_hz)
        self._draw = draw

    def set_channel(self, channel: ChannelSpec) -> None:
        """Change to another `channel`, of any kind. The frame under way may be lost."""
        source = ChannelSource(
            channel, **self._options, **(self._layout if is_file(channel) else {})
        )
        self._emulator.channel = source.sampled(self._link, self._seed, self._draw, self._rate_hz)
        self._source = source

# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's choice of channel, which may be a file."""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..channel.models import MODELS, Channel, checked_gains, draw_channel
from ..channel.noise_floor import cut_to_response, leading_noise
from ..channel.taps import SampledChannel, short_guard_warning
from ..channel.wrapping import unwrapped, wraps_round
from ..link.settings import LinkConfig, checked_link
from .channel_files import Columns, read_and_tell

ChannelSpec = str | os.PathLike | Channel | Sequence[complex] | np.ndarray


def is_file(spec: ChannelSpec) -> bool:
    return isinstance(spec, os.PathLike) or (
        isinstance(spec, str) and spec != "flat" and spec.upper() not in MODELS
    )


class ChannelSource:
    """Where channels come from: a model's name, "flat", a file or folder, rays or taps.

    How a file was read goes to `tell`. Without that, what was left out of it gives a warning.
    """

    def __init__(
        self,
        spec: ChannelSpec,
        *,
        tilt: bool = True,
        shadowing: bool = False,
        cut: bool = False,
        columns: Columns = None,
        variable: str | None = None,
        tell: Callable[[str], None] | None = None,
    ) -> None:
        self.options: dict[str, Any] = {
            "tilt": checks.flag("tilt", tilt),
            "shadowing": checks.flag("shadowing", shadowing),
        }
        self.model = ""
        if (columns or variable) and not is_file(spec):
            raise ValueError("columns and variable describe a file, but the channel is none")
        self.fixed: list[Channel | np.ndarray] = []
        if isinstance(spec, str) and spec.upper() in MODELS:
            self.model = spec.upper()
        elif isinstance(spec, str) and spec == "flat":
            self.fixed = [np.ones(1)]
        elif isinstance(spec, (str, os.PathLike)):
            if not os.path.exists(spec):
                raise ValueError(f"channel must be CM1 to CM9, flat, or a file; found no '{spec}'")
            self.fixed, line, leaves_out = read_and_tell(spec, columns, variable)
            if tell:
                tell(line)
            elif leaves_out:
                warnings.warn(line, stacklevel=3)
        else:
            self.fixed = [spec if isinstance(spec, Channel) else checked_gains("taps", spec)]
        if checks.flag("cut", cut):
            self.fixed = [cut_to_response(unwrapped(each)) for each in self.fixed]
        plain = [each for each in self.fixed if not wraps_round(each)]
        if len(plain) < len(self.fixed):
            warnings.warn(
                "the response seems to wrap round from its last taps to its first, as one from an "
                "inverse FFT does. Its start then counts as a late echo, and the delay spread is "
                "too large; --cut (cut=True for a block) joins the two parts",
                stacklevel=3,
            )
        self._noise_taps = max(map(leading_noise, plain), default=0)
        if self._noise_taps:
            warnings.warn(
                f"the channel starts with {self._noise_taps} taps that look like noise, as a "
                "receiver's whole capture does, and they count as channel; --cut (cut=True for a "
                "block) keeps the response alone",
                stacklevel=3,
            )

    def warn_of_short_guard(self, link: LinkConfig, needed: int, preface: str = "") -> None:
        """Warn if the guard is too short, unless the cause is noise that was taken for channel."""
        if needed > link.guard_symbols and not self._noise_taps:
            warnings.warn(preface + short_guard_warning(link, needed), stacklevel=4)

    def draw(self, seed: int, index: int) -> Channel | np.ndarray:
        """A model's draw number `index`, or the given channels in turn."""
        if self.model:
            return draw_channel(self.model, np.random.default_rng([seed, index, 0]), **self.options)
        return self.fixed[index % len(self.fixed)]

    def typical_draw(self, seed: int) -> int:
        """The number of the draw with the median delay spread, among a model's first 21."""
        draws = [self.draw(checks.seed(seed), k) for k in range(21)]
        spreads = [each.rms_delay_spread_ns for each in draws if isinstance(each, Channel)]
        return int(np.argsort(spreads)[10])

    def sampled(
        self, link: LinkConfig, seed: int, draw: int, tap_rate_hz: float | None
    ) -> SampledChannel:
        """One draw at a link's rate, with a warning if the link's guard is too short for it."""
        rays = self.draw(checks.seed(seed), checks.integer("draw", draw, 0, 2**63 - 1))
        channel = SampledChannel(checked_link(link), rays, tap_rate_hz)
        self.warn_of_short_guard(link, channel.guard_needed)
        return channel

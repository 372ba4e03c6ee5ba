# SPDX-License-Identifier: GPL-3.0-or-later
"""What a Monte Carlo run measures."""

import dataclasses
import functools
from typing import NamedTuple

from .. import checks
from ..channel.faults import Faults
from ..channel.multipath import MAX_FADING_RATE
from ..channel.taps import SampledChannel
from ..families import estimator_named
from ..files.channel_source import ChannelSource
from ..front_end.analog import AnalogFaults, checked_analog
from ..interfaces.frame import Detector
from ..link.settings import LinkConfig, changed
from ..packets import frame_format
from ..receiving.decision.detector_choice import link_detector
from ..receiving.decision.fragments import DEFAULT_TURBO_ROUNDS, checked_turbo_rounds
from .rivals.rival import Rival, check_followed, conversions_per_bit
from .rivals.users import UserRival

MODEL_SOURCES = ("pilots", "true", "true-weighted")

# Each frame asks for its link, and to check a new one takes long.
_changed = functools.lru_cache(maxsize=16)(changed)


class Curve(NamedTuple):
    """One autocorrelation receiver, and what it knows."""

    front_end: str
    model: str
    detector: str


Receiver = Curve | Rival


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
    curves: tuple[Receiver, ...]
    seed: int = 0
    estimator: str = "tracking"
    faults: Faults = Faults()  # noqa: RUF009 - frozen
    fading_rate: float = 0.0
    tap_rate_hz: float | None = None
    packet_bytes: int | None = None
    coded: bool = False
    turbo_rounds: int = DEFAULT_TURBO_ROUNDS
    # If this is given, it replaces every front end's own number of slots.
    slots: int | None = None
    # Each draw has a circuit of its own, with errors of these sizes. The rivals have none.
    analog: AnalogFaults | None = None
    # Loaded once, so that every worker runs the same version of a user's function.
    detectors: dict[str, Detector] = dataclasses.field(init=False, default_factory=dict)
    user_rivals: dict[str, UserRival] = dataclasses.field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        checks.seed(self.seed)
        checks.number("fading_rate", self.fading_rate, 0, MAX_FADING_RATE)
        checked_turbo_rounds(self.turbo_rounds)
        estimator_named(self.estimator, self.link)
        self.faults.check_link(self.link)
        for curve in self.curves:
            if isinstance(curve, Curve):
                self._add_detector(curve)
            elif curve.is_users:
                self.user_rivals[curve.detector] = UserRival(curve.detector)
            else:
                check_followed(curve, self.link, self.faults, self.fading_rate)
        if self.packet_bytes is not None:
            room = frame_format.capacity(self.link, self.coded)
            checks.integer("packet_bytes (what one frame holds)", self.packet_bytes, 1, room)
        elif self.coded:
            raise ValueError("coding applies to packets, so give packet_bytes too")
        self.channel(0)

    def _add_detector(self, curve: Curve) -> None:
        checks.choice("model", curve.model, MODEL_SOURCES)
        self.detectors[curve.detector] = link_detector(curve.detector, self.link_for(curve))
        is_analog = checked_analog(self.analog, self.link)
        if curve.model != "pilots" and (self.faults != Faults() or self.fading_rate):
            raise ValueError("the true model is of a still channel: no faults and no fading")
        if curve.model != "pilots" and is_analog:
            raise ValueError("the true model is of an ideal correlator, so it takes no --analog")

    def conversions_per_bit(self, curve: Receiver) -> float:
        if isinstance(curve, Rival):
            return conversions_per_bit(self.link, curve)
        return self.link_for(curve).hardware.conversions_per_bit

    def link_for(self, curve: Receiver) -> LinkConfig:
        if isinstance(curve, Rival):
            return _changed(self.link, raw=self.packet_bytes is None)
        return _changed(
            self.link,
            raw=self.packet_bytes is None,
            front_end=curve.front_end,
            window_phase=self.link.window_phase if curve.model == "pilots" else 0,
            **({"slots": self.slots} if self.slots else {}),
        )

    def channel(self, index: int) -> SampledChannel:
        return SampledChannel(self.link, self.channels.draw(self.seed, index), self.tap_rate_hz)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that both ends of a link share."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from . import frame_sizes
from .front_ends import FRONT_ENDS, FrontEnd
from .hardware import ENVELOPE_SLOTS, RUN_PERIODS, Hardware
from .patterns import Pattern, PulseTiming
from .schemes import SCHEMES, Scheme
from .words import pilot_words

MAX_GUARD_SYMBOLS = 512
MAX_FRAME_PERIODS = 2**20
MAX_LAG_PULSES = 32
# Frame sync tests half of the pilots, and with fewer symbols no frame could pass its threshold.
MIN_PILOT_SYMBOLS = 160
# Sync tries this many phases of the windows of `single`.
_MAX_PHASES = 16
# One frame may have this many correlator outputs. A receiver holds about three arrays of that size.
_MAX_FRAME_VALUES = 2**27

PROFILES: dict[str, dict[str, Any]] = {
    "paper": {
        "sample_type": "real",
        "sample_rate_hz": 20e9,
        "pulse": "monocycle",
        "symbol_samples": 160,
        "pulse_times": (0, 34, 72, 114),
        "window_samples": 80,
        "guard_symbols": 16,
    },
    "sdr": {
        "sample_type": "complex",
        "sample_rate_hz": 2e6,
        "pulse": "rrc",
        "symbol_samples": 32,
        "pulse_times": (0, 5, 12, 21),
        "window_samples": 16,
        "guard_symbols": 6,
    },
}
_DENSE = {
    "scheme": "dbpsk",
    "pulse_times": (0,),
    "code": (1,),
    "block_symbols": 128,
    "pilot_blocks": 8,
    "data_blocks": 64,
    "front_end": "wide",
}
PROFILES["dense"] = (
    PROFILES["paper"] | _DENSE | {"symbol_samples": 40, "window_samples": 40, "guard_symbols": 64}
)
PROFILES["sdr-dense"] = (
    PROFILES["sdr"] | _DENSE | {"symbol_samples": 8, "window_samples": 8, "guard_symbols": 24}
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LinkConfig:
    """A checked set of link settings. Make one with `link_config`; docs/blocks.md lists them."""

    profile: str
    sample_type: str
    sample_rate_hz: float
    pulse: str
    symbol_samples: int
    pulse_times: Sequence[int]
    window_samples: int
    guard_symbols: int
    scheme: str = "differential"
    code: Sequence[int] = (1, 1, -1, 1)
    block_symbols: int = 10
    pilot_blocks: int = 128
    data_blocks: int = 512
    raw: bool = False
    amplitude: float = 0.5
    tau_ns: float = 0.2877
    rolloff: float = 0.5
    chip_samples: int = 2
    front_end: str = "bank"
    slots: int
    lag_pulses: int = 8
    window_phase: int | None = None

    def __post_init__(self) -> None:
        self._check_each()
        self._check_pulses()
        self._check_frame()
        self._check_front_end()
        self._check_pilot_products()

    def __str__(self) -> str:
        # This is short enough for a block's face in Companion.
        return f"{self.profile}, {self.front_end}"

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_each(self) -> None:
        checks.choice("profile", self.profile, PROFILES)
        checks.choice("sample_type", self.sample_type, ("real", "complex"))
        checks.choice("pulse", self.pulse, ("monocycle", "rrc"))
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.choice("front_end", self.front_end, FRONT_ENDS)
        self._set("raw", checks.flag("raw", self.raw))
        for name, low, high in (
            ("symbol_samples", 4, 4096),
            ("window_samples", 1, 4096),
            ("block_symbols", 1, scheme_of(self).max_block_symbols),
            ("guard_symbols", 1, MAX_GUARD_SYMBOLS),
            ("data_blocks", 1, 32768),
            ("chip_samples", 2, 32),
            ("slots", 1, 32),
            ("lag_pulses", 1, MAX_LAG_PULSES),
        ):
            self._set(name, checks.integer(name, getattr(self, name), low, high))
        fewest = scheme_of(self).fewest_pilot_blocks(self.block_symbols)
        self._set("pilot_blocks", checks.integer("pilot_blocks", self.pilot_blocks, fewest, 4096))
        for name, least, most in (
            ("sample_rate_hz", 1.0, 1e12),
            ("amplitude", 1e-6, 1e6),
            ("tau_ns", 1e-3, 1e9),
            ("rolloff", 0.05, 1.0),
        ):
            self._set(name, checks.number(name, getattr(self, name), least, most))
        if self.slots > self.symbol_samples:
            raise ValueError(f"slots must be at most symbol_samples ({self.symbol_samples})")
        if self.window_phase is not None:
            phase = checks.integer("window_phase", self.window_phase, 0, self.symbol_samples - 1)
            self._set("window_phase", phase)

    def _check_pulses(self) -> None:
        if self.pulse == "monocycle" and not 3 <= self.tau_samples <= 128:
            raise ValueError(
                f"tau_ns is {self.tau_samples:.3g} samples at this sample_rate_hz; "
                "the monocycle needs 3 to 128"
            )
        times = _sequence("pulse_times", self.pulse_times)
        code = _sequence("code", self.code)
        times = tuple(checks.integer("pulse_times", t, 0, self.symbol_samples - 1) for t in times)
        if len(times) not in (counts := scheme_of(self).pulse_counts):
            wanted = "an even number of pulses (N_p), 2 to 16" if len(counts) > 1 else "one pulse"
            raise ValueError(
                f"pulse_times must list {wanted} for scheme '{self.scheme}', not {len(times)}; "
                "profiles dense and sdr-dense have dbpsk's, and paper and sdr the other schemes'"
            )
        if len(code) != len(times) or any(chip not in (1, -1) for chip in code):
            raise ValueError(f"code must be {len(times)} values of +1 or -1, not {self.code!r}")
        self._set("pulse_times", times)
        self._set("code", tuple(int(chip) for chip in code))
        if min(self.lags) <= 0:
            raise ValueError(f"pulse_times must increase, not {times}")
        needed = self.pulse_width_samples * scheme_of(self).squeeze
        if min(self.lags) < needed:
            raise ValueError(
                f"pulse_times {times} overlap: pulses must be {needed} samples apart, "
                "also from one symbol to the next"
            )
        tail = 8 * self.pulse_width_samples
        if (self.block_periods - keyed_periods(self)) * self.symbol_samples < tail:
            raise ValueError(f"guard_symbols must cover the last pulse's tail of {tail} samples")

    def _check_frame(self) -> None:
        if self.pilot_blocks * self.block_symbols < MIN_PILOT_SYMBOLS:
            raise ValueError(
                f"pilot_blocks must be at least {math.ceil(MIN_PILOT_SYMBOLS / self.block_symbols)}"
                f" with blocks of {self.block_symbols} symbols, not {self.pilot_blocks}"
            )
        limit = min(MAX_FRAME_PERIODS, _MAX_FRAME_VALUES // self.correlator_outputs)
        if self.frame_blocks * self.block_periods > limit:
            raise ValueError(
                "(pilot_blocks + data_blocks) x (block_symbols + guard_symbols) must be at most "
                f"{limit} with this front end, not {self.frame_blocks * self.block_periods}"
            )

    def _check_front_end(self) -> None:
        needed = scheme_of(self).only_front_end
        if needed and self.front_end != needed:
            raise ValueError(
                f"scheme '{self.scheme}' needs front_end '{needed}', not '{self.front_end}'; "
                "slots and lag_pulses choose fewer outputs, and detector 'threshold' runs on it"
            )

    def _check_pilot_products(self) -> None:
        needed = scheme_of(self).min_pilot_products
        if needed is None:
            return
        if self.lag_pulses > self.block_symbols:
            raise ValueError(f"lag_pulses must be at most block_symbols ({self.block_symbols})")
        products = sum(self.block_symbols - lag for lag in range(self.lag_pulses))
        if self.pilot_blocks * products < needed:
            raise ValueError(
                f"pilot_blocks must be at least {math.ceil(needed / products)} with "
                f"these block_symbols and lag_pulses, not {self.pilot_blocks}"
            )

    @property
    def is_complex(self) -> bool:
        return self.sample_type == "complex"

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.complex64 if self.is_complex else np.float32)

    @property
    def tau_samples(self) -> float:
        return self.tau_ns * self.sample_rate_hz * 1e-9

    @property
    def pulse_width_samples(self) -> int:
        """How far apart two pulses must be, not to overlap."""
        return math.ceil(2 * self.tau_samples) if self.pulse == "monocycle" else self.chip_samples

    @property
    def lags(self) -> tuple[int, ...]:
        """The paper's D_i: samples from each pulse to the next."""
        following = (*self.pulse_times[1:], self.pulse_times[0] + self.symbol_samples)
        return tuple(b - a for a, b in zip(self.pulse_times, following, strict=True))

    @property
    def pulse_places(self) -> tuple[int, ...]:
        """Where a period can hold a pulse. PPM squeezes the pulses into each of its halves."""
        return tuple(pattern(self).times.tolist())

    @property
    def correlator_lags(self) -> tuple[int, ...]:
        """The distinct lags of the front end. Lag 0 is an energy detector.

        First come those that carry the scheme's data. `wide` adds every distance between two
        places up to `lag_pulses` apart, shortest first; and then 0, if symbols show on their own.
        """
        return _correlator_lags(self)

    @property
    def window_phases(self) -> tuple[int, ...]:
        """Where `single` opens its windows: at the phase given, or at several for sync to try."""
        if self.window_phase is not None:
            return (self.window_phase,)
        count = min(_MAX_PHASES, self.symbol_samples)
        return tuple(k * self.symbol_samples // count for k in range(count))

    @functools.cached_property
    def correlator_outputs(self) -> int:
        """The length of the autocorrelation receiver's vectors."""
        if not front_end_of(self).has_slots:
            return len(self.window_phases)
        return self.slots * sum(parts_of(self, lag) for lag in self.correlator_lags)

    @property
    def model_outputs(self) -> int:
        """The length of the vectors after frame sync, which keeps one phase of `single`."""
        return self.correlator_outputs if front_end_of(self).has_slots else 1

    @property
    def block_periods(self) -> int:
        """Symbol periods in a block and its guard."""
        return self.block_symbols + self.guard_symbols

    @property
    def block_samples(self) -> int:
        return self.block_periods * self.symbol_samples

    @property
    def frame_blocks(self) -> int:
        """Blocks in a full frame."""
        return self.pilot_blocks + self.data_blocks

    @property
    def frame_samples(self) -> int:
        """Samples in a full frame."""
        return self.frame_blocks * self.block_samples

    @property
    def frame_bits(self) -> int:
        """Symbols in a full frame's data blocks."""
        return self.data_blocks * self.block_symbols

    @property
    def data_rate_bps(self) -> float:
        """Bits a second in full frames, after guards and pilots, and before a header or a code."""
        return self.frame_bits / self.frame_samples * self.sample_rate_hz

    def air_time_s(self, size: int, coded: bool = False) -> float:
        """The seconds that one PDU takes, with its pilots, its guards and the silence behind it.

        Args:
            size: Its bytes, from 1 to 65535.
            coded: Whether it has the rate-1/2 convolutional code.

        >>> round(1000 * link_config("sdr-dense").air_time_s(8), 1)
        8.7
        """
        size = checks.integer("size", size, 1, frame_sizes.MAX_PDU_BYTES)
        if checks.flag("coded", coded) and self.raw:
            raise ValueError("coded needs packets, so the link cannot be raw")
        if self.raw:
            blocks = math.ceil(8 * size / self.frame_bits) * self.frame_blocks
        else:
            room = frame_sizes.capacity(self.data_blocks, self.block_symbols, coded)
            blocks = sum(
                self.pilot_blocks
                + frame_sizes.packet_blocks(min(room, left), self.block_symbols, coded)
                for left in range(size, 0, -room)
            )
        return (blocks * self.block_samples + idle_samples(self)) / self.sample_rate_hz

    @property
    def pilot_symbols(self) -> np.ndarray:
        """(pilot_blocks, block_symbols), of +1 and -1: the words that every frame begins with."""
        return pilot_words(self.pilot_blocks, self.block_symbols)

    @property
    def hardware(self) -> Hardware:
        """What the correlator would take as an analog circuit."""
        narrow_slots = envelope_slots(self)
        lags = {*self.correlator_lags, 0} if narrow_slots else {*self.correlator_lags}
        conversions_a_period = self.correlator_outputs + narrow_slots / RUN_PERIODS
        return Hardware(
            delay_lines=len(lags - {0}),
            multipliers=sum(parts_of(self, lag) for lag in lags),
            integrators=self.correlator_outputs + narrow_slots,
            conversions_per_s=conversions_a_period * self.sample_rate_hz / self.symbol_samples,
            conversions_per_bit=conversions_a_period * periods_a_bit(self),
        )


def front_end_of(link: LinkConfig) -> FrontEnd:
    return FRONT_ENDS[link.front_end]


def scheme_of(link: LinkConfig) -> Scheme:
    return SCHEMES[link.scheme]


def parts_of(link: LinkConfig, lag: int) -> int:
    """The real numbers that the front end keeps of a product. That of lag 0 is always real."""
    return 2 if link.is_complex and lag and front_end_of(link).has_slots else 1


def envelope_slots(link: LinkConfig) -> int:
    """The narrow slots of the envelopes. A front end whose own slots are as fine needs none."""
    slots = min(ENVELOPE_SLOTS, link.symbol_samples)
    return 0 if front_end_of(link).has_slots and link.slots >= slots else slots


def periods_a_bit(link: LinkConfig) -> float:
    """The symbol periods that a full frame takes for each bit of its data blocks."""
    return link.frame_blocks * link.block_periods / link.frame_bits


def idle_samples(link: LinkConfig) -> int:
    """The silence that carries a lone frame through every delay of a channel and a receiver."""
    return 2 * link.block_samples + 64 * link.symbol_samples + 1024


def keyed_periods(link: LinkConfig) -> int:
    """How many periods of a block send pulses."""
    return link.block_symbols + scheme_of(link).extra_periods


@functools.lru_cache(maxsize=64)
def pattern(link: LinkConfig) -> Pattern:
    timing = PulseTiming(
        times=np.array(link.pulse_times),
        gaps=link.lags,
        code=np.array(link.code, float),
        symbol_samples=link.symbol_samples,
        window_samples=link.window_samples,
    )
    return scheme_of(link).pattern(timing)


@functools.lru_cache(maxsize=64)
def _correlator_lags(link: LinkConfig) -> tuple[int, ...]:
    lags = [integral.lag for integral in pattern(link).conventional]
    if front_end_of(link).has_far_lags:
        places = link.pulse_places
        count = len(link.pulse_places)
        distances = (
            places[later % count] + later // count * link.symbol_samples - places[first]
            for first in range(count)
            for later in range(first + 1, first + 1 + link.lag_pulses)
        )
        lags += sorted(distances)
        if scheme_of(link).uses_energy:
            lags.append(0)
    return tuple(dict.fromkeys(lags))


def _sequence(name: str, values: Any) -> tuple[Any, ...]:
    if not isinstance(values, (list, tuple, np.ndarray)):
        raise ValueError(f"{name} must be a list of whole numbers, not {values!r}")
    return tuple(values)


def link_config(profile: str = "paper", **settings: Any) -> LinkConfig:
    """The settings that both ends of a link share: a profile, with any of its values replaced.

    Args:
        profile: "paper" and "dense" have real samples at 20 GS/s. "sdr" and "sdr-dense" are the
            same links in complex baseband.
        **settings: Any of those that docs/blocks.md lists, such as `block_symbols`. Each name ends
            with its unit, if it has one. None keeps the profile's value.

    Returns:
        A frozen record, with each setting as an attribute. A setting that cannot work raises a
        ValueError that names its cure.

    >>> link_config("sdr", block_symbols=32).block_periods
    38
    """
    defaults = PROFILES[checks.choice("profile", profile, PROFILES)]
    known = [field.name for field in dataclasses.fields(LinkConfig)]
    for name in settings:
        checks.choice("a link setting", name, known)
    given = {name: value for name, value in settings.items() if value is not None}
    chosen = {**defaults, **given}
    scheme = SCHEMES[checks.choice("scheme", chosen.get("scheme", "differential"), SCHEMES)]
    chosen.setdefault("front_end", scheme.only_front_end or "bank")
    if "slots" not in chosen:
        samples = checks.integer("symbol_samples", chosen["symbol_samples"], 4, 4096)
        name = checks.choice("front_end", chosen["front_end"], FRONT_ENDS)
        chosen["slots"] = min(scheme.slots or FRONT_ENDS[name].slots, samples)
    return LinkConfig(profile=profile, **chosen)


def changed(link: LinkConfig, **settings: Any) -> LinkConfig:
    """A link like this one. A front end with other `slots` of its own sets them anew."""
    kept = dataclasses.asdict(link)
    name = checks.choice("front_end", settings.get("front_end", link.front_end), FRONT_ENDS)
    if FRONT_ENDS[name].slots != front_end_of(link).slots:
        kept["slots"] = None
    return link_config(**kept | settings)


def of_profile(settings: dict[str, Any], profile: str) -> dict[str, Any]:
    """These settings under another profile, which sets anew whatever either profile sets."""
    anew = PROFILES.get(settings.get("profile", ""), {}).keys() | PROFILES[profile].keys()
    if "scheme" in anew:
        anew |= {"slots"}
    return {name: v for name, v in settings.items() if name not in anew} | {"profile": profile}


def checked_link(link: object) -> LinkConfig:
    if not isinstance(link, LinkConfig):
        raise ValueError(f"link must come from link_config(), not {link!r}")
    return link

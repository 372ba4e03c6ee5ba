# SPDX-License-Identifier: GPL-3.0-or-later
"""Which coherent receiver a curve is of, and what it cannot be measured on."""

from typing import NamedTuple

from ... import checks
from ...channel.faults import Faults
from ...link.settings import LinkConfig, periods_a_bit, scheme_of
from .equalizers import EQUALIZERS

PHASES = ("picked", "even")
# The noise's covariance has a row for each phase, so a period may have only this many samples.
_MAX_SYMBOL_SAMPLES = 256
# A rival's taps hold still for a frame, and its noise is the same throughout.
_UNFOLLOWED_FAULTS = ("clock_ppm", "carrier_offset", "tones", "bursts")


class Rival(NamedTuple):
    """A receiver that takes samples. Its `detector` is one of EQUALIZERS, or module:function.

    samples: in a symbol period; None is all of them
    bits:    of each real value; None is no rounding
    phases:  where in the period the samples are taken, one of PHASES
    """

    detector: str
    samples: int | None = None
    bits: int | None = None
    phases: str = "picked"

    @property
    def front_end(self) -> str:
        return "sampler"

    @property
    def model(self) -> str:
        """It knows nothing but the samples, as our receiver with this `model` does."""
        return "pilots"

    @property
    def sampling(self) -> str:
        """Its converters in words, as in "4 picked phases, 1 bit"."""
        text = f"{self.samples} {self.phases} phase" if self.samples else "all phase"
        text += "s" * (self.samples != 1)
        return text + f", {self.bits} bit" * bool(self.bits) + "s" * ((self.bits or 0) > 1)

    @property
    def is_users(self) -> bool:
        return ":" in self.detector


def conversions_per_bit(link: LinkConfig, rival: Rival) -> float:
    """As in `link.hardware`. A complex sample takes two conversions."""
    return (rival.samples or link.symbol_samples) * (1 + link.is_complex) * periods_a_bit(link)


def rival_for(
    link: LinkConfig, name: str, samples: int | None, bits: int | None, phases: str
) -> Rival:
    """A checked rival. Settings that make no difference to it are left at their defaults."""
    checks.choice("--rival-phases", phases, PHASES)
    if samples is not None:
        checks.integer("--rival-samples", samples, 1, link.symbol_samples)
    if bits is not None:
        checks.integer("--rival-bits", bits, 1, 24)
    if Rival(name).is_users:
        return Rival(name)
    checks.choice("--rival", name, (*EQUALIZERS, "package.module:function"))
    return Rival(name, samples, bits, phases) if samples else Rival(name, bits=bits)


def check_followed(rival: Rival, link: LinkConfig, faults: Faults, fading_rate: float) -> None:
    """Refuse what one of our rivals was not built for, since its curve would mislead."""
    name = f"rival '{rival.detector}'"
    if scheme_of(link).has_reference_pulses:
        raise ValueError(
            f"{name} needs scheme 'dbpsk', as in the profiles dense and sdr-dense, "
            f"not '{link.scheme}'"
        )
    checks.integer(f"for {name}, symbol_samples", link.symbol_samples, 1, _MAX_SYMBOL_SAMPLES)
    given = [fault for fault in _UNFOLLOWED_FAULTS if getattr(faults, fault)]
    given += ["fading_rate"] * bool(fading_rate)
    if given:
        options = (f"{fault} (--{fault.replace('_', '-').removesuffix('s')})" for fault in given)
        raise ValueError(
            f"{name} does not follow {' or '.join(options)}; leave that out, or give a rival "
            "of your own"
        )

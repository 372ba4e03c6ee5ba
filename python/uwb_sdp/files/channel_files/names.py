# SPDX-License-Identifier: GPL-3.0-or-later
"""What the name of a channel file's column or variable says. See docs/channels.md."""

import functools
import re
from typing import NamedTuple

_NS = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9}
_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_RADIANS = {
    "deg": 0.017453292519943295,
    "degrees": 0.017453292519943295,
    "rad": 1.0,
    "radians": 1.0,
}
_DECIBELS = {"db": 1.0, "dbm": 1.0}


def _part(names: str) -> str:
    """The pattern for a part of a gain, which may say whose it is, as in cir_real or re_h."""
    whole = "(?:gain|tap|h|cir)"
    return rf"(?:{whole} )?(?:{names})|(?:{names}) {whole}"


# Each role has a pattern for its names, and its units.
_ROLES: list[tuple[str, str, dict[str, float]]] = [
    ("interval", r"ts|dt|samp\w*? ?(?:period|interval|time)|tap spacing", _NS),
    ("delay", r"(?:path |excess |relative )?(?:delays?|tau|time|t)", _NS),
    ("real", _part("real|re|i|real part"), {}),
    ("imag", _part("imag|im|q|imaginary|imaginary part"), {}),
    ("gain", r"(?:path |relative )?(?:gains?|taps?|h|cirs?|amplitudes?|amp)", _DECIBELS),
    ("magnitude", _part("magnitudes?|mag|abs"), _DECIBELS),
    ("power", r"(?:path |relative )?(?:powers?|pdp)", _DECIBELS),
    ("phase", _part("phases?|angle|arg"), _RADIANS),
    ("offsets", "offsets", {}),
    ("row", "|unnamed 0", {}),
    ("index", r"index|idx|n|k|bin|sample|(?:tap|sample|path|ray) (?:index|idx|number|no)", {}),
    ("rate", r"fs|f s|rate|samp\w*? ?(?:rate|freq|frequency)|tap rate", _HZ),
    ("frequency", r"f|freqs?|frequency|frequencies|s21|s11", _HZ | _DECIBELS),
    ("skip", "skip", {}),
]
# These roles give a channel's gains.
GAINS = ("gain", "real", "imag", "magnitude", "power", "decibels", "phase")
# These give the spacing of its taps.
RATES = ("rate", "interval")
KNOWN = (
    "delay_ns, gain, real, imag, magnitude, power, gain_db, phase_deg, phase_rad, index and skip"
)


class Meaning(NamedTuple):
    """What a list holds. If its name has a unit, `unit` is that in ns, Hz or radians."""

    role: str | None
    unit: float | None = None


@functools.lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    """What a name says. For a struct's field, only the last part counts."""
    field = re.sub(r"^(\w+\.)+(?=\w)", "", name)
    words = re.sub(r"[\W_]+", " ", field.lower().replace("\u00b0", " deg")).strip()
    for role, names, units in _ROLES:
        # Without units, this pattern matches nothing.
        any_unit = "|".join(units) or "(?!)"
        if found := re.fullmatch(rf"(?:{names})(?: ?(?:in )?({any_unit}))?", words):
            is_decibels = units is _DECIBELS and found[1]
            return Meaning("decibels" if is_decibels else role, units.get(found[1]))
    return Meaning(None)


def role_of(name: str) -> str | None:
    return meaning(name).role

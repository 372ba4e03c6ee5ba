# SPDX-License-Identifier: GPL-3.0-or-later
"""The modulation schemes. Stages ask these records, and never test a name."""

import dataclasses
import enum
import math
from collections.abc import Callable

import numpy as np

from . import patterns
from .patterns import Pattern, PulseTiming

# A band's memory, and the time of its search, grow faster than its blocks do.
MAX_BAND_SYMBOLS = 128


class Family(enum.Enum):
    """The kind of model that describes a scheme's correlator outputs.

    BAND:  Each symbol comes with reference pulses, or with a fixed part. So it shows on its own, in
           linear terms, and the model is a band of the forms.
    DBPSK: Each pulse is the one before times its symbol. Only products of two pulses show, and the
           model is the channel's taps.

    Each has the package of its name. families.py has the one table that this is the key of.
    """

    BAND = "band"
    DBPSK = "dbpsk"


def polarities(words: np.ndarray) -> np.ndarray:
    """From (blocks, symbols) to (blocks, symbols + 1): a[0] = 1, and a[n + 1] = a[n] d[n]."""
    with_first = np.pad(words, ((0, 0), (1, 0)), constant_values=1)
    return np.cumprod(with_first, axis=1, dtype=words.dtype)


def _symbols_themselves(words: np.ndarray) -> np.ndarray:
    return words


@dataclasses.dataclass(frozen=True)
class Scheme:
    """The defaults are those of the schemes with reference pulses."""

    pattern: Callable[[PulseTiming], Pattern]
    family: Family = Family.BAND
    # From words of (blocks, symbols), this gives the key of each period that sends pulses.
    keys: Callable[[np.ndarray], np.ndarray] = _symbols_themselves
    # A block has this many such periods more than it has symbols.
    extra_periods: int = 0
    pulse_counts: range = range(2, 17, 2)
    # The pulses of a symbol are sent this many times closer together than `pulse_times` says.
    squeeze: int = 1
    has_silent_symbols: bool = False
    # Whether a part of each symbol is the same for any data. That part makes spectral lines.
    has_reference_pulses: bool = True

    max_block_symbols: int = MAX_BAND_SYMBOLS
    min_pilot_blocks: int = 16
    # Down to two blocks are enough if they hold this many symbols.
    symbols_of_two_pilots: int | None = None
    # If sync looks for the pilots in products of two pulses, it needs at least this many of them.
    min_pilot_products: int | None = None
    # The one front end that can receive it, if the others cannot.
    only_front_end: str | None = None
    # The slots in a period, if they are not to be the front end's own number.
    slots: int | None = None
    # Whether `wide` also integrates lag 0, where a pulse's polarity does not show.
    uses_energy: bool = True
    # Whether bursts are blanked in the samples. A lone mark of on-off keying cannot be told from a
    # click. Nor can dbpsk's pulses where an echo cancels most, so its bursts are discounted.
    is_blanked: bool = True
    # Whether the correlator's estimate of DC favours quiet periods, or is a plain mean.
    has_weighted_dc: bool = False

    def fewest_pilot_blocks(self, block_symbols: int) -> int:
        if self.symbols_of_two_pilots is None:
            return self.min_pilot_blocks
        enough = math.ceil(self.symbols_of_two_pilots / block_symbols)
        return min(self.min_pilot_blocks, max(2, enough))


SCHEMES = {
    "differential": Scheme(patterns.differential),
    "transmitted-reference": Scheme(patterns.transmitted_reference),
    "ook": Scheme(patterns.on_off, has_silent_symbols=True, is_blanked=False),
    "ppm": Scheme(patterns.pulse_position, squeeze=2),
    "dbpsk": Scheme(
        patterns.one_pulse,
        family=Family.DBPSK,
        keys=polarities,
        extra_periods=1,
        pulse_counts=range(1, 2),
        has_reference_pulses=False,
        max_block_symbols=1024,
        min_pilot_blocks=4,
        symbols_of_two_pilots=512,
        # Interference among the products is noise to sync, so it needs many.
        min_pilot_products=1900,
        only_front_end="wide",
        slots=4,
        uses_energy=False,
        is_blanked=False,
        has_weighted_dc=True,
    ),
}

# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link's correlator would take as an analog circuit."""

import dataclasses

# The envelopes have this many narrow slots, and each is converted once in a run of periods.
# front_end/run_sums.py says what they are for.
ENVELOPE_SLOTS = 16
RUN_PERIODS = 64


@dataclasses.dataclass(frozen=True)
class Hardware:
    """The parts behind the matched filter. A conversion digitises one real number.

    Attributes:
        delay_lines: One for each lag but 0.
        multipliers: One for each lag, or two for its real and imaginary part. The envelopes need
            one for lag 0.
        integrators: One for each output, and one for each of the envelopes' narrow slots.
        conversions_per_s: Of all the integrators together.
        conversions_per_bit: That over the data rate. The converters also run through the guards and
            the pilots, so it is more than the conversions in a symbol period.
    """

    delay_lines: int
    multipliers: int
    integrators: int
    conversions_per_s: float
    conversions_per_bit: float

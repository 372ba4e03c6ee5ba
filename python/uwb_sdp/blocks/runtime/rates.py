# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers round a sample rate, or clip it to their range, without an error."""

import warnings
from collections.abc import Sequence

Spans = Sequence[tuple[float, float]]

# A relative error this small is only a clock offset, which a receiver follows.
_TOLERANCE = 1e-6


def is_rounded(asked_hz: float, given_hz: float) -> bool:
    return abs(given_hz / asked_hz - 1) > _TOLERANCE


def is_within(asked_hz: float, spans: Spans) -> bool:
    """Whether any span holds the value. A driver that lists none may take anything."""
    return not spans or any(low <= asked_hz <= high for low, high in spans)


def refuse_outside(asked_hz: float, spans: Spans, what: str = "rate", unit: str = "MS/s") -> None:
    if not is_within(asked_hz, spans):
        listed = " and ".join(
            f"{low / 1e6:.7g}" + f" to {high / 1e6:.7g}" * (high > low) for low, high in spans
        )
        raise ValueError(
            f"a {what} of {asked_hz / 1e6:.7g} {unit} is outside this radio's range "
            f"of {listed} {unit}"
        )


def warn_if_rounded(asked_hz: float, given_hz: float) -> None:
    if is_rounded(asked_hz, given_hz):
        warnings.warn(
            f"asked for {asked_hz / 1e6:.7g} MS/s, but the radio gives {given_hz / 1e6:.7g} MS/s; "
            "the other end needs that rate too",
            stacklevel=1,
        )

# SPDX-License-Identifier: GPL-3.0-or-later
"""The front ends. Stages ask these records, and never test a name."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """Which integrals the correlator takes, and how much work the later stages spend on them."""

    # With slots, each lag in each part of the period is an output. Without them, each output is the
    # conventional detector's sum at one trial phase, and sync keeps one of them.
    has_slots: bool = True
    # Beside the lags that carry the data, it has those between pulses up to `lag_pulses` apart.
    has_far_lags: bool = False
    # This many slots make a period, unless the link says otherwise.
    slots: int = 4
    # Sync looks at this many lags, the first. With None it looks at all.
    searched_lags: int | None = None
    # Sync's screen may spend about this many multiplications on each sample.
    screen_effort: int = 40
    # This detector makes the decisions that train a model. With many outputs, the short solve is
    # right wherever the long one is sure.
    trainer: str = "quick"


FRONT_ENDS = {
    "bank": FrontEnd(),
    "single": FrontEnd(has_slots=False, trainer="sdp"),
    # It decodes frames that are 5 dB weaker, so sync must work harder.
    "wide": FrontEnd(has_far_lags=True, slots=16, searched_lags=4, screen_effort=120),
}

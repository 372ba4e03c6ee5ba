# SPDX-License-Identifier: GPL-3.0-or-later
"""The front ends. Stages ask these records, and never test a name."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class FrontEnd:
    # Each lag and slot is an output. Otherwise each output is the conventional detector's sum at
    # one trial phase, and sync keeps one of them.
    has_slots: bool = True
    # Beside the lags that carry the data, it has those between pulses up to `lag_pulses` apart.
    has_far_lags: bool = False
    slots: int = 4  # unless the link says otherwise
    # What sync looks at and spends: the first so many lags, and multiplications for each sample.
    searched_lags: int | None = None
    screen_effort: int = 40
    # The detector whose decisions train a model. With many outputs, the short solve is right
    # wherever the long one is sure.
    trainer: str = "quick"


FRONT_ENDS = {
    "bank": FrontEnd(),
    "single": FrontEnd(has_slots=False, trainer="sdp"),
    # It decodes frames that are 5 dB weaker, so sync must work harder.
    "wide": FrontEnd(has_far_lags=True, slots=16, searched_lags=4, screen_effort=120),
}

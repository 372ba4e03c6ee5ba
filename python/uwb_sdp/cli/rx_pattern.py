# SPDX-License-Identifier: GPL-3.0-or-later
"""rx --pattern: the frames are counted against the test pattern."""

from typing import Any

from ..link.settings import LinkConfig
from ..receiving.tally import Tally
from . import messages

# With more of its bits wrong than this, a capture holds something else, or nothing of use.
_MOST_WRONG = 0.47


class PatternResult:
    """It takes the place of a `ReceivedFile`, and keeps no bits."""

    def __init__(self) -> None:
        self.packets = 0
        self._tally: Tally | None = None

    def add(self, link: LinkConfig, status: dict[str, Any]) -> None:
        self.packets += 1
        self._tally = self._tally or Tally(link)
        self._tally.add(status)

    def conclude(self, damage: str) -> int:
        """Say what was counted, and return the exit status. Ctrl-C is how a live count ends."""
        assert self._tally
        summary = self._tally.summary()
        totals = self._tally.totals
        question = "was it sent with --pattern, and the same link options?"
        if not totals.bits:
            raise ValueError(f"{summary}; {question}")
        if totals.bit_error_rate > _MOST_WRONG:
            raise ValueError(f"{totals.bit_error_rate:.0%} of the bits are wrong; {question}")
        if damage:
            messages.say("rx", damage)
        print(summary)
        return int(bool(damage))

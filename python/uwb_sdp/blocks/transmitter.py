# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole sending end."""

from ..link.settings import LinkConfig
from .modulator import modulator
from .runtime.hier import Hier


class transmitter(Hier):
    """Bytes or PDUs in, samples for a radio out. The arguments and ports are the modulator's."""

    def __init__(
        self,
        link: LinkConfig,
        source: str = "stream",
        *,
        coded: bool = False,
        total_bytes: int | None = None,
        sender: int | None = None,
        continuous: bool = False,
    ) -> None:
        self._modulator = modulator(
            link, source, coded=coded, total_bytes=total_bytes, sender=sender, continuous=continuous
        )
        Hier.__init__(self, "transmitter", self._modulator, self._modulator)
        if source == "pdus":
            self.forward_input("pdus", self._modulator)

    def counts(self) -> dict[str, int]:
        return self._modulator.counts()

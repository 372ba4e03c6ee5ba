# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiving end."""

from collections.abc import Iterable

import numpy as np
import pmt

from ..link.settings import LinkConfig
from ..receiving.chain import Chain
from .runtime import model_message, outlet
from .runtime.core import Piece
from .runtime.hier import Buffered
from .runtime.time_tags import TimeTags

# A packet is late by up to the wait, and an idle receiver costs by how often it wakes.
_GATHER_IN_FRAME_S, _GATHER_IDLE_S = 0.016, 0.036


class _Core(outlet.Outlet):
    def __init__(self, chain: Chain, streams: str) -> None:
        outlet.Outlet.__init__(self, "receiver", chain.link.dtype, streams, streams == "none")
        self.message_port_register_out(pmt.intern(model_message.PORT))
        self._chain, self._times = chain, TimeTags(chain.link)

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        for stamp in self._times.read(self, len(items)):
            self._chain.finder.timeline.add(stamp)
        return self._receive([items], ends=False)

    def finish(self) -> Iterable[Piece]:
        self._times.restart()
        return self._receive([], ends=True)

    def _receive(self, samples: list[np.ndarray], ends: bool) -> list[Piece]:
        pieces = []
        for reception in self._chain.receive(samples, ends, waits=ends or not self.has_more):
            model_message.publish(self, self._chain.link, reception.frame)
            pieces += self.publish(reception)
        self.gather_s = _GATHER_IN_FRAME_S if self._chain.is_in_frame else _GATHER_IDLE_S
        return pieces


class receiver(Buffered):
    """Samples in, packets out: autocorrelation receiver, frame sync, estimator and equalizer.

    The arguments are those blocks'. The outputs are the equalizer's, and the estimator's "model".
    """

    def __init__(
        self,
        link: LinkConfig,
        detector: str = "sdp",
        *,
        estimator: str = "tracking",
        streams: str = "none",
        threads: int = 1,
        remove_dc: bool = True,
        remove_tones: bool = True,
        remove_bursts: bool = True,
    ) -> None:
        self._chain = Chain(
            link,
            detector,
            estimator=estimator,
            threads=threads,
            remove_dc=remove_dc,
            remove_tones=remove_tones,
            remove_bursts=remove_bursts,
        )
        Buffered.__init__(self, _Core(self._chain, streams), idle_output=streams == "none")
        for port in (*outlet.PORTS, model_message.PORT):
            self.forward_output(port, self._core)

    def set_detector(self, detector: str) -> None:
        self._chain.set_detector(detector)

    def counts(self) -> dict[str, int]:
        """The counts of frame sync and of the equalizer."""
        return self._chain.counts()

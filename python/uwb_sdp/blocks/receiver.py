# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiving end."""

from ..link.settings import LinkConfig
from .autocorrelation_receiver import CorrelatorCore
from .frame_sync import SyncCore
from .model_estimator import model_estimator
from .runtime.base import Hier, copy_before
from .sdp_equalizer import sdp_equalizer


class ReceiverChain:
    """The four blocks with no copies between them, since each knows the one before."""

    def __init__(
        self,
        link: LinkConfig,
        detector: str,
        estimator: str,
        threads: int,
        streams: str = "none",
        remove_dc: bool = True,
    ) -> None:
        self.correlator, self._sync = CorrelatorCore(link, remove_dc), SyncCore(link)
        self._sync.upstream = self.correlator
        self.equalizer = sdp_equalizer(link, detector, streams=streams, threads=threads)
        self.blocks = (
            self.correlator,
            self._sync,
            model_estimator(link, estimator),
            self.equalizer,
        )

    def counts(self) -> dict[str, int]:
        return self._sync.counts() | self.equalizer.counts()


class receiver(Hier):
    """Samples in, packets out: autocorrelation receiver, frame sync, estimator and equalizer.

    The arguments are those blocks', and the outputs are the equalizer's.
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
    ) -> None:
        self._chain = chain = ReceiverChain(link, detector, estimator, threads, streams, remove_dc)
        copy = copy_before(chain.correlator)
        Hier.__init__(self, "receiver", copy, chain.equalizer)
        self.connect(copy, *chain.blocks)
        for port in ("pdus", "status"):
            self.forward_output(port, chain.equalizer)

    def set_detector(self, detector: str) -> None:
        self._chain.equalizer.set_detector(detector)

    def counts(self) -> dict[str, int]:
        """The counts of frame sync and of the equalizer."""
        return self._chain.counts()

# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiving end."""

from ..link import LinkConfig
from .autocorrelation_receiver import autocorrelation_receiver
from .base import Hier
from .frame_sync import frame_sync
from .model_estimator import model_estimator
from .sdp_equalizer import sdp_equalizer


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
        correlator = autocorrelation_receiver(link, remove_dc=remove_dc)
        self._sync, models = frame_sync(link), model_estimator(link, estimator)
        self._equalizer = sdp_equalizer(link, detector, streams=streams, threads=threads)
        Hier.__init__(self, "receiver", correlator, self._equalizer)
        self.connect(correlator, self._sync, models, self._equalizer)
        for port in ("pdus", "status"):
            self.forward_output(port, self._equalizer)

    def set_detector(self, detector: str) -> None:
        self._equalizer.set_detector(detector)

    def counts(self) -> dict[str, int]:
        """The counts of frame sync and of the equalizer."""
        return self._sync.counts() | self._equalizer.counts()

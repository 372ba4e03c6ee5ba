# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiving end."""

from collections.abc import Iterable

import numpy as np
import pmt

from ..front_end.analog import AnalogFaults
from ..link.settings import LinkConfig
from ..receiving.chain import Chain
from ..receiving.decision.delivery import Reception
from ..receiving.decision.fragments import DEFAULT_TURBO_ROUNDS
from .runtime import model_message, outlet
from .runtime.core import Piece
from .runtime.hier import Buffered
from .runtime.time_tags import TimeTags

# The block waits so long for samples to gather. A wait can delay a packet by as much, but each
# waking costs CPU, so an idle receiver waits longer.
_GATHER_IN_FRAME_S = 0.016
_GATHER_IDLE_S = 0.036
# The block before may write this many samples at a time. With the usual 4096, a tenth of a fast
# receiver's time goes to switching between the two threads.
_INLET_SAMPLES = 2**14


class _Core(outlet.Outlet):
    def __init__(self, chain: Chain, streams: str) -> None:
        outlet.Outlet.__init__(self, "receiver", chain.link.dtype, streams, streams == "none")
        self.message_port_register_out(pmt.intern(model_message.PORT))
        self._chain = chain
        self._times = TimeTags(chain.link)

    def widen_inlet(self) -> None:
        """GNU Radio sizes a buffer by the rate of the block that reads it, which here is a copy."""
        self.upstream.set_relative_rate(1, _INLET_SAMPLES)

    def start(self) -> bool:
        # The buffers exist by now, and no block has begun. The other rate would move the tags.
        self.upstream.set_relative_rate(1, 1)
        return super().start()

    def stop(self) -> bool:
        self.widen_inlet()
        return super().stop()

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        for stamp in self._times.read(self, len(items)):
            self._chain.finder.timeline.add(stamp)
        is_pausing = not self.has_more
        pieces = self._published(self._chain.process([items]))
        return pieces + self._published(self._chain.flush()) if is_pausing else pieces

    def finish(self) -> Iterable[Piece]:
        self._times.restart()
        return self._published(self._chain.finish())

    def _published(self, receptions: Iterable[Reception]) -> list[Piece]:
        pieces = []
        for reception in receptions:
            model_message.publish(self, self._chain.link, reception.frame)
            pieces += self.publish(reception)
        self.gather_s = _GATHER_IN_FRAME_S if self._chain.is_in_frame else _GATHER_IDLE_S
        return pieces


class receiver(Buffered):
    """The whole receiving end: autocorrelation receiver, frame sync, model estimator and equalizer.

    In:  samples of the link's type, at any gain.
    Out: "pdus": every packet whose CRC holds. On a raw link, every frame's bits, packed.
         "status": a dict for every frame, good or not. docs/blocks.md lists its keys.
         The `streams`, with an item for each symbol of the data blocks. Bits are bytes of 0 and 1,
         and LLRs are floats, ln P(1) / P(0). A "frame_len" tag marks each frame. "model": a PDU for
         each frame, which `model_from_message` reads.

    Args:
        link: From `link_config`.
        detector: "sdp", "sdp-sign", "frank-wolfe", "exhaustive", "linear", "threshold", or your own
            as "package.module:function". docs/method.md describes them.
        estimator: "tracking" also learns from its decisions, and follows a changing channel.
            "structured" uses the pilots alone. "least-squares" fits each term to them on its own.
        streams: Which stream outputs there are: "none", "bits", "llrs" or "both".
        threads: How many threads share a frame's blocks in the detector.
        remove_dc: Whether to take off the samples' recent mean. A monocycle's filter passes no DC.
        remove_tones: Whether to take off narrowband interference: tones, and keyed senders.
        remove_bursts: Whether to erase what is far louder than the rest, and too short to be a
            frame. On dbpsk, loud periods get less weight instead.
        turbo_rounds: The most rounds of turbo decoding, for a coded dbpsk frame whose CRC fails.
            0 is none. Only the detector "sdp" takes part.
        workers: How many frames are worked on at once. None is the cores that the process may
            use, but no more than fit in about 1 GB. No result depends on it.
        analog: The `AnalogFaults` of the correlator, or None for an ideal one.
        pattern: Whether to count each frame's errors against the test pattern, on a raw link. No
            decision uses it.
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
        turbo_rounds: int = DEFAULT_TURBO_ROUNDS,
        workers: int | None = None,
        analog: AnalogFaults | None = None,
        pattern: bool = False,
    ) -> None:
        self._chain = Chain(
            link,
            detector,
            estimator=estimator,
            threads=threads,
            remove_dc=remove_dc,
            remove_tones=remove_tones,
            remove_bursts=remove_bursts,
            turbo_rounds=turbo_rounds,
            workers=workers,
            analog=analog,
            pattern=pattern,
        )
        core = _Core(self._chain, streams)
        Buffered.__init__(self, core, idle_output=streams == "none")
        core.widen_inlet()
        for port in (*outlet.PORTS, model_message.PORT):
            self.forward_output(port, self._core)

    def set_detector(self, detector: str) -> None:
        """Use this `detector` from the next frame on."""
        self._chain.set_detector(detector)

    def counts(self) -> dict[str, int]:
        """The counts of frame sync and of the equalizer."""
        return self._chain.counts()

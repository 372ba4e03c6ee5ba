# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole sending end."""

from ..link.settings import LinkConfig
from ..packets.stream_sender import DEFAULT_MAX_WAIT_S
from .modulator import modulator
from .runtime.hier import Hier


class transmitter(Hier):
    """The whole sending end, which is a `modulator`: bytes in, and samples for a radio out.

    In:  a stream of bytes, or PDUs of 1 to 65535 bytes on "pdus". The pattern has no input.
    Out: samples of the link's type. A "burst_len" tag on each frame gives its length in samples. A
         PDU's "tx_time" becomes a tag on its first frame.

    Args:
        link: From `link_config`.
        source: "stream" or "pdus", which chooses the input, or "pattern". That is the test pattern
            on a raw link, whose errors a receiver counts with `pattern=True`.
        coded: Whether to apply the rate-1/2 convolutional code.
        total_bytes: The length of the stream, if it is a file. It goes into every packet, so that a
            receiver can tell how much it missed. The last frame then goes out at once. Further
            input begins the file again, so a File Source on repeat fills a receiver's gaps.
        sender: From 0 to 65535. It names this end in its packets. By default the first data does.
        continuous: Whether to send silence between bursts, at the link's `sample_rate_hz`, so that
            the output can be added to another's. It still ends when its input does.
        max_wait_s: A stream's bytes wait this many seconds for more input, or until the frame
            before has left the air, and then go out in a short frame. None waits for a full frame,
            as a raw link and a stream with `total_bytes` always do.
        pattern_frames: How many frames of the pattern to send. None is no end.
    """

    def __init__(
        self,
        link: LinkConfig,
        source: str = "stream",
        *,
        coded: bool = False,
        total_bytes: int | None = None,
        sender: int | None = None,
        continuous: bool = False,
        max_wait_s: float | None = DEFAULT_MAX_WAIT_S,
        pattern_frames: int | None = None,
    ) -> None:
        self._modulator = modulator(
            link,
            source,
            coded=coded,
            total_bytes=total_bytes,
            sender=sender,
            continuous=continuous,
            max_wait_s=max_wait_s,
            pattern_frames=pattern_frames,
        )
        Hier.__init__(self, "transmitter", self._modulator, self._modulator)
        if source == "pdus":
            self.forward_input("pdus", self._modulator)

    def counts(self) -> dict[str, int]:
        """The PDUs dropped so far, as "pdus_dropped", and the "sender" once that is known."""
        return self._modulator.counts()

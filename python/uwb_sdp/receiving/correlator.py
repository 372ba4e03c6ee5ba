# SPDX-License-Identifier: GPL-3.0-or-later
"""The autocorrelation receiver: samples in, one vector for each symbol period out."""

import numpy as np

from .. import _kernels, checks
from ..cleaning.bursts import BurstBlanker
from ..cleaning.tone_canceller import ToneCanceller
from ..link.settings import LinkConfig, scheme_of
from ..link.waveform import matched_filter
from ..link.windows import windows
from .envelopes import Envelopes, Folder, envelope_windows

_WORTH_A_CALL = 2**13  # samples


def _dc_window(link: LinkConfig) -> int:
    """The periods over which dbpsk's DC is measured: a block, so that they hold a guard."""
    return max(link.block_periods, 128)


class Correlator:
    """Period m starts at sample m x symbol_samples. What a NaN or Inf reaches becomes -0."""

    def __init__(
        self,
        link: LinkConfig,
        remove_dc: bool = True,
        remove_tones: bool = False,
        remove_bursts: bool = False,
    ) -> None:
        self.link = link
        self._tones = ToneCanceller(link) if checks.flag("remove_tones", remove_tones) else None
        self.removes_bursts = checks.flag("remove_bursts", remove_bursts)
        blanks = self.removes_bursts and scheme_of(link).is_blanked
        self._bursts = BurstBlanker(link) if blanks else None
        self._outputs = link.correlator_outputs
        self._envelope_slots = len(envelope_windows(link))
        dimensions = 1 + link.is_complex
        self._kernel = _kernels.Correlator(
            matched_filter(link).tolist(),
            windows(link) + envelope_windows(link),
            link.symbol_samples,
            self._outputs,
            self._envelope_slots,
            dimensions,
        )
        self._reach = self._kernel.reach
        # The monocycle's matched filter has no gain at DC.
        self._removes_dc = checks.flag("remove_dc", remove_dc) and link.pulse != "monocycle"
        self._weighted_dc_periods = 0 if scheme_of(link).has_reference else _dc_window(link)
        self._restart()

    def _restart(self) -> None:
        self.periods_done = 0
        self._held, self._folder = np.zeros(0, self.link.dtype), Folder(self._envelope_slots)
        self._dc = _kernels.DcMemory(self._weighted_dc_periods) if self._removes_dc else None

    def process(self, samples: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
        """Periods by outputs, for every period that is now complete; in `room`, if they fit."""
        samples = np.ascontiguousarray(samples, self.link.dtype)
        pieces = self._tones.process(samples) if self._tones else [samples]
        return self._integrate(self._bursts.process(pieces) if self._bursts else pieces, room)

    def take_envelopes(self) -> Envelopes:
        """Those that the periods so far have completed."""
        return self._folder.take()

    def finish(self) -> np.ndarray:
        """The periods that the end cuts into, as if silence followed. Then a new stream begins."""
        silence = np.zeros(self._reach - 1, self.link.dtype)
        pieces = self._tones.finish() if self._tones else []
        if self._bursts:
            pieces = self._bursts.process(pieces) + self._bursts.finish()
        last = self._integrate([*pieces, silence], None)
        self._restart()
        return last

    def _periods_in(self, samples: int) -> int:
        return max(0, (samples - self._reach) // self.link.symbol_samples + 1)

    def _integrate(self, pieces: list[np.ndarray], room: np.ndarray | None) -> np.ndarray:
        count = self._periods_in(len(self._held) + sum(map(len, pieces)))
        if room is None or len(room) < count:
            room = np.empty((count, self._outputs), np.float32)
        out = room[:count]
        narrow = self._folder.room(count)
        period, done = self.link.symbol_samples, 0
        for number, samples in enumerate(pieces, 1):
            held = self._held
            if len(samples) < _WORTH_A_CALL and number < len(pieces):
                self._held = np.concatenate([held, samples])
                continue
            periods = self._periods_in(len(held) + len(samples))
            # Only the periods that begin in the held samples need a copy of their input.
            joined = min(periods, -(-len(held) // period))
            start = np.concatenate([held, samples[: period + self._reach]])
            rest = samples[joined * period - len(held) :]
            for source, rows in (
                (start, slice(done, done + joined)),
                (rest, slice(done + joined, done + periods)),
            ):
                if rows.stop > rows.start:
                    self._kernel.correlate(
                        source.view(np.float32), self._dc, out[rows], narrow[rows]
                    )
            used, done = periods * period, done + periods
            self._held = np.concatenate([held[used:], samples[max(0, used - len(held)) :]])
        self._folder.fold()
        self.periods_done += count
        return out

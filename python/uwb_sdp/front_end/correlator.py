# SPDX-License-Identifier: GPL-3.0-or-later
"""The autocorrelation receiver: samples in, one vector for each symbol period out.

With y the samples behind the matched filter, each output of period m is a sum over a window,
    z[m] = Re or Im of the sum over t of conj(y(t)) y(t + lag).
link/windows.py lists the windows.
"""

import math

import numpy as np

from .. import _kernels, checks
from ..link.settings import LinkConfig, scheme_of
from ..link.waveform import matched_filter
from ..link.windows import Window, windows
from ..streaming import recycling
from .cleaning.bursts import BurstBlanker
from .cleaning.excision import Exciser
from .input_levels import LevelMeter
from .run_sums import RunSummer, run_windows
from .side_info import NO_ROWS, SideInfo, SparseRows

# A piece with fewer samples than this is joined to the next, since a copy costs less than a call.
_WORTH_A_CALL = 2**13
# A weighted estimate of DC spans a block, so that it holds a guard, and at least this many periods.
_LEAST_DC_PERIODS = 128


def _weighted_dc_periods(link: LinkConfig) -> int:
    """The periods of the weighted estimate of DC. With 0, the estimate is a plain mean."""
    return max(link.block_periods, _LEAST_DC_PERIODS) if scheme_of(link).has_weighted_dc else 0


def _erase_bad_outputs(outputs: np.ndarray, bad_periods: np.ndarray) -> SparseRows:
    """Set each NaN or Inf in these rows of (periods, outputs) to zero, and return their mask."""
    rows = outputs[bad_periods]
    mask = ~np.isfinite(rows)
    rows[mask] = 0
    outputs[bad_periods] = rows
    return SparseRows(bad_periods, mask)


class Correlator:
    """The digital `OutputSource`. Period m starts at sample m x symbol_samples.

    A NaN or Inf erases the outputs that it reaches. `own_windows` replace those of the link's front
    end, and may start before their period. Whoever tunes or resamples a stream first gives the
    converter's samples to a meter of its own, `own_levels`.
    """

    has_offsets = False

    def __init__(
        self,
        link: LinkConfig,
        remove_dc: bool = True,
        remove_tones: bool = False,
        remove_bursts: bool = False,
        has_random_data: bool = False,
        *,
        own_windows: list[Window] | None = None,
        own_levels: LevelMeter | None = None,
    ) -> None:
        self.link = link
        self.items_a_period = link.symbol_samples
        checks.flag("remove_dc", remove_dc)
        excises = checks.flag("remove_tones", remove_tones)
        self._exciser = Exciser(link, remove_dc, has_random_data) if excises else None
        self.removes_bursts = checks.flag("remove_bursts", remove_bursts)
        blanks = self.removes_bursts and scheme_of(link).is_blanked
        self._bursts = BurstBlanker(link) if blanks else None
        self._outputs = link.correlator_outputs
        dimensions = 1 + link.is_complex
        integrals = (own_windows or windows(link)) + run_windows(link)
        # The kernel reads nothing before a period, so this many zeros stand before the stream.
        self._lead = -min(0, *(each.start for each in integrals))
        self._kernel = _kernels.Correlator(
            matched_filter(link).tolist(),
            [each._replace(start=each.start + self._lead) for each in integrals],
            link.symbol_samples,
            self._outputs,
            len(run_windows(link)),
            dimensions,
        )
        self._reach = self._kernel.reach
        # The monocycle's matched filter has no gain at DC.
        self._removes_dc = remove_dc and link.pulse != "monocycle"
        self._side_info = SideInfo()
        self._own_levels = own_levels
        self._restart()

    def _restart(self) -> None:
        self.periods_done = 0
        self._held = np.zeros(self._lead, self.link.dtype)
        self._levels = self._own_levels or LevelMeter(self.link)
        self._run_sums = RunSummer(self.link)
        self._dc = _kernels.DcMemory(_weighted_dc_periods(self.link)) if self._removes_dc else None

    def process(self, samples: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
        """Returns (periods, outputs) for every period that is now complete.

        They are written into `room` if they fit there.
        """
        samples = np.ascontiguousarray(samples, self.link.dtype)
        if not self._own_levels:
            self._levels.add(samples)
        pieces = [self._exciser.process(samples) if self._exciser else samples]
        if self._bursts:
            pieces = self._bursts.process(pieces)
        return self._integrate(pieces, room)

    def finish(self) -> np.ndarray:
        """The periods that the end cuts into, as if silence followed. Then a new stream begins."""
        silence = np.zeros(self._reach - 1 - self._lead, self.link.dtype)
        pieces = [self._exciser.finish()] if self._exciser else []
        if self._bursts:
            pieces = self._bursts.process(pieces) + self._bursts.finish()
        last = self._integrate([*pieces, silence], None)
        # The silence could make the last envelope look like a shift in time.
        self._side_info = self._side_info._replace(envelopes=NO_ROWS)
        self._restart()
        return last

    @property
    def side_info(self) -> SideInfo:
        return self._side_info

    def _periods_in(self, samples: int) -> int:
        return max(0, (samples - self._reach) // self.link.symbol_samples + 1)

    def _integrate(self, pieces: list[np.ndarray], room: np.ndarray | None) -> np.ndarray:
        count = self._periods_in(len(self._held) + sum(map(len, pieces)))
        if room is None or len(room) < count:
            room = recycling.empty((count, self._outputs))
        outputs = room[:count]
        summed = self._run_sums.room(count)
        is_bad = np.empty(count, bool)

        done = 0
        for number, samples in enumerate(pieces, 1):
            if len(samples) < _WORTH_A_CALL and number < len(pieces):
                self._held = np.concatenate([self._held, samples])
                continue
            for source, periods in self._runs_of_periods(samples):
                rows = slice(done, done + periods)
                floats = source.view(np.float32)
                is_bad[rows] = self._kernel.correlate(floats, self._dc, outputs[rows], summed[rows])
                done += periods

        erasures = NO_ROWS
        if is_bad.any():
            bad_periods = np.flatnonzero(is_bad)
            _erase_bad_outputs(summed, bad_periods)
            erasures = _erase_bad_outputs(outputs, bad_periods).moved(self.periods_done)
        self.periods_done += count
        levels = self._levels.take(self.periods_done)
        self._side_info = self._run_sums.take()._replace(erasures=erasures, levels=levels)
        return outputs

    def _runs_of_periods(self, samples: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """The periods that these samples complete, as (their samples, their number).

        Only the periods that begin in the held samples need a copy, so they are a run of their own.
        What is left over is held for the next call.
        """
        held = self._held
        period = self.link.symbol_samples
        periods = self._periods_in(len(held) + len(samples))
        joined = min(periods, math.ceil(len(held) / period))
        runs = [
            (np.concatenate([held, samples[: period + self._reach]]), joined),
            (samples[joined * period - len(held) :], periods - joined),
        ]
        used = periods * period
        self._held = np.concatenate([held[used:], samples[max(0, used - len(held)) :]])
        return [(source, count) for source, count in runs if count]

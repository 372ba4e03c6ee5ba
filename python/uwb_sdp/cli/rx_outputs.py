# SPDX-License-Identifier: GPL-3.0-or-later
"""rx --outputs: a user's own correlator outputs take the place of a capture."""

import argparse

import numpy as np

from ..files import saved_arrays, time_column
from ..files.recordings import name_of, read_saved_array
from ..files.status_table import StatusTable
from ..receiving import own_outputs
from ..receiving.arrangement import check_arrangement
from .decoding import Reading, new_result
from .rx_links import outputs_link

_SAMPLES_OPTIONS = ("format", "rate", "tx_rate", "shift", "keep_tones")
# The rows' step may differ from a period by this share, as a clock's error or rounding makes it.
_STEP_TOLERANCE = 0.01


def _step_s(name: str, times_s: np.ndarray) -> float:
    if (step := time_column.even_step(times_s)) is None:
        steps = np.diff(times_s)
        row = int(np.abs(steps - np.median(steps)).argmax()) + 2
        raise ValueError(
            f"{name}: its times are not evenly spaced, as at row {row} of its numbers; "
            "--outputs needs one row for each symbol period, with none missing"
        )
    return step


class OutputsJob:
    def __init__(self, args: argparse.Namespace) -> None:
        for option in _SAMPLES_OPTIONS:
            if getattr(args, option):
                raise ValueError(f"--{option.replace('_', '-')} is for samples, not for --outputs")
        self._args = args
        self._name = name_of(args.input)
        values, times_s = read_saved_array(args.input)
        self._step_s = None if times_s is None else _step_s(self._name, times_s)
        self._link = outputs_link(args, values.shape[1] * (1 + np.iscomplexobj(values)))
        self._z = own_outputs.checked_outputs(self._link, self._name, values)

    def decode(self, table: StatusTable | None) -> Reading:
        args = self._args
        z = own_outputs.from_causal(self._link, self._z) if args.causal else self._z
        reading = Reading(args, [self._link], 1.0, 0.0, new_result(args))
        reading.run(saved_arrays.recording_of(z, "rf32_le"), table)
        if not reading.was_interrupted:
            check_arrangement(self._link, self._name, self._z, args.causal, reading.statuses)
        return reading

    def explain(self, reading: Reading) -> str:
        """Why nothing came of the outputs."""
        link = self._link
        period_s = link.symbol_samples / link.sample_rate_hz
        seen = []
        if self._step_s and abs(self._step_s / period_s - 1) > _STEP_TOLERANCE:
            seen.append(
                f"its rows are {self._step_s:.4g} s apart, but there must be one for each symbol "
                f"period of {period_s:.4g} s"
            )
        seen.append(
            f"they were read as profile '{link.profile}', with {link.slots} slots and the lags "
            f"{', '.join(map(str, link.correlator_lags))} in samples; do the link options match "
            "the sender and your correlator?"
        )
        return f"{reading.failure()} in {self._name}; {'; '.join(seen)}"

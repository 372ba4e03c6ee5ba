# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables whose columns have no names. One is read only if its numbers leave no doubt."""

import numpy as np

from .layouts import CURE, Named, gains_of

# Responses share a delay profile, so along the taps the mean power is this much less even.
_LESS_EVEN = 1.5
# Where it is not, the taps run along an axis that is this many times longer than the other.
_LONGER = 8


def _unevenness(power: np.ndarray) -> float:
    return float(np.mean(power**2) / power.mean() ** 2)


def _could_be_delays(line: np.ndarray) -> bool:
    return not line.imag.any() and bool((np.diff(line.real) >= 0).all())


def has_responses_in_rows(table: np.ndarray) -> bool | None:
    """Whether a response is a row of this table, and not a column. None if that does not show."""
    power = np.abs(table.astype(complex)) ** 2
    down = _unevenness(power.mean(axis=1))
    along = _unevenness(power.mean(axis=0))
    if max(down, along) > _LESS_EVEN * min(down, along):
        return along > down
    if max(table.shape) >= _LONGER * min(table.shape):
        return table.shape[1] > table.shape[0]
    return None


def _responses(table: np.ndarray, name: str = "taps") -> list[Named]:
    """The responses of a table that has one in each row, or one in each column."""
    in_rows = has_responses_in_rows(gains_of([(name, table.ravel())], True).reshape(table.shape))
    if in_rows is None:
        raise ValueError(
            f"a table of shape {table.shape} may have a response in each row or in each column; "
            "save them end to end as gain, with offsets, in an .npz"
        )
    return [[(name, taps)] for taps in (table if in_rows else table.T)]


def _refuse_a_sweep(first: np.ndarray, gains: np.ndarray) -> None:
    """Refuse a frequency response. A channel's power is less even in delay than in frequency."""
    steps = np.diff(first.real)
    if len(steps) < 2 or np.ptp(steps) > 0.1 * steps.mean():
        return
    own = _unevenness(np.abs(gains) ** 2)
    transformed = _unevenness(np.abs(np.fft.ifft(gains)) ** 2)
    # A sweep hardly ever starts at 0, and delays mostly do.
    if transformed > own * (_LESS_EVEN if first.real[0] <= 0 else 1 / _LESS_EVEN):
        raise ValueError(
            "the first column may be delays, or a network analyser's frequencies. For delays, "
            f"{CURE}, as delay_ns,real,imag; a frequency response needs an inverse FFT first"
        )


def _rays(table: np.ndarray) -> Named:
    first, second, third = table.real.T
    has_one_sign = second.min() >= 0 or second.max() <= 0
    if has_one_sign and (third.any() or second.min() < -1) and np.abs(third).max() <= 360:
        raise ValueError(
            "three unnamed columns may be delay_ns,real,imag, or delay_ns,magnitude,phase_rad, or "
            f"delay_ns,gain_db,phase_deg; {CURE}"
        )
    _refuse_a_sweep(first, second + 1j * third)
    return list(zip(("delay_ns", "real", "imag"), table.T, strict=True))


def with_names(table: np.ndarray, names: list[str]) -> list[Named]:
    """The named lists of each channel, under the user's names.

    They name the table's columns, or else its rows. A single line of numbers holds them in turn.
    One name for a whole table says that it holds several responses.
    """
    table = np.squeeze(table)
    if table.ndim == 2 and len(names) == 1:
        # A short line may rise by chance.
        enough = min(_LONGER, max(table.shape))
        if any(len(line) >= enough and _could_be_delays(line) for line in (table[0], table[:, 0])):
            raise ValueError(
                f"columns gives one name, for a table of shape {table.shape} whose first row or "
                "column rises, as delays or a header's numbers do; name each column, or remove it"
            )
        return _responses(table, names[0])
    if table.ndim < 2 and table.size % len(names) == 0:
        table = table.reshape(-1, len(names))
    if table.ndim != 2 or len(names) not in table.shape:
        raise ValueError(f"columns gives {len(names)} names, for a table of shape {table.shape}")
    return [list(zip(names, table.T if table.shape[1] == len(names) else table, strict=True))]


def guessed(table: np.ndarray, is_text: bool = False) -> list[Named]:
    """The named lists of each channel."""
    if table.dtype.kind not in "iufc":
        raise ValueError(f"it must hold numbers, not {table.dtype}")
    is_one_real_line = is_text and len(table) == 1 and not table.imag.any()
    if is_one_real_line and table.size > 2 and table.size % 2 == 0:
        raise ValueError(
            "one line of an even count of numbers may be real taps, or real and imaginary parts in "
            "turn; say --columns tap or --columns real,imag (columns= in Python)"
        )
    table = np.squeeze(table)
    if table.ndim < 2:
        return [[("taps", table)]]
    if table.ndim == 2 and table.shape[1] == 2:
        if table[:, 1].imag.any() and not table[:, 0].imag.any():
            _refuse_a_sweep(*table.T)
            return [[("delay_ns", table[:, 0]), ("gain", table[:, 1])]]
        if not table[:, 0].imag.any():
            raise ValueError(
                "two unnamed columns may be delay and gain, or real and imaginary parts: "
                f"delay_ns,gain or real,imag; {CURE}"
            )
    if table.ndim == 2 and table.shape[1] == 3:
        # Rows of zero gain are padding, whose delays need not rise.
        delays = table[table[:, 1:].any(axis=1), 0]
        if _could_be_delays(delays if len(delays) > 1 else table[:, 0]):
            return [_rays(table)]
    if table.ndim == 2 and table.size:
        lines = table if len(table) < table.shape[1] else table.T
        # A few real lines are more likely the columns of one channel, in an order of their own.
        may_be_real = not is_text and len(lines) > 2 and table.shape[1] != 3
        if lines.imag.any(axis=1).all() or (may_be_real and not any(map(_could_be_delays, lines))):
            return _responses(table)
    raise ValueError(
        f"an unnamed table of shape {table.shape} is neither taps, responses, nor rows of rising "
        f"delay_ns, real and imag; {CURE}, or say --columns tap if all are taps"
    )

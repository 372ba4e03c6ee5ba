# SPDX-License-Identifier: GPL-3.0-or-later
"""The outputs of a user's own correlator, in place of ours."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..front_end.side_info import SideInfo
from ..link.settings import MIN_PILOT_SYMBOLS, LinkConfig, front_end_of
from ..link.windows import windows

# A value that is this many times a frame's is no measurement. Oscilloscopes mark an overload so.
_ABSURD = 1e9
# The later stages take a zero for an erasure. A measured one becomes this share of a frame's size.
_NEARLY_ZERO = 1e-12


class OwnOutputs:
    """An `OutputSource` whose items are the outputs themselves, in whole periods end to end."""

    has_offsets = True
    side_info = SideInfo()

    def __init__(self, link: LinkConfig, remove_bursts: bool) -> None:
        self.items_a_period = link.correlator_outputs
        self.removes_bursts = checks.flag("remove_bursts", remove_bursts)
        self.periods_done = 0

    def process(self, items: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
        self.periods_done += len(items) // self.items_a_period
        return items.reshape(-1, self.items_a_period).copy()

    def finish(self) -> np.ndarray:
        self.periods_done = 0
        return np.zeros((0, self.items_a_period), np.float32)


def _shape_error(link: LinkConfig, name: str, shape: tuple[int, ...]) -> ValueError:
    outputs = link.correlator_outputs
    cure = "do the link's profile, slots and lag_pulses match your correlator?"
    if len(shape) != 2:
        cure = "give a row for each period"
    elif shape[0] == outputs:
        cure = "it seems to be transposed"
    elif shape[1] == outputs + 1:
        cure = "is one of its columns the time?"
    return ValueError(f"{name} must have shape (periods, {outputs}), not {shape}; {cure}")


def checked_outputs(link: LinkConfig, name: str, z: ArrayLike) -> np.ndarray:
    """A float32 copy of (periods, outputs), scaled by a power of 2 so that a frame is near 1."""
    if np.iscomplexobj(z) and link.is_complex and np.ndim(z) == 2:
        z = np.ascontiguousarray(z, complex).view(float)
    values = checks.real_array(name, z)
    if values.ndim != 2 or values.shape[1] != link.correlator_outputs:
        raise _shape_error(link, name, values.shape)
    if not values.size:
        return values.astype(np.float32)

    sizes = np.maximum(values.max(axis=1).astype(float), -values.min(axis=1).astype(float))
    heard = np.sort(sizes[sizes > 0])
    # Any frame has more loud periods than this, and glitches have fewer.
    usual = float(heard[-MIN_PILOT_SYMBOLS // 2 :][0]) if len(heard) else 1.0
    if sizes.max() / _ABSURD > usual:
        raise ValueError(
            f"period {sizes.argmax()} of {name} has a value of size {sizes.max():.3g}, where "
            f"the rest reach about {usual:.3g}; it may mark an overload, so clip or remove it"
        )
    floats = values if values.dtype == np.float32 else values.astype(float)
    scaled = np.ldexp(floats, -math.frexp(usual)[1]).astype(np.float32, order="C")
    scaled[(scaled == 0) & (sizes > 0)[:, None]] = _NEARLY_ZERO
    return np.asarray(scaled)


def from_causal(link: LinkConfig, z: np.ndarray) -> np.ndarray:
    """From products that are listed at their later sample, to those listed at their earlier one.

    Each lag's slots are a time series, which moves back by the lag. That is exact on dbpsk. On
    other links it moves by the nearest number of slots, and the model learns the rest.
    """
    if not front_end_of(link).has_slots:
        return z
    series: dict[tuple[int, bool], list[int]] = {}
    for window in windows(link):
        series.setdefault((window.lag, window.imaginary), []).append(window.output)
    moved = np.empty_like(z)
    for (lag, _), outputs in series.items():
        slots = round(lag * link.slots / link.symbol_samples)
        moved[:, outputs] = np.pad(z[:, outputs].ravel(), (0, slots))[slots:].reshape(
            -1, link.slots
        )
    return moved

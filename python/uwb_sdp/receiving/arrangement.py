# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells whether a user's own outputs are in another order or form than was said.

It tries the usual mistakes on the pilots, and names the one under which they show most clearly.
Only a tap model needs that. A band has terms of its own for each output, and so learns any of them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..link.settings import LinkConfig, changed, scheme_of
from .chain import Chain
from .own_outputs import OwnOutputs, from_causal

# Another arrangement is named if the pilots are this much clearer in it.
_CLEARER_DB = 1.0
# Of those that come this close to the clearest, the one with the fewest mistakes is named.
_AS_CLEAR_DB = 0.5

_AXES = ("lag by lag", "slot by slot", "real and imaginary")
_FORMS = {
    True: "lists each product at its later sample, as a delay line does, so give causal=True "
    "(--causal)",
    False: "lists each product at its earlier sample, so leave out causal=True (--causal)",
}


class _Arrangement(NamedTuple):
    """Our output k is the user's column `columns[k]`, times the sign."""

    columns: np.ndarray
    sign: int
    is_causal: bool
    mistakes: list[str]


def _orders(link: LinkConfig) -> Iterator[tuple[np.ndarray, list[str]]]:
    """Each order of the columns, with what is wrong in it. Ours comes first."""
    ours = np.arange(link.correlator_outputs).reshape(link.lag_pulses, link.slots, -1)
    used = [axis for axis, size in enumerate(ours.shape) if size > 1]
    wanted = ", then ".join(_AXES[axis] for axis in used)
    lag_steps = (1, -1)[: len(ours)]
    part_steps = (1, -1)[: ours.shape[2]]
    for lag_step, part_step, axes in itertools.product(
        lag_steps, part_steps, itertools.permutations(used)
    ):
        theirs = ours[::lag_step, :, ::part_step].squeeze().transpose([used.index(a) for a in axes])
        order = ", then ".join(_AXES[axis] for axis in axes)
        mistakes = [f"has the order {order}, where it must be {wanted}"] * (order != wanted)
        mistakes += ["has its lags in reverse order"] * (lag_step < 0)
        mistakes += ["has each imaginary part before its real part"] * (part_step < 0)
        yield np.argsort(theirs.ravel()), mistakes


def _arrangements(link: LinkConfig, causal: bool) -> list[_Arrangement]:
    """They are sorted by their number of mistakes, so the first is what the user said."""
    found = []
    forms = (causal, not causal)
    for (columns, mistakes), sign, is_causal in itertools.product(_orders(link), (1, -1), forms):
        more = ["has the opposite sign, as from an inverting integrator"] * (sign < 0)
        more += [_FORMS[is_causal]] * (is_causal != causal)
        found.append(_Arrangement(columns, sign, is_causal, mistakes + more))
    return sorted(found, key=lambda each: len(each.mistakes))


def _excerpt(link: LinkConfig, z: np.ndarray, statuses: Sequence[dict[str, Any]]) -> np.ndarray:
    """The clearest pilots that were found. Without any, those of the frame that is loudest."""
    block = link.block_periods
    if statuses:
        last = max(statuses, key=lambda status: status["snr_db"])["sample"] // link.symbol_samples
        first = last
    else:
        steps = np.square(
            np.diff(z[: len(z) - len(z) % block].reshape(-1, block, z.shape[1]), axis=1)
        )
        last = block * int(np.argmax(steps.sum(axis=(1, 2)))) if steps.size else 0
        first = last - link.frame_blocks * block
    return z[max(0, first - 2 * block) : last + (link.pilot_blocks + 2) * block]


def check_arrangement(
    link: LinkConfig, name: str, z: np.ndarray, causal: bool, statuses: Sequence[dict[str, Any]]
) -> None:
    """Raise a ValueError that names the likely mistake, if one shows.

    `z` is as the user gave it. `statuses` are those of the frames that were found in it.
    """
    is_all_good = statuses and all(status.get("crc_ok") for status in statuses)
    if is_all_good or scheme_of(link).has_reference_pulses:
        return
    excerpt = _excerpt(link, z, statuses)
    pilots_alone = changed(link, raw=True, data_blocks=1)
    chain = Chain(pilots_alone, estimator="structured", source=OwnOutputs(link, True))
    chain.finder.warns_of_guard = False

    def pilots_snr_db(arrangement: _Arrangement) -> float:
        tried = excerpt[:, arrangement.columns] * np.float32(arrangement.sign)
        tried = from_causal(link, tried) if arrangement.is_causal else tried
        frames = chain.frames([tried.ravel()])
        return max((cast(float, frame.measured["snr_db"]) for frame in frames), default=-math.inf)

    arrangements = _arrangements(link, causal)
    snrs_db = np.array([pilots_snr_db(each) for each in arrangements])
    if snrs_db.max() > snrs_db[0] + _CLEARER_DB:
        likeliest = arrangements[int(np.argmax(snrs_db >= snrs_db.max() - _AS_CLEAR_DB))]
        raise ValueError(f"by its pilots, {name} " + "; and it ".join(likeliest.mistakes))

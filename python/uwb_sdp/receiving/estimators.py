# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a frame's model, by name. docs/method.md describes them."""

import functools
from collections.abc import Callable

from .. import checks
from ..link.settings import LinkConfig, scheme_of
from ..volterra.band import term_count
from . import band_estimators, tap_estimators
from .collected import Collected
from .frame import Frame

# An estimator uses up the collected periods.
Estimator = Callable[[Collected], Frame]

ESTIMATORS = tuple(band_estimators.ESTIMATORS)


def estimator_named(name: object, link: LinkConfig) -> Estimator:
    chosen = checks.choice("estimator", name, ESTIMATORS)
    if not scheme_of(link).has_reference:
        if chosen not in tap_estimators.ESTIMATORS:
            raise ValueError(
                f"estimator '{chosen}' cannot fit scheme '{link.scheme}', whose forms have too "
                "many terms; use 'structured'"
            )
        return functools.partial(tap_estimators.estimate, link, chosen)
    unknowns = term_count(link.block_symbols)
    if chosen == "least-squares" and link.pilot_blocks < unknowns:
        raise ValueError(
            f"estimator 'least-squares' needs pilot_blocks of at least {unknowns} for blocks of "
            f"{link.block_symbols} symbols, not {link.pilot_blocks}"
        )
    return functools.partial(band_estimators.estimate, link, chosen)

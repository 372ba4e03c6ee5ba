# SPDX-License-Identifier: GPL-3.0-or-later
"""Says what can be seen in a capture that gave no packet."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..channel.resampler import Resampler
from ..link.settings import PROFILES, SCHEMES, LinkConfig, changed
from .chain import Chain

_MIN_EXCERPT, _MAX_EXCERPT = 2**20, 2**22
# A piece starts the excerpt anew if it has this many times the power of any before it.
_LOUDER = 1.1
# Shares of the samples that are worth a remark.
_CLIPPED, _NOT_FINITE = 0.01, 0.001
# An 8-bit converter with nothing at its input toggles between two or three values.
_SILENT_VALUES = 3
# Rates that radios record at, over the 2 MS/s that they send at; and the other way round.
_USUAL_STEPS = (
    1.024,
    1.2,
    1.25,
    1.28,
    1.44,
    1.5,
    1.6,
    2,
    2.5,
    3,
    4,
    5,
    1 / 1.024,
    1 / 1.2,
    0.8,
    0.5,
)
# Another link is named if it gives more good packets, or pilots that are so many dB clearer.
_CLEARER_DB = 3


class Excerpt:
    """Keeps the part of a stream where it grew loudest, with a little of what came before."""

    def __init__(self, link: LinkConfig) -> None:
        frames = 2 * link.frame_blocks * link.block_samples
        self._wanted = min(max(frames, _MIN_EXCERPT), _MAX_EXCERPT)
        self._before = np.zeros(0, link.dtype)
        self._pieces, self._highest = [self._before], 0.0

    @np.errstate(all="ignore")
    def add(self, samples: np.ndarray) -> None:
        parts = samples.view(np.float32)[::17]
        power = float(np.var(parts)) * min(1, len(samples) / _MIN_EXCERPT)
        if power > _LOUDER * self._highest:
            self._pieces, self._highest = [self._before], power
        if sum(map(len, self._pieces[1:])) < self._wanted:
            self._pieces.append(samples.copy())
        self._before = samples[-self._wanted // 4 :].copy()

    def samples(self) -> np.ndarray:
        return np.concatenate(self._pieces)


def _levels(samples: np.ndarray) -> Iterator[str]:
    parts = samples.view(np.float32)
    finite = parts[np.isfinite(parts)]
    if not len(parts):
        yield "it holds no samples"
    elif len(finite) < (1 - _NOT_FINITE) * len(parts) or np.abs(finite).max() > 1e20:
        yield "it holds NaN, Inf or huge values, so its sample type may be another"
    elif np.ptp(finite) == 0 or (np.ptp(finite) <= 2**-6 and _few_values(finite)):
        yield "it is silent"
    elif (share := np.mean(np.abs(finite) > 0.99 * np.abs(finite).max())) > _CLIPPED:
        yield f"it is clipped: {share:.0%} of its values are at full scale, so lower the gain"


def _few_values(parts: np.ndarray) -> bool:
    return len(np.unique(parts)) <= _SILENT_VALUES


def _evidence(link: LinkConfig, samples: np.ndarray) -> tuple[int, float]:
    """The good packets, and the clearest pilots in dB."""
    chain = Chain(link, estimator="structured")
    chain.finder.warns_of_guard = False
    found = [each.status for each in chain.receive([samples])]
    clearest = max((status["snr_db"] for status in found), default=-np.inf)
    return sum(bool(status.get("crc_ok")) for status in found), clearest


def _other_links(link: LinkConfig) -> Iterator[tuple[str, LinkConfig]]:
    for profile, settings in PROFILES.items():
        for scheme in SCHEMES:
            options = [f"--profile {profile}"] * (profile != link.profile)
            options += [f"--scheme {scheme}"] * (scheme != link.scheme)
            more = {"profile": profile, **settings} if profile != link.profile else {}
            with contextlib.suppress(ValueError):
                yield " ".join(options), changed(link, scheme=scheme, front_end="bank", **more)


def _senders(link: LinkConfig, samples: np.ndarray) -> Iterator[str]:
    scored = {}
    for options, other in _other_links(link):
        # A bare capture's real samples may have been read as complex ones, or the reverse.
        parts = samples.view(np.float32)
        scored[options] = _evidence(other, parts[: len(parts) // 2 * 2].view(other.dtype))
        if scored[options][0]:
            break
    best = max(scored, key=scored.__getitem__)
    packets, clearest = scored.get("", (0, -np.inf))
    if scored[best] > (packets, clearest + _CLEARER_DB):
        yield f"it holds the pilots of {best}"
    elif clearest == -np.inf:
        for step in _USUAL_STEPS:
            if _evidence(link, Resampler(step, link.dtype).process(samples))[1] > -np.inf:
                yield (
                    f"its pilots show at {step:.4g} times the sender's sample rate, "
                    "so give --rate and --tx-rate"
                )
                return


@np.errstate(all="ignore")
def remarks(link: LinkConfig, excerpt: Excerpt) -> list[str]:
    samples = excerpt.samples()
    found = list(_levels(samples))
    if len(samples) and "it is silent" not in found:
        found += _senders(link, samples)
    return found

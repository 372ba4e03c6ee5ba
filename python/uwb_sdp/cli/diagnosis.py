# SPDX-License-Identifier: GPL-3.0-or-later
"""Says what can be seen in a capture that gave no packet."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.fft

from ..channel.resampler import Resampler
from ..link.schemes import SCHEMES
from ..link.settings import PROFILES, LinkConfig, link_config, of_profile
from ..receiving.chain import Chain

_MIN_EXCERPT = 2**20
_MAX_EXCERPT = 2**22
# A piece starts the excerpt anew if it has this many times the power of any before it.
_LOUDER = 1.1
# These shares of the samples are worth a remark.
_CLIPPED = 0.01
_NOT_FINITE = 0.001
# An envelope is steady if it varies by less than this share of its size.
_STEADY = 0.1
# An 8-bit converter with nothing at its input toggles between two or three values.
_SILENT_VALUES = 3
_SILENT_RANGE = 2**-6
# Blocks and guards make a line in the spectrum of the power. The power is summed over this many
# values.
_SUMMED = 16
# The line is looked for at periods of up to this many blocks.
_MAX_STEP = 25
# It must be this many times the spectrum's median.
_LINE = 40
# Another link is named if it gives more good packets, or pilots that are this many dB clearer.
_CLEARER_DB = 3


class Excerpt:
    """Keeps the part of a stream where it grew loudest, with a little of what came before."""

    def __init__(self, link: LinkConfig) -> None:
        frames = 2 * link.frame_samples
        self._wanted = min(max(frames, _MIN_EXCERPT), _MAX_EXCERPT)
        self._before = np.zeros(0, link.dtype)
        self._pieces = [self._before]
        self._highest = 0.0

    @np.errstate(all="ignore")
    def add(self, samples: np.ndarray) -> None:
        parts = samples.view(np.float32)[::17]
        power = float(np.var(parts)) * min(1, len(samples) / _MIN_EXCERPT)
        if power > _LOUDER * self._highest:
            self._pieces = [self._before]
            self._highest = power
        if sum(map(len, self._pieces[1:])) < self._wanted:
            self._pieces.append(samples.copy())
        self._before = samples[-self._wanted // 4 :].copy()

    def samples(self) -> np.ndarray:
        return np.concatenate(self._pieces)


def _levels(samples: np.ndarray) -> Iterator[str]:
    """Remarks on the samples' values."""
    parts = samples.view(np.float32)
    finite = parts[np.isfinite(parts)]
    if not len(parts):
        yield "it holds no samples"
    elif len(finite) < (1 - _NOT_FINITE) * len(parts) or np.abs(finite).max() > 1e20:
        yield "it holds NaN, Inf or huge values, so its sample type may be another"
    elif all(map(_is_still, (samples.real, samples.imag))):
        yield "it is silent"
    elif share := _clipped_share(np.nan_to_num(samples, posinf=0, neginf=0)):
        yield f"it is clipped: {share:.0%} of its values are at full scale, so lower the gain"


def _clipped_share(samples: np.ndarray) -> float:
    """The share of the values that a limiter has cut, or 0 if they are few.

    A carrier, too, dwells near its peak. But it has the same envelope whenever it is there, while
    a limiter cuts I and Q apart, and so holds one at the peak whatever the envelope is.
    """
    sizes = np.abs(samples.view(np.float32)).reshape(len(samples), -1)
    is_at_peak = sizes > 0.99 * sizes.max()
    share = float(is_at_peak.mean())
    if share <= _CLIPPED:
        return 0.0
    if np.iscomplexobj(samples):
        low, high = np.quantile(np.abs(samples[is_at_peak.any(axis=1)]), [0, 1])
    else:
        # The positive frequencies alone give the envelope, up to a factor. scipy.signal.hilbert
        # does the same, but importing it would double the time that `rx` takes to start.
        envelope = np.abs(scipy.fft.ifft(scipy.fft.rfft(samples), len(samples)))
        # It rings where a signal starts or ends, so the extremes are left out.
        low, high = np.quantile(envelope[is_at_peak.ravel()], [0.05, 0.95])
    return share if low < (1 - _STEADY) * high else 0.0


def _is_still(part: np.ndarray) -> bool:
    return bool(np.ptp(part) <= _SILENT_RANGE and len(np.unique(part)) <= _SILENT_VALUES)


def _quality(link: LinkConfig, samples: np.ndarray) -> tuple[int, float]:
    """How many packets this link finds good, and the SNR of the clearest pilots in dB."""
    chain = Chain(link, estimator="structured")
    chain.finder.warns_of_guard = False
    found = [each.status for each in chain.receive([samples])]
    clearest = max((status["snr_db"] for status in found), default=-np.inf)
    return sum(bool(status.get("crc_ok")) for status in found), clearest


def _has_pilots(link: LinkConfig, samples: np.ndarray) -> bool:
    _, clearest = _quality(link, samples)
    return clearest > -np.inf


def _other_links(link: LinkConfig) -> Iterator[tuple[str, LinkConfig]]:
    """The links of every profile and scheme, each with the options that choose it."""
    kept = {k: v for k, v in dataclasses.asdict(link).items() if k not in ("front_end", "slots")}
    for profile, scheme in itertools.product(PROFILES, SCHEMES):
        settings = kept if profile == link.profile else of_profile(kept, profile)
        with contextlib.suppress(ValueError):
            other = link_config(**settings | {"scheme": scheme})
            options = [f"--profile {profile}"] * (profile != link.profile)
            options += [f"--scheme {scheme}"] * (scheme != link_config(**settings).scheme)
            yield " ".join(options), other


def _rhythm(link: LinkConfig, samples: np.ndarray) -> float | None:
    """The period at which the power rises and falls, in blocks of this link."""
    parts = np.nan_to_num(samples.view(np.float32), posinf=0, neginf=0).astype(float)
    power = np.square(parts[: len(parts) - len(parts) % _SUMMED]).reshape(-1, _SUMMED).sum(axis=1)
    size = scipy.fft.next_fast_len(4 * len(power) + 1, real=True)
    block_line = size * _SUMMED / (link.block_samples * (1 + link.is_complex))
    lowest = math.ceil(block_line / _MAX_STEP)
    if len(power) < 2 or lowest >= size // 2:
        return None
    lines = np.abs(scipy.fft.rfft(power - power.mean(), size)[lowest:]) ** 2
    if not lines.max() > _LINE * np.median(lines):
        return None
    # The pulses within a period make lines too, but much higher ones.
    return float(block_line / (lowest + lines[: math.ceil(4 * block_line)].argmax()))


def _senders(link: LinkConfig, samples: np.ndarray) -> Iterator[str]:
    """Remarks on which link and which rate the sender may have used."""
    if (step := _rhythm(link, samples)) is None:
        yield "no pulses show above its noise"
        return
    scored = {}
    for options, other in _other_links(link):
        # A bare capture's real samples may have been read as complex ones, or the reverse.
        parts = samples.view(np.float32)
        scored[options] = _quality(other, parts[: len(parts) // 2 * 2].view(other.dtype))
        if scored[options][0]:
            break
    best = max(scored, key=scored.__getitem__)
    packets, clearest = scored.get("", (0, -np.inf))
    if scored[best] > (packets, clearest + _CLEARER_DB):
        yield f"it holds the pilots of {best}"
    elif clearest == -np.inf and _has_pilots(link, Resampler(step, link.dtype).process(samples)):
        yield (
            f"its pilots show at about {step:.4g} times the sender's sample rate, "
            "so give --rate and --tx-rate"
        )


@np.errstate(all="ignore")
def remarks(link: LinkConfig, excerpt: Excerpt) -> list[str]:
    samples = excerpt.samples()
    found = list(_levels(samples))
    if len(samples) and "it is silent" not in found:
        found += _senders(link, samples)
    return found

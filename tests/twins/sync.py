"""Twins of lib/sync/. z is (periods, outputs), and pilot words are (blocks, symbols)."""

import re

import numpy as np

from .constants import constants_of, tuning

MOST_OVER_USUAL = constants_of("lib/sync/confirm.cc").most_over_usual
ROUNDING = constants_of("lib/sync/pilot_comb.h").rounding


def pool_outputs(z, members):
    """`members` is (pools, depth), with -1 for none."""
    return np.where(members >= 0, z[:, members], 0).sum(axis=2)


def at_pilots(z, words, block_periods, count):
    """(starts, blocks, symbols, outputs): the periods that the pilots would be in."""
    blocks, symbols = words.shape
    periods = block_periods * np.arange(blocks)[:, None] + np.arange(symbols)
    return z[np.arange(count)[:, None, None] + periods].astype(float)


def score_starts(z, words, block_periods, count):
    """The scores, and the correlation as (starts, outputs)."""
    heard = at_pilots(z, words, block_periods, count)
    varying = heard - heard.mean(axis=1, keepdims=True)
    correlation = np.einsum("bn,tbnc->tc", words, varying)
    return np.sum(correlation**2, axis=1) / np.sum(varying**2, axis=(1, 2, 3)), correlation


def screen_starts(z, words, block_periods, count):
    """The scores by the pairs of opposite pilots, one block apart."""
    heard = at_pilots(z, words, block_periods, count)
    changes = []
    for n, column in enumerate(words.T):
        signs = "".join("+" if symbol > 0 else "-" if symbol < 0 else "0" for symbol in column)
        for pair in re.finditer(r"\+-|-\+", signs):
            block = pair.start()
            changes.append(column[block] * (heard[:, block, n] - heard[:, block + 1, n]))
    return np.sum(np.sum(changes, axis=0) ** 2, axis=1) / np.square(changes).sum(axis=(0, 2))


def run_sums(values, width):
    """The sum of `width` values around each one, along the last axis."""
    return np.apply_along_axis(np.convolve, -1, values, np.ones(width), "same")


def find_peaks(scores, reach, margin, deviation):
    widths = [3**k for k in range(8) if 3**k <= reach + 1]
    heights = np.max([run_sums(scores - 1, width) / np.sqrt(width) for width in widths], axis=0)
    peaks = []
    for t in range(margin, len(scores) - margin):
        dips = np.minimum(scores[t - margin : t + margin + 1] - 1, 0)
        least = tuning.peak_deviations * deviation
        raised = least + tuning.rise_per_dip * (np.mean(dips**2) - tuning.usual_dips * deviation**2)
        threshold = max(least, min(raised, tuning.peak_ceiling))
        if heights[t] > threshold and heights[t] == heights[t - reach : t + reach + 1].max():
            peaks.append(t)
    return peaks


def confirm_pilots(z, words, block_periods, taps):
    blocks, symbols = words.shape
    periods = symbols + taps - 1
    energies = np.array([np.sum(z[k * block_periods :][:periods] ** 2.0) for k in range(blocks)])
    usual = np.sort(energies)[blocks * 3 // 4]
    usable = np.flatnonzero(energies <= MOST_OVER_USUAL * usual)
    even = usable[usable % 2 == 0]
    odd = usable[usable % 2 == 1]
    if min(len(even), len(odd)) < 2:
        return 0
    heard = at_pilots(z, words, block_periods, taps)

    response = np.einsum("bn,tbnc->tc", words[even] - words[even].mean(axis=0), heard[:, even])
    powers = np.sum(response**2, axis=1)
    noise = max(np.sort(powers)[taps // 2], ROUNDING * usual / periods * words[even].size)
    matched = response * np.maximum(0, 1 - noise / powers)[:, None]
    if not matched.any():
        return 0

    outputs = np.einsum("tc,tbnc->bn", matched, heard[:, odd])
    outputs -= outputs.mean(axis=0)
    return np.sum(words[odd] * outputs) / np.sqrt(np.sum(outputs**2) * len(odd) / (len(odd) - 1))


def lag_directions(z, lags, parts):
    sums = z.astype(float).reshape(len(z), lags, -1, parts).sum(axis=2).reshape(len(z), -1)
    lengths = np.linalg.norm(sums, axis=1, keepdims=True)
    return sums / np.where(lengths > 0, lengths, 1)


def window_energies(rows, widest):
    """`rows` is (rows, places), real or complex."""
    widths = [3**k for k in range(8) if 3**k <= widest]
    energies = [np.sum(np.abs(run_sums(rows, width)) ** 2, axis=0) / width for width in widths]
    return np.max(energies, axis=0)


def window_sums(z, signs, widths):
    """(widths, 3, outputs): the sums of u, of its square, and of u times the next output's."""
    moments = []
    for width in widths:
        first = (widths[-1] - width) // 2
        u = signs * sum(z[first + k :][: len(signs)].astype(float) for k in range(width))
        moments.append(np.sum([u, u**2, u * np.roll(u, -1, axis=1)], axis=1))
    return np.array(moments)


def correlate_taps(directions, sizes, derotations, sequences):
    """For every tap at which the sequences fit into the stream."""
    streams = sizes * (derotations * directions).real.T
    return sum(map(np.correlate, streams, sequences))

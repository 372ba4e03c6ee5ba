"""Twins of lib/correlator/. Samples are one row, real or complex."""

import numpy as np

from .constants import constants_of, tuning

DC = constants_of("include/gnuradio/uwb_sdp/correlator.h")


def input_levels(runs):
    """For each row of (runs, samples): its power, variance, clipped share and least step."""
    parts = np.stack([runs.real, runs.imag], axis=2)
    steps = np.abs(parts - parts[:, :1])
    return np.c_[
        np.mean(np.abs(runs) ** 2, axis=1),
        np.var(runs, axis=1),
        np.mean(np.abs(parts).max(axis=2) >= tuning.full_scale, axis=1),
        np.where(steps > 0, steps, np.inf).min(axis=(1, 2)),
    ]


def correlate(samples, taps, windows, period, outputs, dc_levels):
    """(periods, outputs), with a period for each DC level."""
    z = np.zeros((len(dc_levels), outputs))
    for m, level in enumerate(dc_levels):
        y = np.correlate(samples[m * period :] - level, taps)
        for output, start, length, lag, weight, is_imaginary in windows:
            early = y[start : start + length]
            late = y[start + lag : start + lag + length]
            total = np.sum(early.conj() * late)
            z[m, output] += weight * (total.imag if is_imaginary else total.real)
    return z


def plain_dc(periods):
    """For each row of (periods, samples): the mean of the good ones among the latest.

    A row of zeros has the level 0.
    """
    is_good = np.isfinite(periods).all(axis=1)
    recent = [slice(max(0, m + 1 - DC.periods), m + 1) for m in range(len(periods))]
    means = [periods[rows][is_good[rows]].mean() for rows in recent]
    return np.where(periods.any(axis=1), means, 0)


def weighted_dc(periods, groups):
    """The level changes after each group of periods, to a mean over the last `groups`."""
    level = periods[0].mean()
    levels = []
    weighted = []
    for m, samples in enumerate(periods):
        levels.append(level)
        energy = np.sum(np.abs(samples - level) ** 2)
        weighted.append((samples.mean(), energy**-2) if 0 < energy < np.inf else (0, 0))
        if (m + 1) % DC.group_periods == 0:
            means, weights = np.transpose(weighted[-DC.group_periods * groups :])
            level = np.average(means, weights=weights.real)
    return np.array(levels)


def interpolate(samples, positions, table):
    """`table` is (phases + 1, taps). The filter is linear between its rows."""
    phases = np.linspace(0, 1, len(table))
    out = []
    for position in positions:
        taps = [np.interp(position % 1, phases, column) for column in table.T]
        out.append(samples[int(position) :][: len(taps)] @ taps)
    return np.array(out)

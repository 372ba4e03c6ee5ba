"""Twins of lib/status/."""

import numpy as np
import scipy.ndimage

from . import dbpsk
from .constants import tuning


def telling_lines(series):
    """From (series, groups, slots): the lines as (lines, groups), and the radians of each."""
    _, groups, slots = series.shape
    spectra = np.fft.rfft(series).transpose(2, 0, 1)
    radians = 2 * np.pi * np.arange(len(spectra))[:, None] / slots
    noise = np.square(np.diff(series, axis=1)).sum(axis=2).mean(axis=1) / 2
    snr = np.maximum(np.sum(np.abs(spectra) ** 2, axis=2) / noise - groups, 0)
    weights = np.cos(radians / 2) ** 2 * snr / (1 + snr)
    merits = weights * snr * radians
    is_kept = (merits > 0) & (merits >= np.sort(merits, axis=None)[-tuning.clock_lines :][0])
    lines = spectra * np.sqrt(weights / (noise * groups))[..., None]
    return lines[is_kept], np.broadcast_to(radians, is_kept.shape)[is_kept]


def spread_over_samples(values, spans, period):
    """From (delays, columns): for each sample, the sum of the entries that cover it."""
    sums = np.zeros((len(values) - 1) * period + max(map(sum, spans)) + 1)
    for (delay, column), value in np.ndenumerate(values):
        start, length = spans[column]
        sums[delay * period + start :][:length] += value
    return sums


def first_rise(snr, power, sidelobe_reach):
    peak = max(snr.max(), 1e-9)
    threshold = min(max(tuning.path_over_noise - 1, tuning.path_of_highest * peak), peak / 2)
    for t in np.flatnonzero(snr > threshold):
        if power[t] > tuning.path_over_sidelobe * power[t:][:sidelobe_reach].max():
            return t
    return power.argmax()


def first_hump(powers, noises, spans, is_squared, period, pulse):
    """Its centre, and the latest centre that its leading edge allows."""
    slot = spans[0][1]
    counts = spread_over_samples(np.ones_like(powers), spans, period)
    counts = np.maximum(counts, counts.max() / 2)
    snr = spread_over_samples(powers / noises - 1, spans, period) / counts
    power = np.maximum(spread_over_samples(powers - noises, spans, period) / counts, 1e-30)
    rise = first_rise(snr, power, slot + tuning.sidelobe_widths * pulse)

    smooth = scipy.ndimage.gaussian_filter1d(power, slot / 2, mode="constant")
    centre = rise + np.argmax(np.diff(smooth[rise:], append=0) < 0)
    samples = np.arange(len(power))
    for _ in range(2):
        shares = np.clip(1.5 * slot + 0.5 - np.abs(samples - centre), 0, 1)
        centre = np.average(samples, weights=shares * (np.sqrt(power) if is_squared else power))

    end = rise + slot + pulse // 2 + 1
    highest_so_far = np.maximum.accumulate(power[max(0, rise - slot) : end])
    edge = end - np.minimum(2 * highest_so_far / highest_so_far[-1], 1).sum() - 0.5
    return centre, edge + slot / 2 + 1.5


def pilot_moments(model, blocks, weights):
    """The members of PilotMoments, in include/gnuradio/uwb_sdp/status.h."""
    z = np.array([dbpsk.products_of(model, each) for each in blocks.z])
    derotated = (z * dbpsk.rotations(model, model.carrier_offset).conj()).real.sum(axis=3)
    kept = weights * blocks.discounts[..., None]
    filtered_energy = np.sum(kept * derotated) * np.sum(weights**2) / np.sum(kept * weights)

    power = dbpsk.by_pulse(model, np.sum(np.abs(model.taps) ** 2, axis=2)).sum(axis=-1)
    totals = power.mean(axis=1)
    is_quiet = totals <= totals.min() + tuning.quiet_share * model.noise
    later = np.stack([np.roll(power, -lag, axis=0) for lag in range(1, model.lags + 1)], axis=1)
    shares = is_quiet[:, None, None] / (later + model.noise)
    shares /= shares.sum()
    squares = np.sum(shares * np.abs(z) ** 2, axis=(1, 2, 3))
    typical = np.median(squares) if len(z) > 2 else squares.min()
    return filtered_energy, typical, np.sum(shares * later)

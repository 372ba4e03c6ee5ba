"""The twin of lib/dbpsk/llrs.cc. The arrays are (blocks, pulses)."""

import numpy as np
import scipy.ndimage

from .constants import tuning
from .solvers import signs


def amplitude_and_variance(estimates, precisions):
    """By expectation-maximisation. The precisions have a mean of 1."""
    sizes = np.abs(estimates) * precisions
    power = np.mean(estimates**2 * precisions)
    amplitude = sizes.mean()
    for _ in range(3):
        amplitude = np.mean(sizes * np.tanh(sizes * amplitude / max(power - amplitude**2, 1e-12)))
    return amplitude, max(power - amplitude**2, tuning.least_variance * amplitude**2)


def calibrated(means, estimates, precisions, outputs):
    """The polarities' LLRs, and the scale that turns a rise of f into an LLR."""
    usual_precision = precisions.mean()
    precisions = precisions / usual_precision
    amplitude, variance = amplitude_and_variance(estimates, precisions)

    shortfalls = 2 * np.minimum(signs(means) * estimates - amplitude, 0) ** 2 * precisions
    local_variances = scipy.ndimage.uniform_filter1d(shortfalls, tuning.local_run, axis=1)
    share = min(tuning.few_outputs / outputs, 1) ** 2 / 2
    variances = (1 - share) * variance + share * local_variances
    variances *= (variance / (tuning.least_variance * amplitude**2)) ** (tuning.clustering * share)
    llrs = 2 * amplitude * estimates * precisions / variances
    return llrs, 2 * amplitude / (4 * usual_precision * variance)


def symbol_llrs(means, estimates, precisions, outputs, counter_costs, limits):
    llrs, cost_scale = calibrated(means, estimates, precisions, outputs)
    sizes = np.maximum(signs(means) * llrs, 0)
    first, second = sizes[:, :-1], sizes[:, 1:]
    products = np.logaddexp(first + second, 0) - np.logaddexp(first, second)
    sizes = np.minimum(np.minimum(products, cost_scale * counter_costs), limits[:, None])
    symbols = signs(means[:, :-1]) * signs(means[:, 1:])
    return symbols, symbols * np.maximum(sizes, 1e-6)

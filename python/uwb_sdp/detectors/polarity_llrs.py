# SPDX-License-Identifier: GPL-3.0-or-later
"""From soft cancellation's estimates of the polarities to the LLRs of the symbols.

The estimate of a polarity a is x = A a + noise, and the noise has the variance V / precision. So
    LLR of a = 2 A x precision / V,
and a symbol is the product of two polarities.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

# V counts as no less than this share of A^2. In a strong frame it is not noise that makes errors.
_LEAST_VARIANCE = 0.05
# A itself varies between pulses, which makes no errors. So this share of A^2 is taken off V.
_AMPLITUDE_SPREAD = 0.01
# With few outputs a period, wrong neighbours can hold each other in place, and the whole run then
# stands weakly. So a share of V is measured on the run. It is a half with up to so many outputs,
# and falls with the square of their number.
_FEW_OUTPUTS = 4
_LOCAL_RUN = 9
# Such runs grow with the noise. So V also rises with a power of itself: this times the share.
_CLUSTERING = 0.8
# Above this misfit, a block holds something other than the frame's noise.
_FAULTY_MISFIT = 2
# A model's own error may leave this share of the signal unexplained.
_MODEL_ERROR = 0.03


def _amplitude_and_variance(estimates: np.ndarray, precisions: np.ndarray) -> tuple[float, float]:
    """A and V, by expectation-maximisation. The precisions have a mean of 1."""
    weighted_sizes = np.abs(estimates) * precisions
    power = float(np.mean(np.square(estimates) * precisions))
    amplitude = float(weighted_sizes.mean())
    for _ in range(3):
        variance = max(power - amplitude**2, 1e-12)
        amplitude = float(np.mean(weighted_sizes * np.tanh(weighted_sizes * amplitude / variance)))
    variance = power - (1 + _AMPLITUDE_SPREAD) * amplitude**2
    return amplitude, max(variance, _LEAST_VARIANCE * amplitude**2, 1e-12)


def _product_sizes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """|LLR| of the product of two independent signs, from the sizes of their LLRs."""
    # Limiting the exponents keeps float32 out of its slow subnormal range.
    near = np.exp(-np.minimum(np.abs(first - second), 30))
    far = np.exp(-np.minimum(first + second, 30))
    return np.minimum(first, second) + np.log((1 + far) / (1 + near))


def _local_variances(
    agreements: np.ndarray, precisions: np.ndarray, amplitude: float
) -> np.ndarray:
    """V around each pulse. Half of the noise lies below A, so it is twice the energy there."""
    shortfalls = 2 * np.square(np.minimum(agreements - amplitude, 0)) * precisions
    return np.maximum(scipy.ndimage.uniform_filter1d(shortfalls, _LOCAL_RUN, axis=1), 0)


class _Calibration(NamedTuple):
    """LLR of a polarity = 2 `amplitude` x `precisions` / `variances`.

    `cost_scale` turns a rise of f into an LLR.
    """

    amplitude: float
    precisions: np.ndarray
    variances: np.ndarray
    cost_scale: float

    def llrs(self, estimates: np.ndarray) -> np.ndarray:
        return 2 * self.amplitude * estimates * self.precisions / self.variances


def _calibrated(
    agreements: np.ndarray, precisions: np.ndarray, misfits: np.ndarray, outputs: int
) -> _Calibration:
    """The arguments are those of `symbol_llr_sizes`."""
    usual_precision = float(precisions.mean())
    precisions = precisions / usual_precision
    amplitude, variance = _amplitude_and_variance(agreements, precisions)

    share = min(_FEW_OUTPUTS / outputs, 1) ** 2 / 2
    variances = (1 - share) * variance + share * _local_variances(agreements, precisions, amplitude)

    variances *= (variance / (_LEAST_VARIANCE * amplitude**2 + 1e-12)) ** (_CLUSTERING * share)

    # A block that fits badly is judged by its own estimates, against the model's amplitude of 1.
    if (faulty := misfits > _FAULTY_MISFIT).any():
        own = _local_variances(agreements[faulty], precisions[faulty], amplitude=1)
        variances[faulty] = np.maximum(variances[faulty], own)

    # Flipping one polarity raises f by 4 x precision, which puts those costs on the same scale.
    cost_scale = max(2 * amplitude / (4 * usual_precision * variance), 1e-30)
    return _Calibration(amplitude, precisions, variances, cost_scale)


def polarity_llrs(
    estimates: np.ndarray,
    precisions: np.ndarray,
    means: np.ndarray,
    misfits: np.ndarray,
    outputs: int,
) -> np.ndarray:
    """Each polarity's LLR, from its estimate alone. The signs of the `means` are the word."""
    agreements = np.where(means < 0, -estimates, estimates)
    return _calibrated(agreements, precisions, misfits, outputs).llrs(estimates)


def symbol_llr_sizes(
    agreements: np.ndarray,
    precisions: np.ndarray,
    counter_costs: np.ndarray,
    misfits: np.ndarray,
    outputs: int,
) -> np.ndarray:
    """How sure each decided symbol is, as (blocks, symbols).

    agreements:    (blocks, pulses): each estimate times the polarity that was decided
    precisions:    the same shape
    counter_costs: (blocks, symbols): by how much f rose for each symbol's counter-hypothesis
    misfits:       (blocks,): each word's residual over the noise's
    outputs:       of the correlator, in one period
    """
    calibration = _calibrated(agreements, precisions, misfits, outputs)
    sizes = calibration.llrs(np.maximum(agreements, 0))
    sizes = _product_sizes(sizes[:, :-1], sizes[:, 1:])
    return np.minimum(sizes, calibration.cost_scale * counter_costs)


def block_limits(unexplained: np.ndarray) -> np.ndarray:
    """The largest |LLR| in each block, from the share of its signal that its word leaves.

    A word can fit in places and yet be wrong there, as when samples were dropped. A random word
    leaves twice the signal's energy, so half of that share is taken as the chance of an error.
    """
    chances = np.clip((unexplained - _MODEL_ERROR) / 2, 1e-30, 0.45)
    return np.where(unexplained > _MODEL_ERROR, np.log((1 - chances) / chances), np.inf)

"""Plain NumPy twins of the kernels in lib/dbpsk/, written from the equations in their comments.

Here a block's products are an array of (periods, lags, slots), real or complex.
"""

import numpy as np


def products_of(model, z):
    z = np.asarray(z, float).reshape(model.periods, model.lags, model.taps.shape[1], -1)
    return z[..., 0] + 1j * z[..., 1] if z.shape[-1] == 2 else z[..., 0]


def waveforms(model, taps, polarities):
    """y[m, s] = sum over i of h[i, s] a[m - first_tap - i], as (periods, slots, rank)."""
    y = np.zeros((model.periods, *taps.shape[1:]), np.result_type(taps, float))
    for n, polarity in enumerate(polarities):
        for i, tap in enumerate(taps):
            if 0 <= (m := n + model.first_tap + i) < model.periods:
                y[m] += polarity * tap
    return y


def later(values, lags):
    """From (periods, ...): the values 1 to `lags` periods later, as (periods, lags, ...)."""
    padded = np.concatenate([values, np.zeros_like(values, shape=(lags, *values.shape[1:]))])
    return np.stack([padded[lag : lag + len(values)] for lag in range(1, lags + 1)], axis=1)


def predictions(model, y):
    turns = np.exp(1j * model.carrier_offset * np.arange(1, model.lags + 1))
    products = np.einsum("msr,mlsr->mls", y.conj(), later(y, model.lags)) * turns[:, None]
    return products if np.iscomplexobj(y) else products.real


def weights(model, discounts):
    """Of each product, for taps with an energy of 1. Those that leave the block have none."""
    energies = np.square(np.abs(model.taps)).sum(axis=2, keepdims=True)
    power = waveforms(model, energies, np.ones(model.symbols + 1))[:, :, 0]
    w = discounts[:, None] * np.sqrt((energies.sum() + model.floor) / (power + model.floor))
    return w[:, None] * later(w, model.lags)


def cost(model, z, discounts, polarities, taps=None):
    """f. Other `taps` are judged with the weights of the model's own."""
    y = waveforms(model, model.taps if taps is None else taps, polarities)
    residuals = products_of(model, z) - predictions(model, y)
    return np.sum(weights(model, discounts) * np.abs(residuals) ** 2)


def expected_cost(model, discounts, polarities, noise):
    """What noise of this power in each slot leaves, and the energy of the signal."""
    power = np.square(np.abs(waveforms(model, model.taps, polarities))).sum(axis=2)
    first, second = power[:, None], later(power, model.lags)
    w = weights(model, discounts) / model.taps.shape[2]
    return np.sum(w * (noise * (first + second) + noise**2)), np.sum(w * first * second)


def burst_discounts(products, limit):
    """Two rounds: on each period's quieter side, and then on both."""
    periods, lags = products.shape[:2]
    energies = np.square(np.abs(products)).sum(axis=2)
    discounts = np.ones(periods)
    for takes_quieter_side in (True, False):
        loudness = np.zeros(periods)
        for m in range(periods):
            ahead = [energies[m, k - m - 1] * discounts[k] for k in range(m + 1, periods)[:lags]]
            behind = [energies[k, m - k - 1] * discounts[k] for k in range(max(0, m - lags), m)]
            sides = [ahead, behind] if takes_quieter_side else [ahead + behind]
            loudness[m] = discounts[m] * lags * min(np.mean(side) for side in sides if side)
        smooth = np.convolve(loudness, np.ones(3) / 3)[1:-1]
        discounts = discounts * np.minimum(1, limit / smooth) ** 1.5
    return discounts


def denoised(taps, error):
    """Wiener's gain for each delay, and the run of delays that is worth most, by trying all."""
    energies = np.square(taps).sum(axis=(1, 2))
    worth = energies - max(2 * error, 1e-3 * energies.mean())
    runs = [(first, end) for end in range(1, len(taps) + 1) for first in range(end)]
    first, end = max(runs, key=lambda run: worth[run[0] : run[1]].sum())
    return taps * np.maximum(1 - error / energies, 0.05)[:, None, None], first, end


def curvatures(model, discounts, polarities):
    """Half the second derivative of f in each polarity, if its partners point as on average."""
    y = waveforms(model, model.taps, polarities)
    power, w = np.square(np.abs(y)).sum(axis=2), weights(model, discounts)
    held = (w * later(power, model.lags)).sum(axis=1)
    for lag in range(1, model.lags + 1):
        held[lag:] += (w[:, lag - 1] * power)[:-lag]
    overlaps = np.square(np.abs(np.einsum("isr,jsr->ijs", model.taps.conj(), model.taps)))
    visible = overlaps.sum(axis=1) / np.square(np.abs(model.taps)).sum(axis=(0, 2))
    pulses = np.eye(model.symbols + 1)
    return np.array(
        [np.sum(waveforms(model, visible[:, :, None], a)[:, :, 0] * held) for a in pulses]
    )

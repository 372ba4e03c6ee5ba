"""Twins of lib/dbpsk/, for a model whose taps have an energy of 1.

A block's products are (periods, lags, slots), real or complex. `dbpsk_detector.py` has the
detector.
"""

import numpy as np
import scipy.optimize

from .constants import tuning

RUN = tuning.residual_run


def products_of(model, z):
    z = np.asarray(z, float).reshape(model.periods, model.lags, model.taps.shape[1], -1)
    return z[..., 0] + 1j * z[..., 1] if z.shape[-1] == 2 else z[..., 0]


def by_pulse(model, taps):
    """From (delays, ...) to (periods, ..., pulses): what each pulse gives in each period."""
    delays = np.arange(model.periods)[:, None] - np.arange(model.symbols + 1) - model.first_tap
    padded = np.concatenate([taps, np.zeros_like(taps[:1], np.result_type(taps, float))])
    return np.moveaxis(padded[np.where((delays >= 0) & (delays < len(taps)), delays, -1)], 1, -1)


def waveforms(model, taps, polarities):
    """y[m, s] = sum over i of h[i, s] a[m - first_tap - i], as (periods, slots, rank)."""
    return by_pulse(model, taps) @ polarities


def later(values, lags):
    """From (periods, ...): the values 1 to `lags` periods later, as (periods, lags, ...)."""
    padded = np.concatenate([values, np.zeros_like(values, shape=(lags, *values.shape[1:]))])
    return padded[np.arange(len(values))[:, None] + np.arange(1, lags + 1)]


def at_later_period(values):
    """From (periods, lags, ...): the sum for each period of the products that end in it."""
    total = np.zeros_like(values[:, 0])
    for lag in range(1, values.shape[1] + 1):
        total[lag:] += values[:-lag, lag - 1]
    return total


def rotations(model, carrier_offset):
    """exp(j carrier_offset lag), as (lags, 1). Real samples have no carrier."""
    phasors = np.exp(1j * carrier_offset * np.arange(1, model.lags + 1))[:, None]
    return phasors if np.iscomplexobj(model.taps) else np.ones((model.lags, 1))


def predictions(model, y, carrier_offset):
    """y is (periods, slots, ...), and the products are summed over its further axes."""
    y = y.reshape(*y.shape[:2], -1)
    products = np.einsum("msr,mlsr->mls", y.conj(), later(y, model.lags))
    return products * rotations(model, carrier_offset)


class Block:
    """One received block beside a model: the cost f, and its derivatives."""

    def __init__(self, model, z, discounts):
        self.model = model
        self.discounts = discounts.astype(float)
        self.products = products_of(model, z)
        self.rotations = rotations(model, model.carrier_offset)
        self.channel = by_pulse(model, model.taps)

        energies = np.sum(np.abs(model.taps) ** 2, axis=2)
        self.mean_power = by_pulse(model, energies).sum(axis=-1)
        self.mean_delay = model.first_tap + int(energies.sum(axis=1) @ range(len(energies)) + 0.5)
        # The part of a tap's energy that the products show.
        overlaps = np.abs(np.einsum("isr,jsr->ijs", model.taps.conj(), model.taps)) ** 2
        self.visible_energy = by_pulse(model, overlaps.sum(axis=1) / energies.sum(axis=0))

        # The products that leave the block have no weight.
        w = self.discounts[:, None] * np.sqrt((1 + model.floor) / (self.mean_power + model.floor))
        self.weights = w[:, None] * later(w, model.lags)

    def power(self, polarities):
        return np.sum(np.abs(self.channel @ polarities) ** 2, axis=2)

    def predicted(self, polarities):
        """The polarities may have several columns V, which stand for U = V V'."""
        return predictions(self.model, self.channel @ polarities, self.model.carrier_offset)

    def cost(self, polarities):
        return np.sum(self.weights * np.abs(self.products - self.predicted(polarities)) ** 2)

    def cost_of_taps(self, polarities, taps, carrier_offset):
        """f with other taps, under the weights of the model's own."""
        predicted = predictions(self.model, waveforms(self.model, taps, polarities), carrier_offset)
        return np.sum(self.weights * np.abs(self.products - predicted) ** 2)

    def cost_and_descent(self, v):
        """f, and minus half its gradient in V."""
        y = self.channel @ v
        residuals = self.products - self.predicted(v)
        weighted = (self.weights * residuals * self.rotations.conj())[..., None, None]
        as_first = np.sum(weighted.conj() * later(y, self.model.lags), axis=1)
        as_second = at_later_period(weighted * y[:, None])
        descent = np.tensordot(self.channel.conj(), as_first + as_second, ([0, 1, 2], [0, 1, 2]))
        return np.sum(self.weights * np.abs(residuals) ** 2), descent.real

    def curvatures(self, power):
        """Half the second derivative of f in each polarity, where the slots have this power."""
        as_first = np.sum(self.weights * later(power, self.model.lags), axis=1)
        as_second = at_later_period(self.weights * power[:, None])
        return np.einsum("msn,ms->n", self.visible_energy, as_first + as_second) + 1e-6


def erased_periods(discounts):
    """Of one block."""
    median = np.sort(discounts)[(len(discounts) - 1) // 2]
    return discounts < tuning.erasure_discount * max(median, tuning.lowest_clean_discount)


def running_sums(values, length):
    """The sum of the last `length` values, at each one."""
    return np.convolve(values, np.ones(length))[: len(values)]


class Residual:
    """What a word leaves in each period, beside what noise would leave."""

    def __init__(self, block, polarities):
        self.block = block
        model = block.model
        is_erased = erased_periods(block.discounts)
        is_kept = ~(is_erased | later(is_erased, model.lags).any(axis=1))

        def by_period(values):
            return is_kept * np.sum(block.weights * values, axis=(1, 2))

        power = block.power(polarities)
        first = power[:, None]
        second = later(power, model.lags)
        rank = model.taps.shape[2]
        self.left = by_period(np.abs(block.products - block.predicted(polarities)) ** 2)
        self.per_noise = by_period(first + second) / rank
        self.per_noise_squared = by_period(1) / rank
        self.signal = by_period(first * second) / rank
        self.flip_cost = 8 * self.signal.sum() / len(polarities)

    def expected(self, noise):
        return noise * self.per_noise + noise**2 * self.per_noise_squared

    def misfit(self):
        negligible = tuning.negligible_residual * self.signal.sum()
        expected = self.expected(self.block.model.noise).sum()
        return (self.left.sum() + negligible) / (expected + negligible)

    def unexplained(self):
        beyond = self.left.sum() - 2 * self.expected(self.block.model.noise).sum()
        return max(beyond, 0) / self.signal.sum()

    def noise(self, periods=slice(None)):
        """The noise for which these periods leave what is expected."""
        polynomial = np.array([self.per_noise_squared, self.per_noise, -self.left])
        return np.roots(polynomial[:, periods].sum(axis=1)).real.max(initial=0)

    def typical_noise(self):
        model = self.block.model
        end = min(model.periods, model.first_tap + model.symbols + 1)
        firsts = range(max(0, model.first_tap), end - RUN + 1, RUN)
        noises = sorted(self.noise(slice(first, first + RUN)) for first in firsts) or [0]
        return max(noises[(len(noises) - 1) // 2], model.noise)

    def above_noise(self, noise):
        """In each period, up to what a wrong word could leave there."""
        most = 2 * self.flip_cost * self.block.mean_power.sum(axis=1)
        return np.minimum(self.left - self.expected(noise), most)

    def most_above_noise(self, noise, deviations):
        model = self.block.model
        span, slots, rank = model.taps.shape
        parts = 1 + np.iscomplexobj(model.taps)
        scatter = (1 / model.lags + 2 / rank) / (slots * parts)
        filled = min(model.periods, model.symbols + 1 + span)
        usual = self.expected(noise).sum() * RUN / filled
        expected = np.maximum(running_sums(self.expected(noise), RUN), usual)
        spread = deviations * np.sqrt(2 * scatter / RUN) * expected
        return np.max(running_sums(self.above_noise(noise), RUN) - spread, initial=0)

    def worst_period(self):
        return running_sums(self.above_noise(self.block.model.noise), RUN // 2).argmax() - RUN // 4

    def is_gap(self, first):
        periods = slice(first, first + self.block.model.lags)
        if first < 0 or periods.stop > len(self.signal):
            return False
        is_quiet = self.signal[periods].sum() <= tuning.gap_signal * self.flip_cost
        return is_quiet and self.per_noise_squared[periods].all()


def measure_word(block, polarities):
    """The members of WordFit, in include/gnuradio/uwb_sdp/dbpsk.h."""
    model = block.model
    residual = Residual(block, polarities)
    outputs = block.products.size * (1 + np.iscomplexobj(model.taps))
    signal = np.sum(block.weights * np.abs(block.predicted(polarities)) ** 2)
    most = residual.most_above_noise(model.noise, tuning.doubtful_deviations) / residual.flip_cost
    return residual.misfit(), residual.noise(), signal * outputs / residual.left.sum(), most


def training_cost(blocks, polarities, taps, carrier_offset):
    pairs = zip(blocks, polarities, strict=True)
    return sum(block.cost_of_taps(word, taps, carrier_offset) for block, word in pairs)


def fit_taps(blocks, polarities):
    """The taps and the carrier offset that minimise f, by SciPy's quasi-Newton method."""
    model = blocks[0].model
    dtype = np.result_type(model.taps, float)

    def unpacked(values):
        return values[1:].view(dtype).reshape(model.taps.shape), values[0]

    def cost(values):
        return training_cost(blocks, polarities, *unpacked(values))

    start = np.r_[model.carrier_offset, model.taps.astype(dtype).view(float).ravel()]
    return unpacked(scipy.optimize.minimize(cost, start, tol=1e-3).x)


def run_energies(model, z):
    """(blocks, runs): the mean energy of a period, in each run of them."""
    energies = np.square(z.astype(float)).reshape(len(z), model.periods, -1).sum(axis=2)
    length = min(tuning.loudness_run, model.symbols + 1)
    return np.lib.stride_tricks.sliding_window_view(energies, length, axis=1).mean(axis=2)


def typical_energy(model, runs):
    """The median of the runs that a block's pulses fill, which are the loudest."""
    return np.sort(runs)[::-1][max(0, model.symbols + 1 - tuning.loudness_run) // 2]


def block_levels(model, z):
    return [typical_energy(model, runs) for runs in run_energies(model, z)]


def usual_energy(model, z):
    return typical_energy(model, np.sort(run_energies(model, z), axis=0)[(len(z) - 1) // 2])


def burst_discounts(products, usual_energy):
    """Two rounds: on each period's quieter side, and then on both."""
    periods, lags = products.shape[:2]
    energies = np.square(np.abs(products)).sum(axis=2)
    limit = tuning.loudness_limit * usual_energy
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
    worth = energies - max(tuning.delay_over_error * error, tuning.delay_of_mean * energies.mean())
    runs = [(first, end) for end in range(1, len(taps) + 1) for first in range(end)]
    first, end = max(runs, key=lambda run: worth[run[0] : run[1]].sum())
    return (
        taps * np.maximum(1 - error / energies, tuning.least_delay_gain)[:, None, None],
        first,
        end,
    )

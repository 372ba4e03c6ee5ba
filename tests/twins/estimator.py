"""Twins of lib/estimator/. Blocks are (blocks, periods, outputs)."""

import collections

import numpy as np

from .constants import tuning


def block_energies(blocks):
    return np.sum(blocks.astype(float) ** 2, axis=(1, 2))


def scale_blocks(blocks, gain, limit):
    return np.clip(gain * blocks.astype(float), -limit, limit)


def group_moments(blocks, taken, group, gain, limit):
    values = scale_blocks(blocks[: len(blocks) // group * group, :, :taken], gain, limit)
    groups = values.reshape(-1, group, *values.shape[1:])
    return groups.sum(axis=1), np.sum(groups**2, axis=1)


def align_groups(spectra, radians, slides):
    """`spectra` is (lines, groups), and the result has a score for each of the slides."""
    phases = np.einsum("l,g,s->lgs", radians, np.arange(spectra.shape[1]), slides)
    return np.sum(np.abs(np.einsum("lg,lgs->ls", spectra, np.exp(1j * phases))) ** 2, axis=0)


def retime(z, runs, slots, pivot, drift, weights, block_periods, count):
    """The first `count` periods of (periods, outputs), read at the sender's clock."""

    def stand_in(period):
        if 0 <= period < len(z):
            return period
        block_start = 0 if period < 0 else len(z) - block_periods
        return block_start + (period - block_start) % block_periods

    # Entry [slot, series] is the output that holds that slot of the series.
    columns = np.zeros((slots, 0), int)
    for lags, parts in runs:
        own = columns.size + np.arange(lags * slots * parts).reshape(lags, slots, parts)
        columns = np.c_[columns, own.swapaxes(0, 1).reshape(slots, -1)]

    out = np.zeros((count, z.shape[1]))
    for period, slot in np.ndindex(count, slots):
        shift = int(np.floor((period - pivot) * drift * slots * len(weights) + 0.5))
        whole, phase = divmod(shift, len(weights))
        for k, weight in enumerate(weights[phase]):
            source_period, source_slot = divmod(period * slots + slot + whole + k - 2, slots)
            out[period, columns[slot]] += weight * z[stand_in(source_period), columns[source_slot]]
    return out


Term = collections.namedtuple("Term", "period symbols tie")


def band_terms(layout):
    """A term is a product of 0, 1 or 2 symbols. Its tie is (delay, distance between the two)."""
    terms = []
    for period, (first, width, _) in enumerate(layout):
        terms.append(Term(period, [], None))
        for n in range(first, first + width):
            terms.append(Term(period, [n], (period - n, 0)))
            terms += [Term(period, [k, n], (period - n, n - k)) for k in range(first, n)]
    return terms


class BandFit:
    """`model` is (terms, outputs), and `noise` is (periods, outputs). With no noise, it is new."""

    def __init__(self, z, words, layout, model, noise, shrinks_to_start):
        self.z = z.astype(float)
        self.blocks, self.symbols = words.shape
        self.terms = band_terms(layout)
        self.orders = np.array([len(term.symbols) for term in self.terms])
        self.period_of = np.array([term.period for term in self.terms])
        # in_period[p, t] is 1 if term t is one of period p.
        self.in_period = (self.period_of == np.arange(len(layout))[:, None]).astype(float)
        self.features = np.array([words[:, term.symbols].prod(axis=1) for term in self.terms])
        self.model = model.astype(float)
        self.noise = noise.astype(float)
        self.start = self.model * shrinks_to_start
        self.deviations = tuning.change_deviations if shrinks_to_start else tuning.keep_deviations
        self.freedom = np.zeros(len(self.terms))
        if not noise.any():
            self.model[self.orders == 0] = self.z.mean(axis=0)

    def predict(self, model):
        return np.einsum("pt,tb,tc->bpc", self.in_period, self.features, model, optimize=True)

    def estimate_noise(self):
        energy = np.sum((self.z - self.predict(self.model)) ** 2, axis=0)
        divisor = np.maximum(self.blocks - self.in_period @ self.freedom, self.blocks / 2)
        noise = energy / divisor[:, None]
        self.noise = np.maximum(noise, tuning.variance_floor * noise.mean())

    def james_stein_gain(self, values, precisions):
        chance = len(values) + self.deviations * np.sqrt(2 * len(values))
        return 1 - chance / max(chance, np.sum(values**2 * precisions))

    def shrunk(self, estimates, precisions):
        """Where each term should move to. It also sets `freedom` and `ties`."""
        members = collections.defaultdict(list)
        for t, term in enumerate(self.terms):
            members[term.tie].append(t)
        del members[None]
        targets = np.zeros_like(estimates)
        self.freedom = np.zeros(len(estimates))
        self.ties = {}
        for tie, own in members.items():
            mean = np.average(estimates[own], axis=0, weights=precisions[own])
            precision = precisions[own].sum(axis=0)
            gain = self.james_stein_gain(mean, precision)
            targets[own] = gain * mean
            self.freedom[own] = gain / len(own)
            self.ties[tie] = (mean**2, 1 / precision)
        for t in np.flatnonzero(self.orders < 2):
            gain = self.james_stein_gain(estimates[t] - targets[t], precisions[t])
            targets[t] += gain * (estimates[t] - targets[t])
            self.freedom[t] += gain * (1 - self.freedom[t])
        return targets

    def iterate(self):
        """Returns the mean, over the observations, of how far they move in noise variances."""
        residual = (self.z - self.predict(self.model))[:, self.period_of]
        descent = np.einsum("tb,btc->tc", self.features, residual)
        departure = self.model - self.start
        precisions = self.blocks / self.noise[self.period_of]
        step = self.shrunk(departure + descent / self.blocks, precisions) - departure

        planned = self.blocks * self.in_period @ step**2
        curvature = np.sum(self.predict(step) ** 2, axis=0)
        share = np.minimum(1, (planned + 1e-30) / (curvature + 1e-30))
        self.model += share[self.period_of] * step
        return np.mean(share**2 * curvature / self.noise) / self.blocks

    def summary(self):
        """The signal, the change from the start, the overfit, and the delay profile."""
        noise = self.noise[self.period_of]
        signal = np.sum((self.model**2 / noise)[self.orders > 0])
        change = np.sum((self.model - self.start) ** 2 / noise) if self.start.any() else 0
        overfit = 4 * self.freedom @ self.orders * noise.shape[1] / self.symbols / self.blocks
        linear_ties = [self.ties[tie] for tie in sorted(self.ties) if tie[1] == 0]
        return signal, change, overfit, np.swapaxes(linear_ties, 0, 1)


def fit_band(z, words, layout, model, noise, max_iterations, shrinks_to_start, keeps_noise):
    """The model, the noise, and the summary's four results."""
    fit = BandFit(z, words, layout, model, noise, shrinks_to_start)
    for _ in range(max_iterations):
        if not keeps_noise:
            fit.estimate_noise()
        if fit.iterate() < tuning.fit_settled:
            break
    summary = fit.summary()
    fit.estimate_noise()
    return fit.model, fit.noise, *summary

"""Twins of lib/cleaning/. Samples are one row, real or complex."""

import numpy as np


def run_energies(samples, run):
    """Each run's energy about a DC level that follows slowly. Real samples are taken in pairs."""
    is_complex = np.iscomplexobj(samples)
    pairs = samples if is_complex else samples[::2] + 1j * samples[1::2]
    runs = pairs.reshape(-1, run if is_complex else run // 2)
    dc = samples[0] if is_complex else samples[0] * (1 + 1j)
    energies = []
    usual = None
    for values in runs:
        energy = np.sum(np.abs(values - dc) ** 2)
        energies.append(energy)
        usual = usual or energy
        dc += min(1, usual / energy) / 32 * (values.mean() - dc)
        usual += (min(energy, 4 * usual) - usual) / 256
    return np.array(energies)


def burst_verdicts(samples, run, window, needed):
    """Whether each run is a burst, up to the first that only later samples could decide."""
    energies = run_energies(samples, run)
    verdicts = []
    for k, energy in enumerate(energies):
        is_nearly_as_loud = energies >= energy / 8
        before = is_nearly_as_loud[max(0, k - window) : k].sum()
        after = is_nearly_as_loud[k : k + window].sum()
        unseen = max(0, k + window - len(energies))
        if max(before, after) < needed <= after + unseen:
            break
        verdicts.append(max(before, after) < needed)
    return verdicts


def segment_powers(samples, size):
    return samples[: len(samples) // size * size].reshape(-1, size).var(axis=1)


def strongest_line(spectrum, least_share, comb, comb_rank, crowded_bins):
    """Its radians a sample, its share of the power, and the shares of the comb and the crowd."""
    shares = np.abs(np.r_[0, spectrum[1:]]) ** 2
    shares /= shares.sum()
    peak = shares.argmax()
    if shares[peak] <= least_share:
        return 0, 0, 0, 0

    def at(offsets):
        return shares[(peak + np.array(offsets)) % len(shares)]

    side = 1 if at(1) > at(-1) else -1
    ratio = np.sqrt(at(side) / at(0))
    radians = 2 * np.pi * (peak + side * ratio / (1 + ratio)) / len(shares)
    teeth = sorted(at([tooth - 1, tooth, tooth + 1]).max() for tooth in comb)
    crowd = np.sort(shares[shares >= min(at(0), 1 / (8 * crowded_bins))])
    return radians, at(0), teeth[-comb_rank:][0], crowd[-crowded_bins:].sum()


def split_at_jumps(envelope, noise, least_jump):
    """The envelope's pieces, and the energy of the largest jump that was refused."""
    n = len(envelope)
    m = np.arange(1, n)
    explained = np.abs(np.cumsum(envelope - envelope.mean())[:-1]) ** 2 * n / (m * (n - m))
    best = explained.max(initial=0)
    if best <= 14 * noise:
        return [envelope], 0
    if best < least_jump:
        return [envelope], best
    halves = np.split(envelope, [m[explained.argmax()]])
    (early, early_refused), (late, late_refused) = (
        split_at_jumps(half, noise, least_jump) for half in halves
    )
    return early + late, max(early_refused, late_refused)


def fit_lines(pieces, noise, least_power):
    """The fitted envelope, Newton's step for the frequency, and the power while the tone is on."""
    descent = 0
    curvature = noise * sum(map(len, pieces)) ** 2 / (2 * np.pi**2)
    lines = []
    powers_while_on = []
    for piece in pieces:
        t = np.arange(len(piece)) - (len(piece) - 1) / 2
        level = piece.mean()
        slope = t @ piece / max(t @ t, 1e-9)
        power = abs(level) ** 2
        if power * len(piece) < 10 * noise or power < least_power:
            lines.append(0 * t)
            continue
        if len(piece) >= 96:
            powers_while_on += [power] * len(piece)
        descent += t @ t * (slope * level.conjugate()).imag
        curvature += t @ t * power
        has_slope = abs(slope) ** 2 * (t @ t) >= 6 * noise
        lines.append(level + has_slope * slope * t)
    return np.concatenate(lines), descent / curvature, np.mean(powers_while_on or 0)


class ToneCanceller:
    """samples = dc + the sum of the tones + the rest"""

    def __init__(self, samples, radians, usual_powers):
        self.is_complex = np.iscomplexobj(samples)
        self.rest = samples.astype(complex if self.is_complex else float)
        self.dc = 0
        self.radians = np.array(radians, float)
        self.usual_powers = usual_powers
        self.powers = np.zeros(len(radians))
        self.tones = np.zeros((len(radians), len(samples)), complex)

    def move_mean_to_dc(self):
        self.dc += self.rest.mean()
        self.rest -= self.rest.mean()

    def sweep(self, least_jump):
        """Returns the number of pieces, and the largest jump that was refused."""
        self.move_mean_to_dc()
        count = 0
        largest_refused = 0
        for k, old_tone in enumerate(self.tones.copy()):
            rest = self.rest * (1 if self.is_complex else 2)
            noise = np.mean(np.abs(rest) ** 2)
            carrier = np.exp(1j * self.radians[k] * np.arange(len(rest)))
            pieces, refused = split_at_jumps((old_tone + rest) / carrier, noise, least_jump)
            envelope, step, self.powers[k] = fit_lines(pieces, noise, 0.2 * self.usual_powers[k])
            self.radians[k] += step
            self.tones[k] = envelope * carrier
            change = old_tone - self.tones[k]
            self.rest += change if self.is_complex else change.real
            count += len(pieces)
            largest_refused = max(largest_refused, refused)
        return count, largest_refused

    def three_sweeps(self, least_jump):
        return [self.sweep(least_jump) for _ in range(3)][-1]


def cancel_tones(samples, radians, usual_powers, may_jump):
    """The rest, DC, the tones' frequencies and powers, the cost, and the number of jumps."""
    canceller = ToneCanceller(samples, radians, usual_powers)
    with_dc = np.r_[0, radians]
    distances = np.abs(np.angle(np.exp(1j * (with_dc[:, None] - with_dc))))
    if may_jump and (distances[np.triu_indices(len(with_dc), 1)] < 0.25).any():
        _, refused = canceller.three_sweeps(np.inf)
        for _ in range(10):
            if refused > 0:
                _, refused = canceller.sweep(refused / 2)
    pieces, _ = canceller.three_sweeps(0 if may_jump else np.inf)
    canceller.move_mean_to_dc()

    rest = canceller.rest
    floats = len(rest) * (1 + canceller.is_complex)
    cost = floats / 2 * np.log(np.mean(np.abs(rest) ** 2)) + 14 * pieces
    return rest, canceller.dc, canceller.radians, canceller.powers, cost, pieces - len(radians)


def cancel_carrier(samples, dc, noise, usual_power):
    """The rest, DC, and the powers of the rest and of the carrier."""
    x = samples - dc
    steps = x[1:] * x[:-1].conj() / np.abs(x[:-1])
    runs, _ = split_at_jumps(np.r_[steps[0], steps], noise, 0)
    phasors = [np.exp(1j * np.angle(run.mean()) * np.arange(len(run))) for run in runs]
    edges = np.cumsum(list(map(len, runs)))[:-1]
    envelopes = np.split(x / np.concatenate(phasors), edges)
    pieces = [piece for each in envelopes for piece in split_at_jumps(each, noise, 0)[0]]
    envelope, _, _ = fit_lines(pieces, noise, 0.2 * usual_power)
    rest = x - envelope * np.concatenate(phasors)
    return rest - rest.mean(), dc + rest.mean(), rest.var(), np.mean(np.abs(envelope) ** 2)

"""The twin of lib/dbpsk/detect.cc. It takes one block, and a model whose taps have an energy of 1.

A word is its polarities' means, and symbol n is the product of the signs n and n + 1.
"""

import collections

import numpy as np

from . import dbpsk
from .solvers import Settings, decisions, low_rank, signs

SoftWord = collections.namedtuple("SoftWord", "means estimates precisions cost")


def symbols_of(means):
    return signs(means[:-1]) * signs(means[1:])


def first_word(block):
    """Each pulse is decided softly from the lags before it, as if there were no interference."""
    model = block.model
    derotated = (block.products * block.rotations.conj()).real
    pairs = np.einsum("msn,mls->nl", block.visible_energy, np.sqrt(block.weights) * derotated)
    word = np.ones(model.symbols + 1)
    longest = min(model.lags, model.symbols)
    gain = 1.4 / np.abs(pairs[:-longest, longest - 1]).mean()
    for n in range(1, len(word)):
        lags = np.arange(1, min(n, model.lags) + 1)
        vote = pairs[n - lags, lags - 1] @ word[n - lags] / np.abs(word[n - lags]).sum()
        word[n] = signs(vote) * max(np.tanh(gain * abs(vote)), 0.05)
    return signs(word)


def estimated(block, means):
    cost, descent = block.cost_and_descent(means[:, None])
    precisions = block.curvatures(block.power(means))
    return SoftWord(means, means + descent[:, 0] / precisions, precisions, cost)


def half_llrs(word):
    """The estimates' signal and noise come from their second and fourth moments."""
    squares = word.estimates**2 * word.precisions / word.precisions.mean()
    second = squares.mean()
    fourth = np.mean(squares**2)
    power = np.sqrt(max((3 * second**2 - fourth) / 2, 0.1 * second**2))
    variance = max(second - power, 0.1 * second)
    return np.sqrt(power) / variance * word.estimates * word.precisions / word.precisions.mean()


def cancel(block, means):
    """The new means, with the estimates that gave them. Also returns the means before those."""
    for _ in range(4):
        word = estimated(block, means)
        change = np.tanh(half_llrs(word)) - means
        has_settled = np.abs(change).max() <= 0.25
        means = means + (1 if has_settled else 0.5) * change
        if has_settled:
            break
    return word._replace(means=means), word.means


def differing_runs(first, second):
    """The runs of symbols that differ, as slices. Differences that lie close share a run."""
    places = np.flatnonzero(symbols_of(first) != symbols_of(second))
    runs = np.split(places, np.flatnonzero(np.diff(places) > 8) + 1)
    return [slice(run[0], run[-1] + 1) for run in runs if len(run)]


def spliced(base, donor, run):
    """The word with this run of symbols from the donor, and the others from the base."""
    symbols = symbols_of(base)
    symbols[run] = symbols_of(donor)[run]
    sizes = np.abs(base)
    sizes[1:][run] = np.abs(donor)[1:][run]
    return signs(base[0]) * np.cumprod(np.r_[1, symbols]) * sizes


class BestWord:
    def __init__(self, block, word, estimated_at):
        self.block = block
        self.counter_costs = np.full(block.model.symbols, np.inf)
        self.measure(word, estimated_at)

    def measure(self, word, estimated_at):
        hard = signs(word.means)
        # Means this close to their signs stand for them.
        measured = estimated_at if np.all(hard * estimated_at > 0.999) else hard
        self.cost = self.block.cost(measured)
        self.word = estimated(self.block, hard) if self.cost < word.cost / 2 else word
        self.residual = dbpsk.Residual(self.block, measured)

    def try_runs(self, donor_for, runs):
        """Take each run of symbols from donor_for(means) if that lowers f. Says if any did."""
        means = self.word.means
        for run in runs:
            trial = spliced(means, donor_for(means), run)
            rise = self.block.cost(signs(trial)) - self.cost
            differs = symbols_of(trial) != symbols_of(means)
            if differs.any() and rise < 0:
                means = trial
                self.cost += rise
                self.counter_costs[differs] = -rise
            else:
                self.counter_costs[differs] = np.minimum(self.counter_costs[differs], rise)
        if means is self.word.means:
            return False
        self.measure(estimated(self.block, means), means)
        return True

    def take_better_parts(self, donor):
        runs = differing_runs(self.word.means, donor)
        return self.try_runs(lambda _: donor, runs + [slice(None)] * (len(runs) > 1))

    def symbols_in_gaps(self):
        model = self.block.model
        firsts = set()
        for n in range(-1, model.symbols + 2 - model.lags):
            if self.residual.is_gap(n + self.block.mean_delay):
                firsts.update(range(max(0, n - 2), min(n + model.lags + 1, model.symbols)))
        return sorted(firsts)

    def try_gaps_both_ways(self):
        runs = [slice(n, n + length) for n in self.symbols_in_gaps() for length in (1, 2)]
        whole_runs = [run for run in runs if run.stop <= self.block.model.symbols]
        self.try_runs(lambda means: means * (-1) ** np.arange(len(means)), whole_runs)

    def verdict(self, is_tracking):
        model = self.block.model
        residual = self.residual
        share = max(0.08 if is_tracking else 0.01, 1.5 * model.pilots_excess)

        def exceeds(noise, deviations):
            return residual.largest_excess(noise, deviations) > share * residual.flip_cost

        reliabilities = np.minimum(0.6, signs(self.word.means) * self.word.estimates)
        run = min(4, len(reliabilities))
        weakest = np.convolve(reliabilities, np.ones(run) / run, "valid").min()
        typical = residual.typical_noise()
        allowed = min(typical, model.noise + 0.02 / model.taps.shape[1])
        if exceeds(allowed if weakest < 0.48 else typical, 7.5):
            return "faulty"
        if not is_tracking and exceeds(allowed, 5):
            return "doubtful"
        return "weak" if weakest < (0.3 if is_tracking else 0.48) else "sound"

    def needs_solve(self, attempt, verdict):
        if verdict in ("sound", "weak"):
            return verdict == "weak" and self.has_close_rival()
        model = self.block.model
        is_swamped = self.residual.typical_noise() > model.noise + 0.2 / model.taps.shape[1]
        return attempt == 0 or model.outputs < 32 or not is_swamped

    def has_close_rival(self):
        """Whether a flip, a slip or a wrong pair, at a symbol of a weak run, costs little."""
        word = signs(self.word.means)
        reliabilities = np.minimum(0.6, word * self.word.estimates)
        run = np.ones(min(4, len(word)))
        is_weak_run = np.convolve(reliabilities, run / len(run), "valid") < 0.48
        is_weak = (np.convolve(is_weak_run, run) > 0) & (reliabilities < 0.6)
        symbols = np.flatnonzero(is_weak[:-1] | is_weak[1:])

        def rise(inverted):
            rival = word.copy()
            rival[inverted] *= -1
            flips = (self.block.cost(rival) - self.cost) / self.residual.flip_cost
            return flips * self.block.model.outputs

        def is_close(k):
            should_flip = reliabilities[k + 1] < 0.48 and rise(k + 1) < 0
            return should_flip or rise(slice(k + 1, None)) < 128 or rise(slice(k, k + 2)) < 40

        return len(symbols) > 24 or any(map(is_close, symbols))


class TapObjective:
    """The SDP of a block, to be solved from near these means."""

    def __init__(self, block, means):
        self.means = means
        self.cost_and_descent = block.cost_and_descent
        self.curvatures = block.curvatures(block.mean_power)
        self.references = np.arange(len(means)) - 1

    def guess(self):
        return signs(self.means[0]) * self.means


def rounded(block, v):
    """Each row is compared with a fading sum of those before it. The better memory wins."""
    words = []
    for memory in (0.7, 0.3):
        word = np.ones(len(v))
        reference = v[0]
        for n in range(1, len(v)):
            word[n] = signs(reference @ v[n])
            reference = memory * reference + word[n] * v[n]
        words.append(word)
    return min(words, key=block.cost)


def start_of_attempt(best, attempt):
    start = best.word.means.copy()
    if attempt > 0:
        middle = best.residual.worst_period() - best.block.mean_delay
        start[max(1, middle - 10) : max(1, middle + 11)] = 0
        start[max(1, middle + 11) :] *= (-1) ** attempt
    return start


def detect(block, start=None, max_solves=4, is_tracking=False):
    """The best word, and the steps of the SDP."""
    first_seed = 1 if start is None else 17
    best = BestWord(block, *cancel(block, 0.8 * first_word(block) if start is None else start))
    verdict = best.verdict(is_tracking)
    if verdict != "sound":
        best.take_better_parts(np.copysign(best.word.means, best.word.estimates))
        verdict = best.verdict(is_tracking)

    steps = 0
    for attempt in range(max_solves):
        if not best.needs_solve(attempt, verdict):
            break
        settings = Settings(3, 20 * (attempt + 1), settling_horizon=0 if attempt else 6)
        objective = TapObjective(block, start_of_attempt(best, attempt))
        solution = low_rank(objective, settings, first_seed + attempt)
        steps += solution.iterations
        candidate = 0.9 * rounded(block, solution.v)
        came_back = not differing_runs(best.word.means, candidate)
        if not came_back and best.take_better_parts(cancel(block, candidate)[0].means):
            verdict = best.verdict(is_tracking)
        elif verdict != "faulty" or (came_back and attempt > 1):
            break

    if not is_tracking:
        best.try_gaps_both_ways()
    return best, steps


def detect_by_signs(block):
    """The paper's sign rule."""
    objective = TapObjective(block, 0.8 * first_word(block))
    solution = low_rank(objective, Settings(3, 200, settling_horizon=6, settling_margin=4))
    word = np.cumprod(np.r_[1, signs(decisions(objective, solution.matrix))])
    return BestWord(block, estimated(block, word), word), solution.iterations

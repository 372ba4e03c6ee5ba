"""The twin of lib/dbpsk/detect.cc. It takes one block, and a model whose taps have an energy of 1.

A word is its polarities' means, and symbol n is the product of the signs n and n + 1.
"""

import collections

import numpy as np

from . import dbpsk
from .constants import tuning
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
    gain = tuning.feedback_gain / np.abs(pairs[:-longest, longest - 1]).mean()
    for n in range(1, len(word)):
        lags = np.arange(1, min(n, model.lags) + 1)
        vote = pairs[n - lags, lags - 1] @ word[n - lags] / np.abs(word[n - lags]).sum()
        word[n] = signs(vote) * max(np.tanh(gain * abs(vote)), tuning.least_feedback)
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
    least = tuning.least_moment_share * second
    power = np.sqrt(max((3 * second**2 - fourth) / 2, least * second))
    variance = max(second - power, least)
    return np.sqrt(power) / variance * word.estimates * word.precisions / word.precisions.mean()


def cancel(block, means):
    """The new means, with the estimates that gave them. Also returns the means before those."""
    for _ in range(tuning.cancellation_passes):
        word = estimated(block, means)
        change = np.tanh(half_llrs(word)) - means
        has_settled = np.abs(change).max() <= tuning.settled_change
        means = means + (1 if has_settled else tuning.cancellation_damping) * change
        if has_settled:
            break
    return word._replace(means=means), word.means


def differing_runs(first, second):
    """The runs of symbols that differ, as slices. Differences that lie close share a run."""
    places = np.flatnonzero(symbols_of(first) != symbols_of(second))
    runs = np.split(places, np.flatnonzero(np.diff(places) > tuning.separate_differences) + 1)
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
        is_too_soft = self.cost < tuning.hardening_cost * word.cost
        self.word = estimated(self.block, hard) if is_too_soft else word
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

    def agreements(self):
        return signs(self.word.means) * self.word.estimates

    def weakest_run(self):
        reliabilities = np.minimum(tuning.reliability_cap, self.agreements())
        run = min(tuning.weak_run, len(reliabilities))
        return np.convolve(reliabilities, np.ones(run) / run, "valid").min()

    def is_weak_by_chance(self):
        agreements = self.agreements()
        return agreements.mean() - self.weakest_run() < tuning.chance_weakness * agreements.std()

    def verdict(self, is_lenient):
        model = self.block.model
        residual = self.residual
        flips = max(tuning.least_residual, tuning.over_pilots_residual * model.pilots_residual)

        def exceeds(noise, deviations):
            return residual.most_above_noise(noise, deviations) > flips * residual.flip_cost

        weakest = self.weakest_run()
        is_unreliable = weakest < tuning.least_reliability
        typical = residual.typical_noise()
        allowed = min(typical, model.noise + tuning.model_error_limit / model.taps.shape[1])
        if exceeds(allowed if is_unreliable else typical, tuning.faulty_deviations):
            return "faulty"
        if is_lenient:
            return "doubtful" if weakest < tuning.lenient_reliability else "sound"
        is_doubtful = is_unreliable or exceeds(allowed, tuning.doubtful_deviations)
        return "doubtful" if is_doubtful else "sound"

    def fits_no_word(self):
        model = self.block.model
        interference = self.residual.typical_noise() - model.noise
        is_limiting = interference > tuning.interference_share / model.taps.shape[1]
        return is_limiting and model.outputs >= tuning.many_outputs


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
    for memory in tuning.rounding_memories:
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
        end = max(1, middle + tuning.forgotten_reach + 1)
        start[max(1, middle - tuning.forgotten_reach) : end] = 0
        start[end:] *= (-1) ** attempt
    return start


def detect(block, max_solves, has_lenient_check, start=None):
    """The best word, and the steps of the SDP."""
    first_seed = 1 if start is None else 17
    means = tuning.starting_confidence * first_word(block) if start is None else start
    best = BestWord(block, *cancel(block, means))
    verdict = best.verdict(has_lenient_check)
    if verdict != "sound":
        best.take_better_parts(np.copysign(best.word.means, best.word.estimates))
        verdict = best.verdict(has_lenient_check)

    steps = 0
    for attempt in range(max_solves):
        if verdict == "sound" or (attempt > 0 and best.fits_no_word()):
            break
        horizon = 0 if attempt else tuning.dbpsk_settling_horizon
        most_steps = tuning.dbpsk_steps * (attempt + 1)
        is_mere_doubt = attempt == 0 and verdict == "doubtful" and not has_lenient_check
        has_many_outputs = block.model.outputs >= tuning.many_outputs
        if is_mere_doubt and has_many_outputs and best.is_weak_by_chance():
            most_steps = tuning.dbpsk_steps_in_doubt
        settings = Settings(tuning.dbpsk_rank, most_steps, settling_horizon=horizon)
        objective = TapObjective(block, start_of_attempt(best, attempt))
        solution = low_rank(objective, settings, first_seed + attempt)
        steps += solution.iterations
        candidate = tuning.starting_confidence * rounded(block, solution.v)
        is_same_word = not differing_runs(best.word.means, candidate)
        if not is_same_word and best.take_better_parts(cancel(block, candidate)[0].means):
            verdict = best.verdict(has_lenient_check)
        elif verdict == "doubtful" or (is_same_word and attempt > 1):
            break

    best.try_gaps_both_ways()
    return best, steps


def detect_by_signs(block):
    """The paper's sign rule."""
    objective = TapObjective(block, tuning.starting_confidence * first_word(block))
    settings = Settings(
        tuning.dbpsk_rank,
        tuning.dbpsk_sign_rule_steps,
        settling_horizon=tuning.dbpsk_settling_horizon,
        settling_margin=tuning.dbpsk_sign_rule_margin,
    )
    solution = low_rank(objective, settings)
    word = np.cumprod(np.r_[1, signs(decisions(objective, solution.matrix))])
    return BestWord(block, estimated(block, word), word), solution.iterations

"""Twins of a band's detectors in lib/solvers/. They take one block, and a word is x = [1; d]."""

import dataclasses
import functools
import itertools

import numpy as np

from .constants import constants_of, tuning
from .solvers import decisions, fixed_normals, low_rank, signs

NOISE = constants_of("lib/solvers/decision_noise.cc")


@functools.cache
def partners(problem):
    """For each entry of x, the later ones whose flip can hide much of its own."""
    columns = np.zeros((problem.size, problem.size, len(problem.r)))
    columns[problem.high, problem.low] = problem.r.T
    columns[problem.low, problem.high] = problem.r.T
    found = [[] for _ in range(problem.size)]
    for n, k in itertools.combinations(range(1, problem.size), 2):
        lost = problem.energies[n, k] + np.abs(np.sum(columns[n] * columns[k], axis=1)).sum()
        hides_much = 2 * lost > tuning.partner_share * problem.energies[[n, k]].sum()
        if k - n <= tuning.partner_reach and hides_much:
            found[n].append(k)
    return found


@functools.cache
def nearby(problem):
    reach = tuning.nearby_reach // (1 if problem.size - 1 > tuning.short_block else 2)
    offsets = [sign * distance for distance in range(1, reach + 1) for sign in (1, -1)]
    entries = range(problem.size)
    return [[n + offset for offset in offsets if 0 < n + offset < problem.size] for n in entries]


@functools.cache
def weak_groups(problem):
    """The branches of the strongest spanning tree that are joined only weakly to the rest."""
    energies = problem.energies
    parents = {0: None}
    while len(parents) < problem.size:
        edges = [(old, new) for old in parents for new in range(problem.size) if new not in parents]
        parent, child = max(edges, key=lambda edge: energies[edge])
        parents[child] = parent
    branches = {n: [n] for n in parents}
    groups = []
    for n in list(parents)[:0:-1]:
        branch = branches[n]
        branches[parents[n]] += branch
        leaving = np.delete(energies[branch], branch, axis=1).sum()
        if leaving < tuning.weak_group_share * energies[branch].sum(axis=1).max():
            groups.append(branch)
    return groups


def flipped(word, entries):
    result = word.copy()
    result[entries] *= -1
    return result


class Search:
    """It keeps the best word, and for each entry the lowest cost that it saw at -1 and at +1."""

    def __init__(self, objective):
        self.objective = objective
        self.problem = objective.problem
        self.entries = list(range(1, self.problem.size))
        self.best = None
        self.lowest = np.full((self.problem.size, 2), np.inf)

    def cost(self, word):
        return self.objective.cost(np.outer(word, word))

    def note_entries(self, word, entries):
        places = (entries, (word[entries] > 0).astype(int))
        self.lowest[places] = np.minimum(self.lowest[places], self.cost(word))

    def note_word(self, word):
        if self.best is None or self.cost(word) < self.cost(self.best):
            self.best = word
        self.note_entries(word, self.entries)

    def is_better(self, word, other):
        return self.cost(word) < self.cost(other) * (1 - 1e-9)

    def descend(self, word):
        """Make single flips until none helps."""
        start = None
        while word is not start:
            start = word
            for n in self.entries:
                if self.is_better(flipped(word, n), word):
                    word = flipped(word, n)
        self.note_word(word)
        for n in self.entries:
            self.note_entries(flipped(word, n), [n])
        return word

    def try_joint_flips(self, word, followers):
        """Force each flip, and let its followers answer it. Then try the weak groups."""
        for n in self.entries:
            trial = flipped(word, n)
            self.note_entries(trial, [n])
            for k in followers[n]:
                self.note_entries(flipped(trial, k), [k])
                if self.is_better(flipped(trial, k), trial):
                    trial = flipped(trial, k)
            self.note_entries(trial, [n, *followers[n]])
            if followers[n] and self.is_better(trial, word):
                word = trial
        self.note_word(word)
        for group in weak_groups(self.problem):
            self.note_word(flipped(self.best, group))

    def polish_best(self):
        for _ in range(tuning.joint_flip_rounds):
            before = self.best
            self.try_joint_flips(before, nearby(self.problem))
            if not self.is_better(self.best, before):
                return
            self.descend(self.best)

    def margins(self):
        """For each symbol, with the sign of the best word's."""
        margins = self.lowest[1:, 0] - self.lowest[1:, 1]
        return self.best[1:] * np.maximum(self.best[1:] * margins, 1e-12)


def word_of(objective, solution):
    return np.r_[1, signs(decisions(objective, solution.matrix))]


def detect_exhaustively(objective, settings=None):
    """Each detector returns the symbols, their margins, the steps, and whether it converged."""
    search = Search(objective)
    for symbols in itertools.product((1.0, -1.0), repeat=len(search.entries)):
        search.note_word(np.r_[1, symbols])
    return search.best[1:], search.margins(), 0, True


def detect_by_signs(solver, objective, settings):
    solution = solver(objective, settings)
    word = word_of(objective, solution)
    search = Search(objective)
    search.descend(word)
    search.polish_best()
    return word[1:], search.margins(), solution.iterations, solution.converged


def detect_quickly(objective, settings):
    problem = objective.problem
    steps = tuning.short_steps_cholesky if problem.uses_cholesky else tuning.short_steps
    steps = min(settings.max_iterations, steps)
    short = dataclasses.replace(settings, max_iterations=steps, settling_horizon=0)
    solution = low_rank(objective, short)
    word = word_of(objective, solution)
    search = Search(objective)
    search.note_word(word)
    search.try_joint_flips(word, partners(problem))
    is_simple = problem.uses_cholesky and not any(partners(problem))
    variances = tuning.clear_margin_without_partners if is_simple else tuning.clear_margin
    needed = variances * search.cost(search.best) / len(problem.r)
    is_clear = bool(np.all(word[1:] * search.margins() > needed))
    return search.best[1:], search.margins(), solution.iterations, is_clear


def detect_by_sdp(objective, settings):
    problem = objective.problem
    quick = detect_quickly(objective, settings)
    quick_symbols, _, _, is_clear = quick
    if is_clear:
        return quick

    if len(problem.model) >= tuning.ample_observations * len(problem.low):
        steps = min(settings.max_iterations, tuning.ample_steps)
        roundings = min(settings.roundings, tuning.ample_roundings)
        settings = dataclasses.replace(settings, max_iterations=steps, roundings=roundings)
    solution = low_rank(objective, settings)
    search = Search(objective)
    search.descend(word_of(objective, solution))
    for normal in fixed_normals((settings.roundings, settings.rank), 3):
        sides = signs(solution.v @ np.r_[abs(normal[0]), normal[1:]])
        search.descend(sides * sides[problem.references])
    search.descend(np.r_[1, quick_symbols])
    search.polish_best()
    return search.best[1:], search.margins(), solution.iterations, solution.converged


def decision_noise(objectives, margins, overfit):
    """The noise variance of some blocks. `margins` is (blocks, symbols)."""
    rises = []
    distances = []
    residuals = []
    for objective, own in zip(objectives, margins, strict=True):
        word = np.r_[1, signs(own)]
        decided = np.outer(word, word)
        unexplained = objective.cost_at_identity - objective.y @ objective.y
        residuals.append((objective.cost(decided) + unexplained) / len(objective.problem.model))
        for n in range(1, len(word)):
            other = np.outer(flipped(word, n), flipped(word, n))
            rises.append(objective.cost(other) - objective.cost(decided) - overfit)
            distances.append(np.sum(objective.prediction(other - decided) ** 2))
    distances = np.array(distances) * np.clip(sum(rises) / sum(distances), 0.5, 1)
    sizes = np.abs(margins).ravel()

    if_right = np.maximum(distances - rises, 0) ** 2 / 2
    if_wrong = (distances + sizes) ** 2 / 2
    prior = NOISE.prior_symbols * distances.mean()
    seen = if_right.sum() + prior * np.mean(residuals)
    variance = seen / (distances.sum() + prior)
    is_in_doubt = sizes <= 2 * NOISE.certain_llr * variance
    limit = NOISE.certain_llr / 2
    for _ in range(NOISE.em_rounds):
        llrs = sizes / (2 * variance)
        chances = (is_in_doubt & (llrs < limit)) / (1 + np.exp(np.minimum(llrs, limit)))
        variance = (seen + chances @ (if_wrong - if_right)) / (distances.sum() + prior)
    return variance

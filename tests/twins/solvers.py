"""Twins of lib/solvers/: a band's problem, and the two solvers of the SDP. They take one block.

`word_search.py` has the detectors that use them.
"""

import dataclasses
import functools

import numpy as np

from .constants import constants_of, tuning

LOOK_INTERVAL = constants_of("lib/solvers/sign_watch.h").look_interval
RIDGE = constants_of("lib/solvers/cholesky.h").ridge


@functools.cache
def fixed_normals(shape, seed):
    uniforms = []
    for _ in range(4 * np.prod(shape, dtype=int)):
        seed = (seed * 6364136223846793005 + 1442695040888963407) % 2**64
        uniforms.append((seed >> 40) / 2**24)
    return 1.732 * (np.reshape(uniforms, (*shape, 4)).sum(axis=-1) - 2)


def signs(values):
    return np.where(values < 0, -1.0, 1.0)


def unit_rows(v):
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


class Problem:
    """f(U) = |y - R u|^2, where u lists the entries U[low, high] of the terms."""

    def __init__(self, symbols, layout, coefficients, weights, exact):
        self.size = symbols + 1
        forms = np.zeros((len(weights), self.size, self.size))
        self.constants = np.zeros(len(weights))
        values = iter(coefficients)
        groups = np.split(np.arange(len(weights)), np.cumsum(layout[:-1, 2]))
        for (first, width, _), rows in zip(layout, groups, strict=True):
            self.constants[rows] = [next(values) for _ in rows]
            for high in range(first + 1, first + width + 1):
                for low in [0, *range(first + 1, high)]:
                    forms[rows, high, low] = [next(values) * weights[row] for row in rows]
        self.scale = 1 / np.abs(forms).max()
        self.weights = weights * self.scale
        self.high, self.low = np.nonzero(forms.any(axis=0))
        self.model = self.scale * forms[:, self.high, self.low]

        self.uses_cholesky = not exact and self.skyline(groups) < np.count_nonzero(self.model)
        self.r = self.model
        if self.uses_cholesky:
            gram = self.model.T @ self.model
            self.r = np.linalg.cholesky(gram + RIDGE * np.eye(len(gram))).T
        self.energies = self.as_matrix(np.sum(self.r**2, axis=0))
        self.curvatures = self.energies.sum(axis=1) + 1e-12
        # A row's reference is the first row that some chain of terms joins it to.
        joined = np.linalg.matrix_power((self.energies > 0) + np.eye(self.size), self.size)
        self.references = (joined > 0).argmax(axis=1)

    def skyline(self, groups):
        """The entries of the Gram matrix's lower triangle, from each row's first on."""
        is_used = np.array([self.model[rows].any(axis=0) for rows in groups], int)
        first_columns = (is_used.T @ is_used > 0).argmax(axis=1)
        return np.sum(np.arange(len(first_columns)) - first_columns + 1)

    def as_matrix(self, term_values):
        matrix = np.zeros((self.size, self.size))
        matrix[self.high, self.low] = term_values
        return matrix + matrix.T


class BandObjective:
    """The problem with one block's observations."""

    def __init__(self, problem, z):
        self.problem = problem
        self.curvatures = problem.curvatures
        self.references = problem.references
        self.y = (z - problem.constants) * problem.weights
        self.cost_at_identity = self.y @ self.y
        if problem.uses_cholesky:
            self.y = np.linalg.solve(problem.r.T, problem.model.T @ self.y)

    def prediction(self, matrix):
        return self.problem.r @ matrix[self.problem.high, self.problem.low]

    def cost(self, matrix):
        return np.sum((self.y - self.prediction(matrix)) ** 2)

    def descent_in_u(self, matrix):
        """Minus the gradient of f in a symmetric U."""
        return self.problem.as_matrix(self.problem.r.T @ (self.y - self.prediction(matrix)))

    def cost_and_descent(self, v):
        return self.cost(v @ v.T), self.descent_in_u(v @ v.T) @ v

    def guess(self):
        return np.clip(self.descent_in_u(np.eye(self.problem.size))[0] / self.curvatures, -2, 2)

    def certificate(self, matrix, vertex):
        """grad f(matrix) + diag(lambda), with the lambda that suits the vertex."""
        descent = self.descent_in_u(matrix)
        return np.diag(np.sum(descent * vertex, axis=1)) - descent

    def gap_of_shift(self, matrix, vertex):
        """What the duality gap grows by, once lambda is shifted to make the certificate PSD."""
        return -len(matrix) * np.linalg.eigvalsh(self.certificate(matrix, vertex))[0]


@dataclasses.dataclass
class Settings:
    rank: int
    max_iterations: int
    tolerance: float = 0.0
    roundings: int = 0
    max_sweeps: int = 100
    line_search: bool = True
    settling_horizon: float = 0.0
    settling_margin: float = 0.0


@dataclasses.dataclass
class Solution:
    """`v` is that of U for the low-rank solver, and that of the last vertex for Frank-Wolfe."""

    matrix: np.ndarray
    v: np.ndarray
    iterations: int
    converged: bool


def decisions(objective, matrix):
    """For each row, the entry of U whose sign is its symbol. Row 0 has none."""
    return matrix[objective.references, np.arange(len(matrix))][1:]


def have_settled(now, before, k, settings):
    """At step k, for the decisions now and at the look before."""
    reach = settings.settling_horizon * np.abs(now - before) / LOOK_INTERVAL
    is_far = np.abs(now) > reach + settings.settling_margin / (k + 1)
    return settings.settling_horizon > 0 and bool(np.all(is_far & (now * before > 0)))


def first_rows(objective, rank, seed):
    guess = objective.guess()
    v = fixed_normals((len(guess), -(-rank // 4) * 4), seed)[:, :rank].copy()
    v[:, 0] = np.sqrt(rank - 1) * guess
    v[0] = np.eye(rank)[0]
    return unit_rows(v)


def low_rank(objective, settings, seed=1):
    def cost_and_tangent_descent(v):
        cost, descent = objective.cost_and_descent(v)
        descent[0] = 0
        return cost, descent - np.sum(descent * v, axis=1, keepdims=True) * v

    def is_proven(matrix, k):
        is_early = settings.settling_horizon > 0 and k <= tuning.first_round_steps
        if settings.tolerance == 0 or is_early or k == settings.max_iterations:
            return False
        gap = objective.gap_of_shift(matrix, matrix)
        return gap < settings.tolerance * objective.cost_at_identity

    curvatures = objective.curvatures[:, None]
    v = first_rows(objective, settings.rank, seed)
    ceiling, descent = cost_and_tangent_descent(v)
    length = tuning.first_step
    before = 0
    for k in range(settings.max_iterations + 1):
        if k % LOOK_INTERVAL == 0:
            now = decisions(objective, v @ v.T)
            if have_settled(now, before, k, settings) or is_proven(v @ v.T, k):
                return Solution(v @ v.T, v, k, True)
            before = now
        if k == settings.max_iterations:
            break

        trial = unit_rows(v + length * descent / curvatures)
        cost, trial_descent = cost_and_tangent_descent(trial)
        if cost > ceiling:
            length = max(length * tuning.step_retreat, tuning.shortest_step)
            continue
        secant = np.sum((trial - v) * (descent - trial_descent))
        moved = np.sum(curvatures * (trial - v) ** 2)
        length = moved / secant if secant > 0 else tuning.step_growth * length
        length = np.clip(length, tuning.shortest_step, tuning.longest_step)
        ceiling = cost + tuning.ceiling_memory * (ceiling - cost)
        v = trial
        descent = trial_descent
    return Solution(v @ v.T, v, k, False)


def best_vertex(descent, matrix, v, max_sweeps):
    """Maximise <descent, V V'> row by row, from near the last V. Returns V and the gap."""
    v = unit_rows(v + tuning.vertex_noise * fixed_normals(v.shape, 2))
    gap = np.sum(descent * (v @ v.T - matrix))
    for _ in range(max_sweeps):
        for row in np.flatnonzero(descent.any(axis=1)):
            v[row] = unit_rows(descent[row] @ v)
        gained = np.sum(descent * (v @ v.T - matrix)) - gap
        gap += gained
        if gained <= tuning.sweep_tolerance * gap:
            break
    return v, gap


def frank_wolfe(objective, settings):
    matrix = np.eye(objective.problem.size)
    v = np.zeros((len(matrix), settings.rank))
    before = 0
    for k in range(settings.max_iterations + 1):
        if k % LOOK_INTERVAL == 0:
            now = decisions(objective, matrix)
            if have_settled(now, before, k, settings):
                return Solution(matrix, v, k, True)
            before = now
        v, gap = best_vertex(objective.descent_in_u(matrix), matrix, v, settings.max_sweeps)
        whole_gap = gap + max(0, objective.gap_of_shift(matrix, v @ v.T))
        is_proven = whole_gap < settings.tolerance * objective.cost_at_identity
        if is_proven or k == settings.max_iterations:
            break

        direction = v @ v.T - matrix
        exact_beta = np.clip(gap / (2 * np.sum(objective.prediction(direction) ** 2)), 0, 1)
        matrix = matrix + (exact_beta if settings.line_search else 2 / (k + 2)) * direction
    return Solution(matrix, v, k, is_proven)

"""The twin of lib/tracking/trends.h. An estimate is a state and its effective count."""

import numpy as np

from .constants import tuning


def filtered(states, alpha, beta):
    """One alpha-beta filter's recent error, and its estimate of the next state."""
    level, slope, recent_error = states[0], 0, 0
    for count, state in enumerate(states[1:], 2):
        error = state - level
        recent_error = tuning.forecast_error_memory * recent_error + error @ error
        slope = slope + beta * error
        level = level + max(alpha, 1 / count) * error + slope
    memory = max(2 / (alpha + beta + 1e-9) - 1, 0.5)
    return recent_error, (level, min(len(states), memory))


def forecast(states):
    tries = [filtered(states, *gains) for gains in tuning.forecast_gains]
    return min(tries, key=lambda each: each[0])[1]


def smoother(count, width):
    """Row n gives state n from a parabola through its neighbours."""
    rows = []
    for n in range(count):
        distances = np.arange(count) - n
        is_neighbour = (distances != 0) & (np.abs(distances) <= np.ceil(2.5 * width))
        window = is_neighbour * np.exp(-((distances / width) ** 2) / 2)
        powers = (distances / width) ** np.arange(3)[:, None]
        weighted = powers * window / window.sum()
        ridges = np.diag([0, tuning.slope_ridge, tuning.curvature_ridge])
        rows.append(np.linalg.solve(weighted @ powers.T + ridges, weighted)[0])
    return np.array(rows)


def smooth(states):
    """An estimate of each state, and whether the series is steady."""
    count = len(states)

    def error(matrix):
        return np.sum((states - matrix @ states) ** 2)

    best = min((smoother(count, width) for width in tuning.smoothing_widths), key=error)
    mean_of_others = (1 - np.eye(count)) / (count - 1)
    is_steady = error(best) >= tuning.worth_following * error(mean_of_others)
    if is_steady:
        best = np.full((count, count), 1 / count)
    return list(zip(best @ states, 1 / np.sum(best**2, axis=1), strict=True)), is_steady

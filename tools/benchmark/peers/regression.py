"""The converged bootstrap of a normal regression on one covariate at alpha 0.5, in Numba.

It is the method of bootstrap.py with a third parameter. The covariate is standardised, and the residuals
are divided by the estimate of sigma, so a draw is a small shift in the intercept, the slope and log sigma.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from bootstrap import (
    DRAWS,
    LAST_STEP,
    MODEL_TERM,
    Array,
    f32,
    jit,
    library_exp,
    library_weights,
    vector_exp,
    vector_weights,
)

Draws = Callable[[Array, Array, Array, Array, float], Array]


def bootstrap(y: Array, covariate: Array, draws: Draws) -> tuple[Array, Array]:
    """Returns the draws of the intercept, the slope and sigma, and their medians and intervals."""
    middle, spread = covariate.mean(), covariate.std()
    x = (covariate - middle) / spread
    intercept, slope, sigma = centre(y, x)
    r = (y - intercept - slope * x) / sigma
    square = r * r
    power = np.exp(-square / 4)
    design = np.stack([np.ones_like(x), x])
    gradients = np.vstack([design * (power * r), power * (square - 1) + MODEL_TERM])
    hessian = np.empty((3, 3))
    hessian[:2, :2] = (design * (power * (1 - square / 2))) @ design.T
    hessian[:2, 2] = hessian[2, :2] = design @ (power * r * (2.5 - square / 2))
    hessian[2, 2] = np.sum(power * (2 * square - square * (square - 1) / 2))
    inverse = np.linalg.inv(hessian / len(y))
    influence = inverse @ gradients
    limit = LAST_STEP**2 * np.sum(influence**2) / len(y) ** 2
    z = draws(r.astype(f32), x.astype(f32), influence.astype(f32), inverse, limit)
    slopes = (slope + sigma * z[1]) / spread
    intercepts = intercept + sigma * z[0] - slopes * middle
    theta = np.stack([intercepts, slopes, sigma * np.exp(z[2])])
    return theta, np.sort(theta)[:, [25, 500, 975]]


@jit
def centre(y: Array, x: Array) -> tuple[float, float, float]:
    """Returns the estimate with equal weights, by reweighting from least squares until it settles."""
    slope = np.mean(x * y)
    intercept = np.median(y - slope * x)
    sigma = 1.4826 * np.median(np.abs(y - intercept - slope * x))
    for _ in range(100):
        mass = sum_x = sum_xx = sum_e = sum_xe = sum_ee = 0.0
        for i in range(len(y)):
            e = y[i] - intercept - slope * x[i]
            power = math.exp(-((e / sigma) ** 2) / 4)
            mass += power
            sum_x += power * x[i]
            sum_xx += power * x[i] * x[i]
            sum_e += power * e
            sum_xe += power * x[i] * e
            sum_ee += power * e * e
        step = (mass * sum_xe - sum_x * sum_e) / (mass * sum_xx - sum_x * sum_x)
        slope += step
        intercept += (sum_e - step * sum_x) / mass
        before = sigma
        sigma = math.sqrt(sum_ee / (mass - MODEL_TERM * len(y)))
        if max(abs(sigma - before), abs(step)) < 1e-4 * sigma:
            break
    return intercept, slope, sigma


def make_draws(fill: Callable[[Array, int], None], exp: Callable[[Any], Any]) -> Draws:
    """Compiles the draws, given ways to make exponential weights and to take exponentials."""

    @jit
    def draws(
        r: Array, x: Array, influence: Array, inverse: Array, limit: float
    ) -> Array:
        z, w = np.empty((3, DRAWS)), np.empty(len(r), f32)
        for draw in range(DRAWS):
            fill(w, draw)
            total = a = b = c = f32(0)
            for i in range(len(r)):
                total += w[i]
                a += w[i] * influence[0, i]
                b += w[i] * influence[1, i]
                c += w[i] * influence[2, i]
            z[0, draw], z[1, draw], z[2, draw] = a / total, b / total, c / total
            for _ in range(50):
                shift, slope = f32(z[0, draw]), f32(z[1, draw])
                precision = f32(math.exp(-z[2, draw]))
                a = b = c = f32(0)
                for i in range(len(r)):
                    d = (r[i] - shift - slope * x[i]) * precision
                    power = w[i] * exp(f32(-0.25) * d * d)
                    a += power * d
                    b += power * d * x[i]
                    c += power * (d * d - f32(1))
                g, h = a / total * precision, b / total * precision
                k = c / total + MODEL_TERM
                squared_length = 0.0
                for j in range(3):
                    step = inverse[j, 0] * g + inverse[j, 1] * h + inverse[j, 2] * k
                    z[j, draw] += step
                    squared_length += step * step
                if squared_length < limit:
                    break
        return z

    return draws


library_draws = make_draws(library_weights, library_exp)
vector_draws = make_draws(vector_weights, vector_exp)

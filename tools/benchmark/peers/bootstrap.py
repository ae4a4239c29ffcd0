"""The converged bootstrap of the normal model at alpha 0.5 in Numba, with a weight for each row.

The rows are first standardised by the estimate, so a draw is a small shift in mu and in log sigma.
It starts from its linear approximation, and takes Newton steps with the Hessian of the estimate.
At alpha 0.5, a standardised row r has a density whose power is proportional to exp(-r*r/4).
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

Array = Any
Draws = Callable[[Array, Array, Array, float], Array]
f32, i32, u32 = np.float32, np.int32, np.uint32
F = TypeVar("F", bound=Callable[..., Any])

DRAWS = 1000
# The model term's share of the gradient in log sigma: alpha / (1 + alpha)^1.5.
MODEL_TERM = 0.5 / 1.5**1.5
# A draw ends after a step this short, in posterior SDs. The next would be a tenth of it or less.
LAST_STEP = 0.135


def jit(function: F) -> F:
    compiled: F = numba.njit(fastmath=True, error_model="numpy")(function)
    return compiled


def bootstrap(x: Array, draws: Draws) -> tuple[Array, Array]:
    """Returns the draws of mu and sigma, and their medians and intervals."""
    mu, sigma = centre(x)
    r = (x - mu) / sigma
    power = np.exp(-r * r / 4)
    square = r * r
    gradients = np.stack([power * r, power * (square - 1) + MODEL_TERM])
    cross = np.mean(power * r * (2.5 - square / 2))
    hessian = [
        [np.mean(power * (1 - square / 2)), cross],
        [cross, np.mean(power * (2 * square - square * (square - 1) / 2))],
    ]
    inverse = np.linalg.inv(hessian)
    influence = inverse @ gradients
    limit = LAST_STEP**2 * np.sum(influence**2) / len(x) ** 2
    z = draws(r.astype(f32), influence.astype(f32), inverse, limit)
    theta = np.stack([mu + sigma * z[0], sigma * np.exp(z[1])])
    return theta, np.sort(theta)[:, [25, 500, 975]]


@jit
def centre(x: Array) -> tuple[float, float]:
    """Returns the estimate of mu and sigma with equal weights, by reweighting until it settles."""
    mu = np.median(x)
    sigma = 1.4826 * np.median(np.abs(x - mu))
    for _ in range(100):
        mass = first = second = 0.0
        for v in x:
            power = math.exp(-(((v - mu) / sigma) ** 2) / 4)
            mass += power
            first += power * v
            second += power * (v - mu) ** 2
        before = sigma
        mu, sigma = first / mass, math.sqrt(second / (mass - MODEL_TERM * len(x)))
        if abs(sigma - before) < 1e-4 * sigma:
            break
    return mu, sigma


def make_draws(fill: Callable[[Array, int], None], exp: Callable[[Any], Any]) -> Draws:
    """Compiles the draws, given ways to make exponential weights and to take exponentials."""

    @jit
    def draws(r: Array, influence: Array, inverse: Array, limit: float) -> Array:
        z, w = np.empty((2, DRAWS)), np.empty(len(r), f32)
        for draw in range(DRAWS):
            fill(w, draw)
            total = a = b = f32(0)
            for i in range(len(r)):
                total += w[i]
                a += w[i] * influence[0, i]
                b += w[i] * influence[1, i]
            mu, log_sigma = a / total, b / total
            for _ in range(50):
                shift, precision = f32(mu), f32(math.exp(-log_sigma))
                a = b = f32(0)
                for i in range(len(r)):
                    d = (r[i] - shift) * precision
                    power = w[i] * exp(f32(-0.25) * d * d)
                    a += power * d
                    b += power * (d * d - f32(1))
                g, h = a / total * precision, b / total + MODEL_TERM
                step_mu = inverse[0, 0] * g + inverse[0, 1] * h
                step_sigma = inverse[1, 0] * g + inverse[1, 1] * h
                mu, log_sigma = mu + step_mu, log_sigma + step_sigma
                if step_mu**2 + step_sigma**2 < limit:
                    break
            z[0, draw], z[1, draw] = mu, log_sigma
        return z

    return draws


@jit
def library_weights(w: Array, _draw: int) -> None:
    for i in range(len(w)):
        w[i] = np.random.standard_exponential()


@jit
def library_exp(x: Any) -> Any:
    return math.exp(x)


def bit_cast(source: Any, target: Any) -> Any:
    """Returns a Numba function that reads the bits of one type as another."""

    def typed(_context: Any, _value: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


as_float, as_bits = (
    bit_cast(numba.int32, numba.float32),
    bit_cast(numba.float32, numba.int32),
)


@jit
def vector_weights(w: Array, draw: int) -> None:
    """Fills w with -log(u), where u is a hash of the position. LLVM can vectorise this, unlike np.random."""
    for i in range(len(w)):
        h = u32(u32(draw * len(w) + i) * u32(0x9E3779B9))
        h = u32(u32(h ^ (h >> u32(16))) * u32(0x85EBCA6B))
        h = u32(u32(h ^ (h >> u32(13))) * u32(0xC2B2AE35))
        bits = as_bits(f32(i32(u32(h ^ (h >> u32(16))) >> u32(8))) + f32(0.5))
        m = as_float(i32((bits & 0x7FFFFF) | 0x3F800000))
        s = (m - f32(1)) / (m + f32(1))
        t = s * s
        log_m = s * (f32(2) + t * (f32(2 / 3) + t * (f32(2 / 5) + t * f32(2 / 7))))
        w[i] = f32(i32(127 + 24 - (bits >> 23))) * f32(math.log(2)) - log_m


@jit
def vector_exp(x: Any) -> Any:
    """Exact to 6e-5, which is far below the bootstrap's own tolerance."""
    y = max(x, f32(-80)) * f32(1 / math.log(2))
    k = np.rint(y)
    t = (y - k) * f32(math.log(2))
    series = f32(1) + t * (
        f32(1) + t * (f32(1 / 2) + t * (f32(1 / 6) + t * f32(1 / 24)))
    )
    return series * as_float(i32((i32(k) + 127) << 23))


library_draws = make_draws(library_weights, library_exp)
vector_draws = make_draws(vector_weights, vector_exp)

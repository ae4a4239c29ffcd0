"""Times other ways to the normal model's robust posterior on one core, and prints them as JSON.

The argument is a JSON file with the values x and the loss scale omega. Compiling is not timed.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from bootstrap import Array, bootstrap, centre, library_draws, vector_draws
from numpyro.diagnostics import effective_sample_size
from numpyro.infer.hmc import hmc


def timed(run: Callable[[], Array], repeats: int) -> tuple[float, Array]:
    """Returns the mean seconds of a call after the first, as Ballast is timed, and the result."""
    result, start = run(), time.perf_counter()
    for _ in range(repeats):
        run()
    return (time.perf_counter() - start) / repeats, result


def report(name: str, seconds: float, theta: Array) -> dict[str, Any]:
    return {
        "Name": name,
        "Seconds": seconds,
        "Mean": theta.mean(1).tolist(),
        "SD": theta.std(1).tolist(),
    }


def nuts(x: Array, omega: float) -> dict[str, Any]:
    """Samples exp(-omega * loss) under a flat prior, as one compiled loop that starts at the estimate."""
    warm_up, kept = 200, 2000
    values = jnp.asarray(x)

    def potential(z: Array) -> Array:
        power = jnp.exp(-(((values - z[0]) * jnp.exp(-z[1])) ** 2) / 4)
        peak = (2 * jnp.pi) ** -0.25 * jnp.exp(-z[1] / 2)
        return omega * peak * jnp.sum(1.5**-1.5 - 2 * power) - z[1]

    begin, advance = hmc(potential, algo="NUTS")
    mu, sigma = centre(x)
    first = begin(
        jnp.array([mu, np.log(sigma)]), warm_up, rng_key=jax.random.PRNGKey(1)
    )

    def step(state: Any, _: None) -> tuple[Any, Array]:
        state = advance(state)
        return state, state.z

    chain = jax.jit(lambda state: jax.lax.scan(step, state, length=warm_up + kept)[1])
    seconds, z = timed(lambda: np.asarray(chain(first))[warm_up:], 5)
    effective = float(np.min(effective_sample_size(z[None])))
    name = "NumPyro's NUTS on the calibrated posterior, for 1,000 effective draws"
    return report(
        name, seconds * 1000 / effective, np.stack([z[:, 0], np.exp(z[:, 1])])
    )


def main() -> None:
    if sys.platform == "linux":
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    given = json.loads(Path(sys.argv[1]).read_text())
    x = np.array(given["x"])
    sampler = nuts(x, given["omega"])
    plain = timed(lambda: bootstrap(x, library_draws)[0], 50)
    # The closest peer comes last, just before Ballast is timed.
    tuned = timed(lambda: bootstrap(x, vector_draws)[0], 800)
    results = [
        report("Numba, with its own random numbers and `exp`", *plain),
        report(
            "Numba, with hand-written vector code for both, in single precision", *tuned
        ),
        sampler,
    ]
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    main()

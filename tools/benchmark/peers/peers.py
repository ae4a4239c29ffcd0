"""Times other ways to the robust posterior of the normal model, and of its regression, on one core.

The argument is a JSON file with the values x and their loss scale omega, and the response y of a regression
on covariate. The program compiles the peers and describes their draws in JSON. Each line of input then gives
a peer's index and the seconds to time it for.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import regression
from bootstrap import DRAWS, Array, bootstrap, centre, library_draws, vector_draws
from numpyro.diagnostics import effective_sample_size
from numpyro.infer.hmc import hmc


@dataclass
class Peer:
    problem: str
    name: str
    # Returns the draws of each parameter, in Ballast's order.
    run: Callable[[], Array]
    # How many independent draws those stand for.
    effective_draws: float = DRAWS

    def describe(self) -> dict[str, Any]:
        theta = self.run()
        return {
            "Problem": self.problem,
            "Name": self.name,
            "Mean": theta.mean(1).tolist(),
            "SD": theta.std(1).tolist(),
        }

    def time(self, duration: float) -> float:
        """Returns the mean seconds for 1,000 draws, over at least so many seconds."""
        start = time.perf_counter()
        runs = 0
        while (seconds := time.perf_counter() - start) < duration:
            self.run()
            runs += 1
        return seconds / runs * DRAWS / self.effective_draws


def nuts(x: Array, omega: float) -> Peer:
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

    def run() -> Array:
        z = np.asarray(chain(first))[warm_up:]
        return np.stack([z[:, 0], np.exp(z[:, 1])])

    name = "NumPyro's NUTS on the calibrated posterior, for 1,000 effective draws"
    return Peer(
        "normal", name, run, float(np.min(effective_sample_size(run().T[None])))
    )


def main() -> None:
    if sys.platform == "linux":
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    given = json.loads(Path(sys.argv[1]).read_text())
    x, y, covariate = (np.array(given[key]) for key in ("x", "y", "covariate"))
    vector = "Numba, with hand-written vector code for random numbers and `exp`, in single precision"
    library = "Numba, with its built-in random numbers and `exp`"
    peers = [
        Peer("normal", vector, lambda: bootstrap(x, vector_draws)[0]),
        Peer("normal", library, lambda: bootstrap(x, library_draws)[0]),
        nuts(x, given["omega"]),
        Peer(
            "regression",
            vector,
            lambda: regression.bootstrap(y, covariate, regression.vector_draws)[0],
        ),
        Peer(
            "regression",
            library,
            lambda: regression.bootstrap(y, covariate, regression.library_draws)[0],
        ),
    ]
    print(json.dumps([peer.describe() for peer in peers]), flush=True)
    for line in sys.stdin:
        index, seconds = line.split()
        print(peers[int(index)].time(float(seconds)), flush=True)


if __name__ == "__main__":
    main()

"""The catalogue in gwpopulation, under the sampler and the settings of its GWTC-3 example.

A whole run takes too long for a benchmark. So dynesty runs on the closed form, which has the same
shape, and each of its calls is charged at the measured cost of gwpopulation's likelihood.
"""

import logging
from collections.abc import Callable
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import bilby
import gwpopulation
import numpy as np
import pandas as pd
from gwpopulation.experimental.jax import JittedLikelihood
from gwpopulation.hyperpe import HyperparameterLikelihood, Model
from gwpopulation.vt import ResamplingVT

from selection_tutorial.inputs.arguments import Array

from .accuracy import Run
from .catalogue import BOUNDS, COLUMNS, Catalogue, log_population
from .timing import timed

BACKENDS = ("NumPy", "JAX")
N_TIMED = 500  # Calls on each backend, to choose the faster.


class Estimate(NamedTuple):
    """The run that gwpopulation would make, and the measurements behind its cost."""

    run: Run
    n_calls: int
    backend: str
    seconds_per_call: dict[str, float]


class _ClosedForm(bilby.Likelihood):
    def __init__(self, problem: Catalogue) -> None:
        super().__init__()
        self.problem, self.n_calls = problem, 0

    def log_likelihood(self, parameters: dict[str, float]) -> float:
        self.n_calls += 1
        return float(self.problem.closed_form(np.array([parameters[name] for name in BOUNDS])))


def fit_catalogue(problem: Catalogue, n_live: int) -> Estimate:
    """Count dynesty's calls, then weight its samples with gwpopulation's own likelihood."""
    logging.getLogger("bilby").setLevel(logging.ERROR)
    samples, weights, n_calls = _nested_sampling(problem, n_live)
    ess = weights.sum() ** 2 / np.sum(weights**2)  # Kish's, which ignores any correlation.
    matters = weights > 1e-4 * weights.max()
    samples, weights = samples[matters], weights[matters]

    costs, values = {}, {}
    for backend in BACKENDS:
        log_likelihood = _likelihood(problem, backend)
        log_likelihood(samples[:1])  # Compiles it.
        values[backend], seconds = timed(log_likelihood, samples[-N_TIMED:])
        costs[backend] = seconds / len(values[backend])
    np.testing.assert_allclose(*values.values(), rtol=1e-9)
    faster = min(BACKENDS, key=costs.__getitem__)

    log_ratio = _likelihood(problem, faster)(samples) - problem.closed_form(samples)
    weights = weights * np.exp(log_ratio - log_ratio.max())
    return Estimate(Run(n_calls * costs[faster], ess, samples, weights), n_calls, faster, costs)


def _nested_sampling(problem: Catalogue, n_live: int) -> tuple[Array, Array, int]:
    likelihood = _ClosedForm(problem)
    priors = {name: bilby.core.prior.Uniform(*limits) for name, limits in BOUNDS.items()}
    bilby.core.utils.random.seed(1)
    with TemporaryDirectory() as folder:
        result = bilby.run_sampler(
            likelihood,
            priors,
            sampler="dynesty",
            nlive=n_live,
            sample="acceptance-walk",
            naccept=5,
            seed=1,
            use_ratio=False,
            outdir=folder,
            save=False,
            check_point=False,
            check_point_plot=False,
            print_progress=False,
        )
    nested = result.nested_samples
    return nested[list(BOUNDS)].to_numpy(), nested["weights"].to_numpy(), likelihood.n_calls


def _likelihood(problem: Catalogue, backend: str) -> Callable[[Array], Array]:
    """Return gwpopulation's ln L as a function of rows of parameters, taken one at a time."""
    gwpopulation.set_backend(backend.lower())
    xp = import_module("jax.numpy") if backend == "JAX" else np

    def density(dataset: Any, **theta: Any) -> Any:
        return xp.exp(log_population(dataset, theta, xp))

    # Given the logarithm, gwpopulation uses it in place of the density.
    vars(density).update(
        ln_prob=lambda dataset, **theta: log_population(dataset, theta, xp),
        variable_names=list(BOUNDS),
    )
    model = Model([density], cache=False)
    posteriors = [
        pd.DataFrame({**{c: problem.samples[c][index] for c in COLUMNS}, "ln_prior": 0.0})
        for index in range(problem.n_objects)
    ]
    injections = {
        **problem.injections,
        "ln_prior": problem.log_injected,
        "total_generated": problem.n_generated,
    }
    likelihood = HyperparameterLikelihood(
        posteriors,
        model,
        selection_function=ResamplingVT(model, injections, n_events=problem.n_objects),
        require_equal_samples=True,  # Its faster way of summing.
    )
    if backend == "JAX":
        likelihood = JittedLikelihood(likelihood)
    return lambda rows: np.array(
        [likelihood.log_likelihood_ratio(dict(zip(BOUNDS, row, strict=True))) for row in rows]
    )

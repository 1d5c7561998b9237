"""Whole fits of the catalogue: the package against NumPyro and gwpopulation."""

import numpy as np

import selection_tutorial as st

from . import with_gwpopulation, with_numpyro
from .accuracy import Run
from .catalogue import Catalogue
from .report import number, table, times
from .timing import timed

HEADER = ["Method", "Seconds", "ESS", "ESS/s", "Error", "Cost of an effective sample"]
DIRECT_SEEDS = (1, 2, 3)


def run(quick: bool) -> list[str]:
    problem = Catalogue(n_samples=200, n_found=10_000) if quick else Catalogue()
    min_ess, n_draws, n_live = (300, 100, 30) if quick else (2000, 2000, 100)

    # A fit's cost varies with the seed, and a machine's speed from one minute to the next. So the
    # fit that all are compared with is repeated between the others.
    fits: list[tuple[st.Posterior, float]] = []

    def fit_approximately() -> None:
        fits.append(timed(problem.fit, len(fits) + 1, approximate=True, min_ess=min_ess))

    direct = []
    for seed in DIRECT_SEEDS:
        fit_approximately()
        direct.append(timed(problem.fit, seed, min_ess=min_ess))
    fit_approximately()
    nuts, warm_up = with_numpyro.fit_catalogue(problem, n_draws)
    fit_approximately()
    nested = with_gwpopulation.fit_catalogue(problem, n_live)
    fit_approximately()

    exact = problem.exact_moments()

    def scores(run: Run) -> list[float]:
        return [run.seconds, run.ess, run.error(exact)]

    def mean_scores(timed_fits: list[tuple[st.Posterior, float]]) -> list[float]:
        return np.mean([scores(Run.of_posterior(*each)) for each in timed_fits], axis=0).tolist()

    ours = mean_scores(fits)
    fell_back = ", which fell back" * any(each.pareto_k is None for each, _ in fits)
    results = {
        f"`fit`, `approximate=True`{fell_back}": ours,
        "`fit`, direct": mean_scores(direct),
        "NumPyro NUTS, whole fit, estimated": [warm_up + ours[1] / nuts.rate, ours[1], np.nan],
        "NumPyro NUTS, sampling only": scores(nuts),
        f"gwpopulation on {nested.backend} with dynesty, estimated": scores(nested.run),
    }
    rows = []
    for label, (seconds, ess, error) in results.items():
        cells = [
            *map(number, (seconds, ess, ess / seconds)),
            "–" if np.isnan(error) else number(error),
        ]
        rows.append([label, *cells, times(seconds / ess / (ours[0] / ours[1]))])
    costs = [f"{number(1e3 * cost)} ms on {name}" for name, cost in nested.seconds_per_call.items()]
    return [
        table(HEADER, rows),
        f"dynesty made {number(nested.n_calls)} calls, and one of gwpopulation's takes "
        f"{' or '.join(costs)}. Monte Carlo error in the sums, which every method shares, makes "
        f"ln L vary by {number(fits[0][0].log_likelihood_error)} across the posterior.",
    ]

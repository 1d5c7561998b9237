"""What a second core saves on a fit of the catalogue, by the clock on the wall."""

import time

import numpy as np

from .catalogue import Catalogue
from .report import number, table, times

HEADER = ["Fit", "Wall seconds, `n_jobs=1`", "Wall seconds, `n_jobs=2`", "Speed-up"]
MIN_ESS = 2000


def run(quick: bool) -> list[str]:
    problem = Catalogue(n_samples=200, n_found=10_000) if quick else Catalogue()
    options = {"min_ess": 200 if quick else MIN_ESS}
    rows = []
    for label, approximate in {"direct": False, "`approximate=True`": True}.items():
        seconds, samples = [], []
        for n_jobs in (1, 2):
            start = time.perf_counter()
            samples.append(problem.fit(approximate=approximate, n_jobs=n_jobs, **options).samples)
            seconds.append(time.perf_counter() - start)
        np.testing.assert_equal(*samples)
        rows.append([label, *map(number, seconds), times(seconds[0] / seconds[1])])
    return [table(HEADER, rows)]

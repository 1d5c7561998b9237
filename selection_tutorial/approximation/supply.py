"""Draw independent samples of the stand-in, by rejection from a mixture that is fitted to it.

Where the stand-in rises above a multiple of the mixture, the samples follow that ceiling instead,
and their weights make up for it. So a false bump, far out, cannot draw them in. The tails get
more than their share, since they set the widths and the stand-in is least accurate there.
"""

import numpy as np
from scipy.special import logsumexp

from ..inputs.arguments import Array
from ..sampler.annealing import resample
from ..sampler.components import describe
from ..sampler.moves import Density
from ..sampler.search import draw

# Over the mean ratio of stand-in to mixture, so one draw in so many is kept. The ceiling is as low
# as the mixture's fit allows, within this range.
CEILINGS = (5, 10)
TAIL = 4  # Standard deviations. Draws there are kept twice as often, and further out more so.
TAIL_POWER = 6  # So steep that the bulk keeps nearly equal weights.
MAX_FAVOUR = 10  # Or the far tails, whose weights are small, would use up the evaluations.
MAX_LEAN = 20  # Mean ratios. If a draw counted for more in a refit, a false bump could take over.
PILOT_BATCHES = (2, 4)  # For the first mixture, and for its refit. A batch is about 1,000 draws.
CLOUD_SIZE = 2**12  # Enough to show the tails.
TRIMMED = 0.995  # The mean ratio is taken with those above this quantile lowered to it.


class Supply:
    """Samples of ``stand_in``, of which ``cloud`` is a rough one to start from.

    The attribute ``cloud`` is a better one, with repeats.
    """

    def __init__(
        self, stand_in: Density, cloud: Array, box: Array, rng: np.random.Generator
    ) -> None:
        self.stand_in, self.box, self.rng = stand_in, box, rng
        for n_batches in PILOT_BATCHES:
            self.components = describe(cloud, box)
            batches = [self._batch() for _ in range(n_batches)]
            points, log_ratios, _ = map(np.concatenate, zip(*batches, strict=True))
            top = np.quantile(log_ratios, TRIMMED, method="lower")
            log_mean = logsumexp(np.minimum(log_ratios, top)) - np.log(len(points))
            # A refit leans towards where the mixture fell short, but not without limit.
            lean = np.minimum(log_ratios, log_mean + np.log(MAX_LEAN))
            cloud = points[resample(lean, CLOUD_SIZE, rng)]
        self.cloud = cloud
        self.log_ceiling = np.clip(top, *(log_mean + np.log(CEILINGS)))
        self.kept = [self._thin(*batch) for batch in batches]

    def first(self, n: int) -> tuple[Array, Array]:
        """Return the first ``n`` samples, and ln of the density that they follow."""
        while sum(len(points) for points, _ in self.kept) < n:
            self.kept.append(self._thin(*self._batch()))
        points, log_density = map(np.concatenate, zip(*self.kept, strict=True))
        return points[:n], log_density[:n]

    def _batch(self) -> tuple[Array, Array, Array]:
        """Return draws from the mixture, ln(stand-in / mixture) and ln(mixture) at each."""
        mixture, points, log_ratios = draw(self.stand_in, self.components, self.box, self.rng)
        possible = log_ratios > -np.inf
        return points[possible], log_ratios[possible], mixture.locate(points[possible])[0]

    def _thin(self, points: Array, log_ratios: Array, log_mixture: Array) -> tuple[Array, Array]:
        z = np.abs(points - self.cloud.mean(axis=0)) / self.cloud.std(axis=0)
        favour = np.minimum(1 + (z.max(axis=1) / TAIL) ** TAIL_POWER, MAX_FAVOUR)
        log_chance = np.minimum(log_ratios + np.log(favour) - self.log_ceiling, 0)
        kept = self.rng.random(len(points)) < np.exp(log_chance)
        return points[kept], (log_mixture + log_chance)[kept]

"""Test an interpolation along the posterior's tails, where a short sum needs no such test.

A polynomial can cut a thin ridge short. No sample then lies beyond the cut, so no weight shows it,
and scattered probes miss the ridge. So the crest of each tail is followed, slice by slice. Each
probe carries straight on from the last two slices, which puts one of them just past any cut.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import softmax

from ..inputs import Array
from ..likelihood import total_of
from .examination import MAX_MISS, NOTABLE, Verdict
from .interpolation import Region
from .stand_in import GaveUp, Learner, StandIn

LEAST_CORE = 32  # Places: enough to show the posterior's width and slant.
TOO_FAR = 80  # Widths. A polynomial that is right in the core strays from so long a ridge.
SLIGHT = 8  # A stretch of tail matters if it holds e^-8 of a variance: the next may hold far more.
GROWTH = 1.3  # Of each step over the last. Longer steps would leave a curved ridge.
SHORTEST = 0.25  # Widths. Steps shrink as they near a bound, and end at this length.
N_ACROSS, BROADER = 128, 1.5  # The points of a slice, and their spread: a ridge widens as it goes.


def with_tails(
    verdict: Verdict, learner: Learner, stand_in: StandIn, region: Region, rng: np.random.Generator
) -> Verdict:
    """Add every known place that could matter to a width, and mark those that may be hidden."""
    # The accurate terms give the widths, since a bump that the stand-in made up would inflate them.
    heights = total_of(learner.parts)
    level = min(heights.max() - len(region.sd) - 1, np.sort(heights)[-LEAST_CORE])
    core = rng.permutation(learner.positions[heights >= level])
    heights = np.append(heights, learner.study(np.array([*_crests(stand_in, core)])))

    depths = heights.max() - heights
    z = np.abs((learner.positions - core.mean(axis=0)) / core.std(axis=0)).max(axis=1)
    if z[depths < NOTABLE].max() > TOO_FAR:
        raise GaveUp("a tail or a mode lies too far out for the stand-in of a black box to follow")
    # A stretch at z is about z long, and counts z² times in the variance.
    matters = depths < SLIGHT + 3 * np.log(np.clip(z, 1, TOO_FAR))
    places = learner.positions[matters]
    excess = heights[matters] - stand_in(places) - verdict.typical_miss
    hidden = np.vstack([verdict.hidden, places[(excess > MAX_MISS) | (region.reach(places).round(6) > 1)]])
    return verdict._replace(cloud=np.vstack([verdict.cloud, places]), hidden=hidden)


def _crests(stand_in: StandIn, core: Array) -> Iterator[Array]:
    """Yield probes in both directions of every parameter, until the stand-in has faded."""
    heights, offsets = stand_in(core), core - core.mean(axis=0)
    for z, sign in product((offsets / core.std(axis=0)).T, (-1, 1)):
        along = z @ offsets / len(z)  # How all the parameters move as this one moves by its width.
        across = BROADER * (offsets - np.outer(z, along))[:N_ACROSS]
        here, heading, length = core[heights.argmax()], sign * along, 2 * SHORTEST
        while length > SHORTEST:
            ahead = here + length * heading
            yield ahead
            in_slice = stand_in(ahead + across)
            if in_slice.max() == -np.inf:
                length /= 2
            elif in_slice.max() > heights.max() - NOTABLE - MAX_MISS:
                crest = ahead + softmax(in_slice) @ across
                here, heading, length = crest, (crest - here) / length, GROWTH * length
            else:
                break

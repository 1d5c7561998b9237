"""Follow each tail past the last sample, with the accurate terms, to see if it changes a width.

Where a stand-in cuts a tail short there are no samples, and so no weights to show it. Such a tail
is a thin ridge, which scattered probes would miss, so it is tracked slice by slice.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from scipy.special import exprel

from ..inputs.arguments import Array
from ..sampler.moves import Density
from ..sampler.run import long_tails

STRIDE = 0.5  # Each slice lies further out than the last by this fraction,
NEARLY = 0.95  # but only so far along the way to a bound.
MAX_CLIMBS = 4  # Newton's steps towards the crest of the ridge, in each slice.
MAX_CHANGE = 4  # In widths: the most by which one such step may move, or widen.
# Over √n, the share of a variance that may lie beyond n samples. Chance alone moves a normal's
# variance by 1.4/√n.
ALLOWANCE = 2.0
FADED = 30  # A fall in ln density after which even a long tail is taken to have ended.
N_MARKERS = 256  # Points along a tail: enough to stretch a region made from some 4,000 others.


class Tail(NamedTuple):
    """A stretch of ridge that holds too much variance to leave out."""

    ridge: Array  # Points along it.
    runs_far: bool  # It is long, and has room to go further than a stand-in could.


class Slice(NamedTuple):
    """The posterior at one value of a parameter."""

    crest: Array
    axes: Array  # Directions within the slice, each one standard deviation long.
    log_mass: float


def unseen_tails(accurate: Density, samples: Array, box: Array) -> list[Tail]:
    """Return the tails that reach beyond the ``samples`` and would change a width."""
    tails = []
    for column, is_long in enumerate(long_tails(samples, box).tolist()):
        ridge = Ridge(accurate, samples, column, is_long)
        for bound in box[:, column]:
            if crests := ridge.unseen_towards(bound):
                points = np.linspace(crests[:-1], crests[1:], N_MARKERS // len(crests) + 1)
                tails.append(Tail(points.reshape(-1, box.shape[1]), is_long))
    return tails


class Ridge:
    """The crest of the posterior as a function of z, one parameter in standard deviations."""

    def __init__(self, accurate: Density, samples: Array, column: int, is_long: bool) -> None:
        self.accurate, self.column, self.is_long = accurate, column, is_long
        self.median, self.sd = np.median(samples[:, column]), samples[:, column].std()
        self.z = (samples[:, column] - self.median) / self.sd
        self.parabola = polyfit(self.z, samples, 2)
        self.axes = self._axes(samples - polyval(self.z, self.parabola).T)
        self.middle = self._slice_at(0.0)
        # Half of the samples lie within the quartiles, where the density is about the middle's.
        self.middle_density = 0.5 / np.ptp(np.quantile(self.z, [0.25, 0.75]))

    def _axes(self, residuals: Array) -> Array:
        """Return the directions in which to climb. Unless it goes far, only its bend is needed."""
        others = np.arange(residuals.shape[1]) != self.column
        axes = np.linalg.qr(residuals[:, others], mode="r") / np.sqrt(len(residuals))
        if others.any() and not self.is_long:
            bend = self.parabola[2, others]
            axes = bend[None] / np.linalg.norm(np.linalg.solve(axes.T, bend))
        return np.insert(axes, self.column, 0, axis=1)

    def _slice_at(self, z: float) -> Slice:
        return _climb(self.accurate, np.asarray(polyval(z, self.parabola)), self.axes)

    def unseen_towards(self, bound: float) -> list[Array]:
        """Return the crests beyond the last sample, or none if little variance lies there."""
        limit = (bound - self.median) / self.sd
        z = self.z.max() if limit > 0 else self.z.min()
        before, here = self.middle, self._slice_at(z)
        crests, allowed = [here.crest], ALLOWANCE / np.sqrt(len(self.z))
        # A middle far below the end lies between two arms, which another parameter will follow.
        while abs(fall := self.middle.log_mass - here.log_mass) < FADED:
            variance = self.middle_density * np.exp(-fall) * z**2  # For each unit of z.
            room = limit / z - 1
            # If an ordinary tail could go on undiminished to twice as far and not matter, it is
            # harmless. A long one can gain variance as it goes.
            may_gain = self.is_long and room > STRIDE
            if variance * abs(z) * min(room, 1) < allowed and not may_gain:
                break
            stride = min(STRIDE, NEARLY * room)
            way = here.crest - before.crest
            onward = here.crest + way * stride * z * self.sd / way[self.column]
            before, here = here, _climb(self.accurate, onward, here.axes)
            crests.append(here.crest)
            # Between two slices the variance is taken to change exponentially.
            change = here.log_mass - before.log_mass + 2 * np.log1p(stride)
            allowed -= variance * abs(z) * stride * exprel(change)
            if allowed <= 0:
                return crests
            z *= 1 + stride
        return []


def _climb(accurate: Density, point: Array, axes: Array) -> Slice:
    """Climb along ``axes`` to the crest."""
    for _ in range(MAX_CLIMBS):
        heights = accurate(np.vstack([point, point + axes, point - axes]))
        if heights[0] == -np.inf:
            return Slice(point, axes, -np.inf)
        above, below = np.split(np.maximum(heights[1:] - heights[0], -FADED), 2)
        curvature = np.maximum(-above - below, MAX_CHANGE**-2)
        shift = np.clip((above - below) / 2 / curvature, -MAX_CHANGE, MAX_CHANGE)
        gain = shift @ (above - below - curvature * shift) / 2
        point, axes = point + shift @ axes, axes / np.sqrt(curvature)[:, None]
        if gain < 1:
            break
    return Slice(point, axes, heights[0] + gain + np.linalg.slogdet(axes @ axes.T)[1] / 2)

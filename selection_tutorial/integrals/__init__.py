"""The integrals of the likelihood. Those found by Monte Carlo know their own error."""

from .object_sum import ObjectSum
from .observer import MIN_EVENTS, observe, simulations_in
from .rows import RowSums
from .sums import Estimate, MonteCarloSum

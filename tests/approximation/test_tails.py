"""A tail that the samples lack is found with the accurate terms, and one that they hold is not."""

import numpy as np
import pytest
from scipy import stats

from selection_tutorial.approximation.tails import ALLOWANCE, unseen_tails

N_SAMPLES = 2000
ALONG = stats.gamma(3)
THICKNESS = 0.02


def crest(t):
    return np.sqrt(1 + np.abs(t))


def ridge(n_dim, sign, last, seed):
    """Return a thin, curved ridge, exact samples of it as far as ``last``, and its bounds."""
    rng = np.random.default_rng(seed)
    t = ALONG.ppf(rng.uniform(0, ALONG.cdf(last), N_SAMPLES))
    samples = rng.normal(size=(N_SAMPLES, n_dim))
    samples[:, 0] = sign * t
    samples[:, 1:2] = crest(t[:, None]) + THICKNESS * samples[:, 1:2]

    def log_density(x):
        across = (x[:, 1:2] - crest(x[:, :1])) / THICKNESS
        return ALONG.logpdf(sign * x[:, 0]) - np.sum(np.hstack([across, x[:, 2:]]) ** 2, axis=1) / 2

    return log_density, samples, np.outer([-30, 30], np.ones(n_dim))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n_dim", [1, 2, 8])
@pytest.mark.parametrize(("last", "matters"), [(6, True), (9, True), (np.inf, False)])
def test_a_tail_is_found_if_it_holds_more_variance_than_allowed(n_dim, sign, last, matters):
    for seed in range(3):
        log_density, samples, box = ridge(n_dim, sign, last, seed)
        end = np.abs(samples[:, 0]).max()
        unseen = ALONG.expect(lambda t: (t - ALONG.median()) ** 2, lb=end) / samples[:, 0].var()
        assert (unseen > ALLOWANCE / np.sqrt(N_SAMPLES)) == matters

        tails = unseen_tails(log_density, samples, box)
        assert bool(tails) == matters
        for tail in tails:
            assert (sign * tail.ridge[:, 0]).max() > 1.2 * end


def test_a_bound_ends_a_tail():
    log_density, samples, box = ridge(2, 1, 6, seed=0)
    box[1, 0] = 6

    def bounded(x):
        return np.where(x[:, 0] < 6, log_density(x), -np.inf)

    assert unseen_tails(bounded, samples, box) == []


def test_a_normal_posterior_costs_about_ten_evaluations_for_each_parameter():
    sizes = []

    def log_density(x):
        sizes.append(len(x))
        return -np.sum(x**2, axis=1) / 2

    samples = np.random.default_rng(0).normal(size=(N_SAMPLES, 8))
    assert unseen_tails(log_density, samples, np.outer([-50, 50], np.ones(8))) == []
    assert sum(sizes) < 8 * 15

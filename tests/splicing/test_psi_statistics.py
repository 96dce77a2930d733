"""Intervals and tests of PSI, against known values and against draws from their own model."""

import numpy as np
import pytest

from bubblebase.splicing.psi_statistics import (
    Binomials,
    PsiStatistics,
    benjamini_hochberg,
    student_tails,
)


def drawn(psi, scatter, replicates, seed=1):
    """Counts for events with this PSI by condition, where the long path gives twice the reads."""
    rng = np.random.default_rng(seed)
    means = np.repeat(psi, replicates, axis=1)
    own = rng.beta(means / scatter, (1 - means) / scatter)
    totals = rng.poisson(rng.lognormal(4, 1, (len(psi), 1)), means.shape)
    long = rng.binomial(totals, 2 * own / (1 + own))
    conditions = np.arange(means.shape[1]).reshape(-1, replicates).tolist()
    counts = Binomials(long.astype(float), totals.astype(float), np.full(means.shape, 2.0))
    return own, PsiStatistics.of(counts, conditions, np.ones(len(psi), bool))


def test_tails_are_those_of_the_tables():
    t, degrees = np.array(
        [(12.7062, 1), (2.7764, 4), (3.1693, 10), (0, 7), (1e4, 2), (1.9623, 1000)]
    ).T
    assert student_tails(t, degrees) == pytest.approx([0.05, 0.05, 0.01, 1, 1e-8, 0.05], rel=2e-3)


def test_a_q_value_is_the_least_rate_at_which_its_test_is_a_discovery():
    p_values = np.random.default_rng(2).random(50).round(2) ** 3
    rates = [(p, p * len(p_values) / (p_values <= p).sum()) for p in p_values]
    expected = [min(rate for other, rate in rates if other >= p) for p in p_values]
    assert benjamini_hochberg(p_values) == pytest.approx(expected)


@pytest.mark.parametrize("replicates", [2, 5])
@pytest.mark.parametrize("scatter", [1e-6, 0.03])
def test_intervals_cover_and_equal_conditions_are_no_discovery(scatter, replicates):
    psi = np.random.default_rng(3).uniform(0.05, 0.95, (2000, 1)).repeat(2, axis=1)
    own, found = drawn(psi, scatter, replicates)
    for truth, (low, high) in ((own, found.sample_intervals), (psi, found.condition_intervals)):
        assert 0.92 < np.mean((low <= truth) & (truth <= high)) < 0.98
    assert 0.01 < np.mean(found.p_values < 0.05) < 0.06
    assert not (found.q_values < 0.05).any()


def test_changes_are_found_among_equals_and_against_the_first_condition():
    psi = np.full((1000, 3), 0.3)
    psi[:100, 2] = 0.7
    is_found = drawn(psi, 0.01, 3)[1].q_values < 0.05
    assert is_found[:100, 1].sum() > 70
    assert is_found[100:, 1].sum() + is_found[:, 0].sum() <= 5


def test_replicates_that_disagree_are_no_change_and_one_sample_is_no_test():
    long = np.array([[100, 900, 500, 990], [100, 110, 900, 890], [100, 0, 900, 890]], float)
    totals = np.where(long > 0, 1000.0, 0)
    for row, is_small in enumerate([False, True]):
        counts = Binomials(long[[row]], totals[[row]], np.ones((1, 4)))
        assert (
            PsiStatistics.of(counts, [[0, 1], [2, 3]], np.ones(1, bool)).p_values < 0.05
        ) == is_small
    counts = Binomials(long, totals, np.ones((3, 4)))
    found = PsiStatistics.of(counts, [[0, 1], [2, 3]], np.array([False, True, True]))
    assert np.isnan(found.p_values).ravel().tolist() == [True, False, True]
    assert np.isnan(found.sample_intervals[0][2, 1])

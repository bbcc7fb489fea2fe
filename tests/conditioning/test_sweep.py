"""A quick share of the random combinations in `conditioning_sweep`."""

import pytest
from conditioning_sweep import outcome

SEEDS_A_TEST = 20


@pytest.mark.parametrize("first", range(0, 3 * SEEDS_A_TEST, SEEDS_A_TEST))
def test_a_combination_is_right_or_says_why_not(first):
    outcomes = {seed: outcome(seed) for seed in range(first, first + SEEDS_A_TEST)}
    assert {seed: why for seed, (kind, why) in outcomes.items() if kind == "wrong"} == {}
    # Warning of everything would pass the line above.
    assert sum(kind == "right" for kind, _ in outcomes.values()) >= 0.8 * SEEDS_A_TEST


@pytest.mark.parametrize("seed", [501, 872, 1292, 1414, 1443, 1843, 3014])
def test_cases_whose_errors_are_hard_to_see(seed):
    """Nodes screen the data poorly, or a lattice's error is far from every datum."""
    assert outcome(seed)[0] in ("right", "warned")

import numpy as np
import pytest

from stoxx_assets.reviews.capping import CapError, cap_factors, capped_weights


def test_an_excess_is_spread_until_none_is_above():
    weights = np.array([60.0, 25, 10, 5])
    capped = capped_weights(weights, 0.35)
    assert capped == pytest.approx([0.35, 0.35, 0.2, 0.1])
    assert cap_factors(weights, capped).tolist() == [0.2916666, 0.7, 1, 1]


def test_caps_that_just_fit_give_equal_weights():
    assert capped_weights(np.arange(1.0, 11), 0.1) == pytest.approx(np.full(10, 0.1))


@pytest.mark.parametrize("seed", range(40))
def test_caps_are_met_and_the_others_keep_their_proportions(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(30, 300))
    weights, member_cap = random.lognormal(20, 2, count), random.uniform(2 / count, 0.15)
    groups = [(random.permutation(count) % size, random.uniform(1.3, 2) / size) for size in (4, 7)[: seed % 3]]
    capped = capped_weights(weights, member_cap, groups)
    factors = cap_factors(weights, capped)
    applied = weights * factors / (weights * factors).sum()

    is_at_a_cap = np.zeros(count, dtype=bool)
    for codes, cap in [(np.arange(count), member_cap), *groups]:
        assert np.bincount(codes, capped).max() <= cap + 1e-10
        assert np.bincount(codes, applied).max() <= cap + 1e-6
        is_at_a_cap |= np.bincount(codes, capped)[codes] > cap - 1e-9
    assert capped.sum() == pytest.approx(1, abs=1e-12)
    assert (factors[~is_at_a_cap] == 1).all()
    assert np.ptp((capped / weights * weights.sum())[~is_at_a_cap]) < 1e-8
    assert capped_weights(weights, member_cap, groups[::-1]) == pytest.approx(capped, abs=1e-10)


@pytest.mark.parametrize(
    ("member_cap", "groups", "message"),
    [
        (0.2, [], "4 members with a cap of 0.2 each can hold only 80.00%"),
        (None, [([0, 0, 1, 1], 0.4)], "2 groups with a cap of 0.4"),
        (0.3, [([0, 0, 0, 1], 0.6)], "can hold only 90.00%"),
        (None, [([0, 0, 1, 2], 0.4), ([0, 1, 2, 2], 0.4)], "cannot be met together"),
    ],
)
def test_caps_that_cannot_be_met_are_an_error(member_cap, groups, message):
    with pytest.raises(CapError, match=message):
        capped_weights(np.array([4.0, 3, 2, 1]), member_cap, [(np.array(codes), cap) for codes, cap in groups])

from hypothesis import given
from hypothesis import strategies as st

from stoxx_assets.reviews.buffer import select

STOCKS = [f"S{number}" for number in range(30)]


def test_members_within_the_lower_limit_go_before_better_ranked_others():
    assert select("ABCDEFG", {"E", "F", "G"}, 4, 2, 6) == list("ABEF")
    assert select("ABCDEFG", {"E", "F", "G"}, 4, 2, 5) == list("ABCE")
    assert select("ABCDEFG", {"D", "E", "F"}, 4, 2, 6) == list("ABDE")
    assert select("AB", set(), 4, 2, 6) == list("AB")


@given(
    st.permutations(STOCKS),
    st.sets(st.sampled_from([*STOCKS, "gone"])),
    st.lists(st.integers(0, 30), min_size=3, max_size=3),
)
def test_the_count_is_constant_and_a_second_review_changes_nothing(ranked, members, limits):
    upper, count, lower = sorted(limits)
    chosen = select(ranked, members, count, upper, lower)
    assert len(set(chosen)) == len(chosen) == count
    assert set(ranked[:upper]) <= set(chosen) <= set(ranked[:lower])
    if set(chosen) - set(ranked[:upper]) - members:
        assert members & set(ranked[:lower]) <= set(chosen)
    assert select(ranked, chosen, count, upper, lower) == chosen

"""The checks of share counts, free floats, factors and member lists."""

from stoxx_assets.tables.check import CORRECT_OR_ACKNOWLEDGE, Check

COUNT_JUMP = Check(
    "no_share_count_jumps",
    "A member's share count or free float changes less than `threshold`-fold, beyond what its actions explain.",
    f"Check the unit of the row in `shares` or `reported_shares`. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=3,
)
SPLIT_IN_COUNT = Check(
    "every_split_is_counted_once",
    "A share count or weighting factor takes in each split of at least `threshold` for one exactly once.",
    "A row dated before the ex-date states the figure before the split, and any other row the figure after it. "
    + CORRECT_OR_ACKNOWLEDGE,
    threshold=1.2,
)
FACTOR_JUMP = Check(
    "no_factor_is_out_of_scale",
    "A member's weighting or cap factor changes less than `threshold`-fold against the others', and no cap factor "
    "above 1 is that many times the usual one.",
    f"Check the row in `compositions`: a cap factor is a fraction, not a percentage. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=5,
)
WEIGHT_OUT_OF_SCALE = Check(
    "no_weight_is_out_of_scale",
    "No stock enters an index at `threshold` times the weight of the largest other member, or three times as far "
    "below the smallest. With fewer than ten members, the limits are ten times as wide.",
    f"Check the units of its share count, its factors and its closes. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=10,
)
MEMBERS_LOST = Check(
    "every_member_list_is_whole",
    "A new member list drops, without a deletion or a replacement, one member at most or less than the fraction "
    "`threshold` of them. A first list is more than one stock of a market that is otherwise unused.",
    f"A date's rows in `compositions` are the full list, not its changes. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.2,
)
NO_DIVIDENDS = Check(
    "return_variants_have_dividends",
    "A member of an index with a gross or net variant goes ex-dividend within `threshold` days of the base date, and "
    "within five weeks more of the last dividend. With twenty members and no dividend in the home, a sixth of that "
    "time is the limit.",
    'Supply `dividends`, or publish only `variants = ["price"]`.',
    threshold=365,
)

QUANTITY_CHECKS = (COUNT_JUMP, SPLIT_IN_COUNT, FACTOR_JUMP, WEIGHT_OUT_OF_SCALE, MEMBERS_LOST, NO_DIVIDENDS)

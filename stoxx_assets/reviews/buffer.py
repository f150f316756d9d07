"""The buffer rule, which keeps turnover down by favouring present members near the limit."""

from collections.abc import Collection, Sequence

from stoxx_assets.errors import UsageError


def select(ranked: Sequence[str], members: Collection[str], count: int, upper: int, lower: int) -> list[str]:
    """The `count` securities chosen from `ranked` (best first), in rank order; all of them if there are fewer.

    Ranks up to `upper` are certain. Then come the present members ranked up to `lower`, then the best of the rest.
    """
    if not 0 <= upper <= count <= lower:
        raise UsageError(f"a buffer of {upper} and {lower} must enclose the count: upper <= {count} <= lower")
    present = set(members)
    favoured = [*ranked[:upper], *(security for security in ranked[upper:lower] if security in present)]
    chosen = set(list(dict.fromkeys([*favoured, *ranked]))[:count])
    return [security for security in ranked if security in chosen]


def select_around(
    ranked: Sequence[str],
    members: Collection[str],
    count: int,
    limits: tuple[int, int],
    *,
    kept: Collection[str],
    barred: Collection[str],
) -> set[str]:
    """The choice of `select`, where the `kept` have a place whatever their rank, and the `barred` have none.

    The limits still refer to the ranks on the whole list.
    """
    certain = {security for security in ranked if security in kept}
    is_open = [security not in certain and security not in barred for security in ranked]
    places, (upper, lower) = max(count - len(certain), 0), (sum(is_open[:limit]) for limit in limits)
    others = [security for security, may_join in zip(ranked, is_open, strict=True) if may_join]
    return certain.union(select(others, members, places, min(upper, places), max(lower, places)))

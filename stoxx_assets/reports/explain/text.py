"""An explanation as text."""

import math
from collections.abc import Iterator

from stoxx_assets.reports.columns import aligned
from stoxx_assets.reports.explain.model import (
    Calculation,
    Cause,
    Contribution,
    DivisorMove,
    Explanation,
    Move,
    SecurityChange,
    figure,
)

_NAME_WIDTH = 28


def as_text(explanation: Explanation, top: int) -> str:
    """The explanation with the `top` largest contributions, or all if it is 0."""
    move, changes = explanation.move, explanation.changes
    paragraphs = [
        [f"{explanation.index_id} ({explanation.name}) on {explanation.date:%A %Y-%m-%d}", *_level(explanation)],
        _contributions(explanation, move, top) if move else [],
        _divisors(explanation) if move else [],
        _changes("Causes of the divisor changes", [change for change in changes if change.moves_divisor]),
        _changes("Events that moved no divisor", [change for change in changes if not change.moves_divisor]),
        list(_stale(explanation)),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _level(explanation: Explanation) -> Iterator[str]:
    series, move = f"{explanation.variant.capitalize()} {explanation.currency}", explanation.move
    if move is None:
        yield f"{series}: {explanation.level:,.2f}. This is the base date, so there is no move to explain."
        base = f"{explanation.market_cap:,} / {figure(explanation.base_value)}"
        yield f"Divisor = market cap / base value = {base} = {explanation.divisors[0].divisor:,}"
    else:
        change = f"{move.change:+z,.4f} points before rounding, {move.change / move.previous_level_unrounded:+z.2%}"
        yield f"{series}: {explanation.level:,.2f}, from {move.previous_level:,.2f} on {move.previous_date} ({change})"


def _contributions(explanation: Explanation, move: Move, top: int) -> list[str]:
    shown = move.contributions[: top or None]
    others = move.contributions[len(shown) :]
    rows = [["member", "name", "quote", "weight", "adj. close", "close", "return", "price", "currency", "total"]]
    rows += map(_member_row, shown)
    if others:
        price = math.fsum(member.price_points for member in others)
        currency = math.fsum(member.currency_points for member in others)
        rows.append(_sum_row(f"{len(others)} more", *map(_points, (price, currency, price + currency))))
    members = (move.price_points, move.currency_points, move.price_points + move.currency_points)
    rows.append(_sum_row("All members", *map(_points, members)))
    if move.correction_points:
        rows.append(_sum_row("Dividend correction", _points(move.correction_points)))
    remainder = "Rounding, changed inputs" if explanation.is_outdated else "Rounding"
    rows += [_sum_row(remainder, _points(move.remainder_points)), _sum_row("Change", _points(move.change))]
    return ["Contributions in index points", *aligned(rows, text_columns=3)]


def _member_row(member: Contribution) -> list[str]:
    name = member.name if len(member.name) <= _NAME_WIDTH else f"{member.name[: _NAME_WIDTH - 3]}..."
    return [
        member.security_id,
        name,
        member.quote_currency,
        f"{member.weight:.2%}",
        _price(member.adjusted_close),
        _price(member.close),
        f"{member.close / member.adjusted_close - 1:+z.2%}" if member.adjusted_close else "",
        *map(_points, (member.price_points, member.currency_points, member.points)),
    ]


def _sum_row(label: str, *points: str) -> list[str]:
    return ["", label, *[""] * (8 - len(points)), *points]


def _points(points: float) -> str:
    return f"{points:+z,.4f}"


def _price(price: float) -> str:
    return f"{price:,.4f}" if price >= 0.01 else figure(price)


def _divisors(explanation: Explanation) -> list[str]:
    heading = f"Divisors in {explanation.currency}"
    if any(one.divisor != one.divisor_before for one in explanation.divisors):
        heading += ": new = old * (market cap + change) / market cap, at the previous close (guide 7.2)"
    return [heading, *aligned([[one.variant, _divisor(one)] for one in explanation.divisors], text_columns=2)]


def _divisor(move: DivisorMove) -> str:
    if move.divisor == move.divisor_before or move.market_cap_before is None or move.market_cap_after is None:
        return f"{move.divisor:,}, unchanged"
    cap, change = move.market_cap_before, move.market_cap_after - move.market_cap_before
    after = f"{cap:,} {'-' if change < 0 else '+'} {abs(change):,}"
    return f"{move.divisor_before:,} * ({after}) / {cap:,} = {move.divisor:,}"


def _changes(heading: str, changes: list[SecurityChange]) -> list[str]:
    lines = [heading] if changes else []
    for change in changes:
        lines.append(f"  {change.security_id} ({change.name})")
        for cause in change.causes:
            lines += _cause(cause)
        if change.market_cap_changes:
            lines.append("    Market cap change = (adjusted close * new quantity - close * old quantity) * rate")
            lines += _calculations(
                [one for one in change.market_cap_changes if one.result] or change.market_cap_changes
            )
    return lines


def _cause(cause: Cause) -> Iterator[str]:
    guide = f"guide {cause.section}" if cause.section[0].isdigit() else cause.section
    source = f"; {cause.source.file}" if cause.source else ""
    source += f", row {cause.source.row}" if cause.source and cause.source.row else ""
    yield f"    {cause.description} [{guide}{source}]"
    if cause.formula:
        yield f"      {cause.formula}"
    yield from _calculations(cause.calculations)
    yield from (f"      {note}" for note in cause.notes)


def _calculations(calculations: list[Calculation]) -> list[str]:
    rows = [[f"{', '.join(one.variants)}:", f"{one.numbers} = {figure(one.result)}"] for one in calculations]
    return [f"    {line}" for line in aligned(rows, text_columns=2)]


def _stale(explanation: Explanation) -> Iterator[str]:
    if explanation.stale_prices:
        yield "Members without a close, valued at their last or adjusted price (guide 4.5)"
    for stale in explanation.stale_prices:
        traded = f"last traded on {stale.last_traded}" if stale.last_traded else "not traded yet"
        yield f"  {stale.security_id} ({stale.name}): {figure(stale.price)} {stale.quote_currency}, {traded}"
    if explanation.stale_rates:
        yield f"Currencies without a rate, converted at their last one: {', '.join(explanation.stale_rates)}"

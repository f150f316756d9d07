"""Adjusted prices and share counts: each security's events, applied one after the other.

A step starts from what the security's previous step left. So the work goes in rounds: every security's
first step, then every second one, with one call of each rule per round.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import ACTIONS, GROSS, Action, Effect, Terms
from stoxx_assets.engine.arrays import (
    Flags,
    Floats,
    Integers,
    date_column,
    day_numbers,
    floats,
    numbers,
    picked,
    rows_where,
)
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.closes import NEVER_TRADED, Closes
from stoxx_assets.engine.events import (
    AT_CLOSE,
    NEW_LINE,
    RIGHTS_LAPSE,
    SHARES_ROW,
    STEP_ORDER,
    steps_of_period,
)
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.variant_prices import adjusted_of, superseded_from
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.results import ADJUSTED_PRICES, SHARE_COUNTS

_STATED_TERMS = [field.name for field in fields(Terms) if field.name not in ("p", "shares", "is_special")]
_RESULTS = (
    "share_ratio",
    "factor_ratio",
    "dividend_per_share",
    "distribution_per_share",
    "distribution_per_unit",
)


@dataclass(frozen=True)
class Adjustments:
    steps: pl.DataFrame
    """The rows of `adjusted_prices`, still with their terms and the file and row they came from."""
    share_counts: pl.DataFrame

    @property
    def adjusted_prices(self) -> pl.DataFrame:
        return ADJUSTED_PRICES.select(self.steps)


def adjust(
    market: Market,
    calendar: Calendar,
    closes: Closes,
    last_adjusted: pl.DataFrame,
    last_share_counts: pl.DataFrame,
) -> Adjustments:
    """Applies the events of the days in `closes`. The `last_` frames hold each security's latest earlier row."""
    steps = steps_of_period(market, calendar, closes)
    steps = steps.with_columns_seq(
        date_column("date", closes.days[steps["day"].to_numpy()]),
        pl.Series("security", closes.security_of(steps)),
        calendar=pl.lit(calendar.name),
        at_close=pl.col("action").is_in(AT_CLOSE),
    )
    ledger = _Ledger(steps, market, closes)
    ledger.carry_in(last_adjusted, last_share_counts)
    # Impossible terms give values that are reported afterwards, with their row.
    with np.errstate(divide="ignore", invalid="ignore"):
        for action, rows in ledger.rounds():
            ledger.apply(action, rows)
    # A deleted security has no price to adjust, but its share count is followed for the day on which it rejoins.
    counts = ~steps["has_left"].to_numpy() | (ledger.shares_after > 0)
    applied = rows_where(steps.hstack(ledger.columns()), ledger.applied & counts)
    return Adjustments(_price_steps(applied), _share_counts(applied))


def _price_steps(applied: pl.DataFrame) -> pl.DataFrame:
    steps = rows_where(applied, ~_is_action(applied, SHARES_ROW) & ~applied["has_left"].to_numpy())
    step = _place_in_run(_starts_day(steps["security"].to_numpy(), steps["day"].to_numpy())) + 1
    steps = steps.hstack([pl.Series("step", step)])
    steps.replace_column(steps.get_column_index("action"), steps["action"].cast(pl.String))
    return steps.sort(ADJUSTED_PRICES.key) if steps.height else steps


def _share_counts(applied: pl.DataFrame) -> pl.DataFrame:
    sets_count = _is_action(applied, SHARES_ROW) | _is_action(applied, NEW_LINE) | (floats(applied, "share_ratio") != 1)
    rows, security, day = np.flatnonzero(sets_count), applied["security"].to_numpy(), applied["day"].to_numpy()
    rows = rows[np.roll(_starts_day(security[rows], day[rows]), -1)]
    counts = [applied[f"{name}_after"].alias(name) for name in ("shares", "free_float")]
    # The steps are in the order of their securities.
    return picked(
        pl.DataFrame([*(applied[name] for name in SHARE_COUNTS.key), *counts]), rows[day[rows].argsort(kind="stable")]
    )


def _is_action(steps: pl.DataFrame, action: str) -> Flags:
    is_action: Flags = steps["action"].to_physical().to_numpy() == STEP_ORDER.index(action)
    return is_action


def _starts_day(security: Integers, day: Integers) -> Flags:
    """Whether each step is its security's first of the day."""
    starts = np.ones(len(day), dtype=bool)
    starts[1:] = (security[1:] != security[:-1]) | (day[1:] != day[:-1])
    return starts


def _place_in_run(starts_run: Flags) -> Integers:
    """0, 1, 2... along each run of rows."""
    row = np.arange(len(starts_run))
    return row - np.maximum.accumulate(row * starts_run)


class _Ledger:
    """The state of every security, and the outcome of every step."""

    def __init__(self, steps: pl.DataFrame, market: Market, closes: Closes) -> None:
        self.steps, self.closes = steps, closes
        self.security, self.day = steps["security"].to_numpy(), steps["day"].to_numpy()
        self.ex_date = day_numbers(steps["ex_date"])
        self.holds_until_trade_on = superseded_from(steps)
        self.stated = {name: floats(steps, name) for name in (*_STATED_TERMS, "shares", "free_float")}
        self.is_special = steps["treatment"].eq_missing("special").to_numpy()
        self.parent = self._parent_rows()
        self.line_fx = market.rates.factors(steps["paid_in"], steps["currency"], closes.days[self.day - 1])

        count = closes.securities.height
        self.price = np.full((len(VARIANTS), count), np.nan)
        self.price_holds_until_trade_on = np.full(count, NEVER_TRADED)
        self.shares, self.free_float = np.full((2, count), np.nan)
        self.issued, self.issued_on = np.ones(count), np.full(count, NEVER_TRADED)

        self.applied = np.ones(steps.height, dtype=bool)
        self.before, self.adjusted = np.full((2, len(VARIANTS), steps.height), np.nan)
        self.results = {name: np.full(steps.height, float(name.endswith("ratio"))) for name in _RESULTS}
        self.line_ratio, self.line_price, self.line_shares = np.full((3, steps.height), np.nan)
        self.shares_after, self.free_float_after = np.full((2, steps.height), np.nan)

    def carry_in(self, last_adjusted: pl.DataFrame, last_share_counts: pl.DataFrame) -> None:
        security = self.closes.security_of(last_adjusted)
        self.price[:, security] = adjusted_of(last_adjusted)
        self.price_holds_until_trade_on[security] = superseded_from(last_adjusted)
        security = self.closes.security_of(last_share_counts)
        self.shares[security] = floats(last_share_counts, "shares")
        self.free_float[security] = floats(last_share_counts, "free_float")

    def rounds(self) -> Iterator[tuple[str, Integers]]:
        """The steps of one action in one round, round by round. No security is in a round twice."""
        round_of = _place_in_run(np.diff(self.security, prepend=-1) != 0)
        # A line waits for the end of its parent's day, and the parent may itself be a line of an earlier date.
        for row in sorted(self.parent, key=lambda row: self.ex_date[row]):
            wait = round_of[self._last_of_day(self.parent[row])] + 1 - round_of[row]
            round_of[row : np.searchsorted(self.security, self.security[row], side="right")] += max(wait, 0)
        batch = round_of * len(STEP_ORDER) + self.steps["action"].to_physical().to_numpy()
        order = np.argsort(batch, kind="stable")
        batches, starts = np.unique(batch[order], return_index=True)
        for number, rows in zip(batches, np.split(order, starts)[1:], strict=True):
            yield STEP_ORDER[number % len(STEP_ORDER)], rows

    def apply(self, action: str, rows: Integers) -> None:
        if action in (NEW_LINE, RIGHTS_LAPSE):
            # Rights out of the money leave no line.
            self.applied[rows] = ~np.isnan(self.line_ratio[[self.parent[row] for row in rows]])
            rows = rows[self.applied[rows]]
        security = self.security[rows]
        if action == SHARES_ROW:
            self.shares[security] = self.stated["shares"][rows]
            self.free_float[security] = self.stated["free_float"][rows]
        else:
            if action in ACTIONS:
                self._apply_rule(ACTIONS[action], rows)
            elif action == NEW_LINE:
                self._open_lines(rows)
            else:
                self.adjusted[:, rows] = self.stated["price"][rows]
            priced = rows[self.applied[rows]]
            self.price[:, self.security[priced]] = self.adjusted[:, priced]
            self.price_holds_until_trade_on[self.security[priced]] = self.holds_until_trade_on[priced]
        self.shares_after[rows], self.free_float_after[rows] = (
            self.shares[security],
            self.free_float[security],
        )

    def columns(self) -> list[pl.Series]:
        arrays = {
            **{f"{variant}_before": self.before[row] for row, variant in enumerate(VARIANTS)},
            **{f"{variant}_adjusted": self.adjusted[row] for row, variant in enumerate(VARIANTS)},
            **self.results,
            "shares_after": self.shares_after,
            "free_float_after": self.free_float_after,
        }
        return [numbers(name, values) for name, values in arrays.items()]

    def _apply_rule(self, action: Action, rows: Integers) -> None:
        security, day_before = self.security[rows], self.day[rows] - 1
        has_traded = self.closes.traded_on[security, day_before] >= self.price_holds_until_trade_on[security]
        p = np.where(has_traded, self.closes.close[security, day_before], self.price[:, security])
        stated = {name: self.stated[name][rows] for name in _STATED_TERMS}
        if action.issues_shares:
            issued = np.where(self.issued_on[security] == self.ex_date[rows], self.issued[security], 1.0)
            stated["held"] *= issued
        effect = action.rule(Terms(p=p, shares=self.shares[security], is_special=self.is_special[rows], **stated))
        if action.issues_shares:
            self.issued[security], self.issued_on[security] = issued * effect.share_ratio, self.ex_date[rows]
        self._record(rows, p, effect)
        # An event that changes nothing leaves no step, which would displace a close from a holiday before it.
        self.applied[rows] = (
            (effect.p_adj[GROSS] != p[GROSS]) | (effect.share_ratio != 1) | ~np.isnan(effect.line_ratio)
        )
        self.shares[security] *= effect.share_ratio

    def _record(self, rows: Integers, p: Floats, effect: Effect) -> None:
        self.before[:, rows], self.adjusted[:, rows] = p, effect.p_adj
        per_unit = effect.price_weighted_distribution
        results = (
            effect.share_ratio,
            effect.share_ratio if effect.factor_ratio is None else effect.factor_ratio,
            effect.dividend,
            effect.distribution,
            effect.distribution if per_unit is None else per_unit,
        )
        for name, values in zip(_RESULTS, results, strict=True):
            self.results[name][rows] = values
        self.line_ratio[rows], self.line_price[rows] = effect.line_ratio, effect.line_price
        self.line_shares[rows] = self.shares[self.security[rows]] * effect.line_ratio

    def _open_lines(self, rows: Integers) -> None:
        for row in rows:
            parent = self.parent[row]
            last = self._last_of_day(parent)
            self.adjusted[:, row] = self.line_price[parent] * self.line_fx[row]
            # The index multiplies this by the parent's factor after all of the day's actions.
            later_ratio = np.prod(self.results["factor_ratio"][parent + 1 : last + 1])
            self.results["factor_ratio"][row] = self.line_ratio[parent] / later_ratio
            if not np.isnan(self.line_shares[parent]):
                self.shares[self.security[row]] = self.line_shares[parent]
                self.free_float[self.security[row]] = self.free_float_after[last]

    def _parent_rows(self) -> dict[int, int]:
        """For each step of a new line, the step that creates the line."""
        if self.steps["parent_event"].null_count() == self.steps.height:
            return {}
        rows = self.steps.select("event", "parent_event").with_row_index()
        pairs = rows.drop_nulls("parent_event").join(rows, left_on="parent_event", right_on="event")
        return dict(pairs.select("index", "index_right").sort("index").iter_rows())

    def _last_of_day(self, row: int) -> int:
        """The security's last step on the day of the given one."""
        end = np.searchsorted(self.security, self.security[row], side="right")
        return row + int(np.searchsorted(self.day[row:end], self.day[row], side="right")) - 1

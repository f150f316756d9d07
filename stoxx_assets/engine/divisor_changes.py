"""Each move of a divisor, and its causes."""

from itertools import compress, product

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Floats, Integers, date_column, floats, picked, positions
from stoxx_assets.engine.holdings import PARAMETERS
from stoxx_assets.engine.series import series_frame, series_labels
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.results import DIVISOR_CHANGES, SERIES_KEY

_RATIO_OF = {"shares": "share_ratio", "weighting_factor": "factor_ratio"}
_RATIO_TOLERANCE = 1e-12
_COMINGS_AND_GOINGS = ("temporary_line_added", "addition", "temporary_line_removed", "deletion")


class Causes:
    """What the actions of a period do to each security, for all indices that are valued at these prices.

    Until the rows are made, a cause is a number: its place among all that can be worded.
    """

    def __init__(self, prices: VariantPrices, adjusted_prices: pl.DataFrame) -> None:
        steps = adjusted_prices.filter(~pl.col("at_close"))
        cell = prices.cell(prices.closes.security_of(steps), prices.closes.day_of(steps))
        order = np.lexsort((steps["step"].to_numpy(), cell))
        self._cells, event = np.unique(cell[order], return_inverse=True)

        # By variant and event, which is one security's day. A last event without actions stands for all other days.
        shape = len(VARIANTS), len(self._cells) + 1
        self._ratios = {name: np.ones(shape) for name in _RATIO_OF}
        is_special = (pl.col("action") == "dividend") & (pl.col("treatment") == "special")
        names = steps.select(pl.when(is_special).then(pl.lit("special_dividend")).otherwise("action")).to_series()
        listed = []
        for place, variant in enumerate(VARIANTS):
            adjusts = steps[f"{variant}_before"].ne_missing(steps[f"{variant}_adjusted"]).to_numpy()[order]
            listed.append(_listed(names.gather(order[adjusts]), event[adjusts], shape[1]))
            for name, ratio in _RATIO_OF.items():
                ratios = np.nan_to_num(floats(steps, ratio)[order[adjusts]], nan=1)
                np.multiply.at(self._ratios[name][place], event[adjusts], ratios)

        actions = pl.concat(listed)
        distinct = actions.unique()
        self._actions = positions(actions, distinct).reshape(shape)
        flags = product((False, True), repeat=len(PARAMETERS))
        restated = [list(compress(PARAMETERS, one)) for one in flags]
        worded = [", ".join(filter(None, [action, *names])) for action, names in product(distinct, restated)]
        self._wordings = pl.Series("cause", [*_COMINGS_AND_GOINGS, *worded])

    def divisor_changes(self, valuation: Valuation, divisor: Integers, corrections: pl.DataFrame) -> pl.DataFrame:
        """One row per move of a divisor and security that caused it, in key order."""
        index, moves, change = valuation.index, valuation.moves, valuation.market_cap_changes
        variant, currency, move = _in_key_order(valuation, (change != 0) & (np.diff(divisor) != 0)[..., moves.day - 1])
        series, day = variant * len(index.currencies) + currency, moves.day[move]
        cause = self._of_moves(valuation).take(variant * len(moves.day) + move)
        rows = pl.DataFrame(
            [
                date_column("date", valuation.days[day]),
                *series_labels(index, variant, currency),
                picked(valuation.securities["security_id"], moves.security[move]),
                picked(self._wordings, cause),
                pl.Series("market_cap_change", change.take(series * len(moves.day) + move)),
                pl.Series("divisor_before", divisor.take(series * len(valuation.days) + day - 1)),
                pl.Series("divisor_after", divisor.take(series * len(valuation.days) + day)),
            ]
        )
        if corrections.height:
            published = corrections.filter(pl.col("variant").is_in(index.variants))
            moves_of = series_frame(
                valuation, {"divisor_before": np.roll(divisor, 1, axis=-1), "divisor_after": divisor}
            )
            return _with_corrections(rows, published, moves_of).sort(DIVISOR_CHANGES.key)
        return rows

    def _of_moves(self, valuation: Valuation) -> Integers:
        """By calculated variant and move."""
        security, day, rows = valuation.moves.security, valuation.moves.day, valuation.moves.holding_rows
        cell = valuation.prices.cell(security, day)
        event = np.searchsorted(self._cells, cell)
        event[np.append(self._cells, -1)[event] != cell] = len(self._cells)
        events = np.add.outer(np.multiply(valuation.variants, len(self._cells) + 1), event)

        # Each parameter adds a binary digit: whether it differs from what the day's actions make of it.
        cause = self._actions.take(events)
        for name in PARAMETERS:
            old, new = valuation.holding_column(name)[rows]
            cause = 2 * cause + _differs(new, old * self._ratios[name].take(events) if name in _RATIO_OF else old)

        was_out, is_out = valuation.has_status("left", otherwise=True)[rows]
        was_temporary, is_temporary = valuation.has_status("temporary")[rows]
        cases = [was_out & is_temporary, was_out, is_out & was_temporary, is_out]
        return np.where(was_out | is_out, np.select(cases, range(len(cases))), len(cases) + cause)


def _listed(actions: pl.Series, event: Integers, events: int) -> pl.Series:
    """For each event its distinct actions, joined by commas. `event` must be sorted."""
    count = np.bincount(event, minlength=events)
    first = count.cumsum() - count
    listed = pl.concat([actions, pl.Series([""])]).gather(np.where(count > 0, first, len(actions)))
    several = np.flatnonzero(count > 1)
    joined = [", ".join(dict.fromkeys(actions.slice(first[one], count[one]))) for one in several]
    return listed.scatter(several, pl.Series(joined, dtype=pl.String))


def _differs(stated: Floats, expected: Floats) -> Flags:
    return np.abs(stated - expected) > _RATIO_TOLERANCE * stated


def _in_key_order(valuation: Valuation, counts: Flags) -> tuple[Integers, Integers, Integers]:
    """The variant, currency and move of each flag of a published series. Moves are in the order of securities."""
    index = valuation.index
    series = [
        (index.calculated_variants.index(variant), index.currencies.index(currency))
        for variant, currency in sorted(product(index.variants, index.currencies))
    ]
    moves = [np.flatnonzero(counts[one]) for one in series]
    variant, currency = np.repeat(np.transpose(series), [len(own) for own in moves], axis=1)
    move = np.concatenate(moves)
    # NumPy sorts short integers in linear time.
    order = np.argsort(valuation.moves.day.astype(np.min_scalar_type(len(valuation.days)))[move], kind="stable")
    return variant[order], currency[order], move[order]


def _with_corrections(changes: pl.DataFrame, corrections: pl.DataFrame, divisors: pl.DataFrame) -> pl.DataFrame:
    corrected = corrections.join(divisors.filter(pl.col("divisor_before") != pl.col("divisor_after")), on=SERIES_KEY)
    rows = pl.concat([changes, DIVISOR_CHANGES.select(corrected.with_columns(cause=pl.lit("dividend_correction")))])
    return rows.group_by(DIVISOR_CHANGES.key).agg(
        pl.col("cause").unique(maintain_order=True).str.join(", "),
        pl.sum("market_cap_change"),
        pl.first("divisor_before", "divisor_after"),
    )

"""Checks what must hold between the cells of one row."""

from collections.abc import Callable

import polars as pl

from stoxx_assets.engine.actions import ACTIONS, HIGHLY_DILUTIVE_RATIO
from stoxx_assets.engine.calendars import canonical_name
from stoxx_assets.engine.corrections import IS_IN_TIME, announced_corrections
from stoxx_assets.engine.market import HAS_RIGHTS_LINE
from stoxx_assets.engine.problems import problems_in
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.between.deletion_prices import PAID_IN_CASH, PAID_IN_STOCK
from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.facts import REPORTED_SHARES, TAKEOVERS, TRADING_EVENTS
from stoxx_assets.tables.table import InputTable

_TERMS = (
    "held",
    "received",
    "rights",
    "price",
    "price_high",
    "amount",
    "tendered_shares",
    "other_security_id",
    "dividend_disadvantage",
)


def check_rows(table: InputTable, rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Reports the rows that break the table's rules, and returns the others."""
    if table.name in _FACT_RULES and rows.height:
        rules = [(is_bad, f"{{security_id}} on {{known_date}}: {cause}") for is_bad, cause in _FACT_RULES[table.name]]
        return _refuse_all(rows, report, rules)
    return _RULES[table.name](rows, report) if table.name in _RULES and rows.height else rows


def _given(name: str) -> pl.Expr:
    return pl.col(name).is_not_null()


def _refuse_all(rows: pl.DataFrame, report: Report, rules: list[tuple[pl.Expr, str]]) -> pl.DataFrame:
    """Reports every rule that a row breaks, not only the first."""
    broken = rows.select(is_bad.fill_null(False).alias(str(place)) for place, (is_bad, _) in enumerate(rules))
    for is_bad, (_, cause) in zip(broken, rules, strict=True):
        if is_bad.any():
            report.problems += problems_in(rows.filter(is_bad), cause)
    return rows.filter(~broken.select(pl.any_horizontal(pl.all())).to_series())


def _fx_rates(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    rules = [
        (~_given("rate") & (_given("bid") != _given("ask")), "{currency} needs a rate, or both bid and ask"),
        (pl.col("bid") > pl.col("ask"), "the bid of {currency}, {bid}, is above its ask, {ask}"),
        (
            pl.col("currency").is_in(list(MINOR_UNITS)),
            "{currency} is a minor unit: give the rate of its currency",
        ),
        (
            (pl.col("currency") == "EUR") & (pl.col("rate") != 1),
            "rates are for 1 EUR, so that of EUR cannot be {rate}",
        ),
    ]
    return _refuse_all(rows, report, rules)


def _dividends(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    rules = [
        (
            _given("corrected_date") != _given("corrected_amount"),
            "the dividend of {security_id} needs both corrected_date and corrected_amount, or neither",
        ),
        (
            (pl.col("corrected_date") >= pl.col("cancelled_date")) & (pl.col("cancelled_date") > pl.col("ex_date")),
            "the dividend of {security_id} is corrected after it was cancelled",
        ),
        (
            pl.col("corrected_date") <= pl.col("ex_date"),
            "corrected_date must be after the ex-date. For an earlier change, correct the amount itself",
        ),
    ]
    rows = _refuse_all(rows, report, rules)
    report.notes += problems_in(
        announced_corrections(rows).filter(~IS_IN_TIME),
        "the dividend of {security_id} is changed on {corrected_on}, more than three months after its ex-date, "
        "so no divisor is corrected",
    )
    return rows


def _corporate_actions(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    kind = pl.col("type")
    is_combination = kind.is_in([name for name, action in ACTIONS.items() if "rights" in action.needs])
    event = "the {type} of {security_id}"
    rules = [
        (
            kind.is_in([name for name, action in ACTIONS.items() if term in action.needs]) & ~_given(term),
            f"{event} needs the term {term}" + (": regular or special" if term == "treatment" else ""),
        )
        for term in (*_TERMS, "treatment")
    ]
    rules += [
        (
            (kind == "capital_return") & (_given("held") != _given("received")),
            f"{event} needs both held and received",
        ),
        (_given("price_high") & ~_given("price"), f"{event} has price_high, but no price to start the range"),
        (pl.col("price_high") < pl.col("price"), f"{event} has a price_high below its price"),
        (
            kind.is_in(["spin_off", "self_tender", "other_company_stock_dividend"]) & (pl.col("price") == 0),
            f"{event} needs a price above zero",
        ),
        (pl.col("other_security_id") == pl.col("security_id"), f"{event} names itself as other_security_id"),
        (
            HAS_RIGHTS_LINE & pl.col("tradable") & _given("price") & ~_given("other_security_id"),
            "the highly dilutive rights of {security_id} are tradable, so they need the term other_security_id",
        ),
        (
            is_combination & (pl.col("tax_rate") > 0),
            f"{event} has a tax_rate: enter its parts as separate actions",
        ),
        (
            is_combination & ~pl.col("underwritten") & (pl.col("rights") >= HIGHLY_DILUTIVE_RATIO * pl.col("held")),
            f"{event} is highly dilutive and not underwritten: enter its parts as separate actions",
        ),
    ]
    return _without_unused_terms(_refuse_all(rows, report, rules), report)


def _without_unused_terms(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    terms_of = {
        "deletion": ("price",),
        **{name: (*rule.needs, *rule.may_have) for name, rule in ACTIONS.items()},
    }
    is_used = {term: pl.col("type").is_in([name for name in terms_of if term in terms_of[name]]) for term in _TERMS}
    for term in _TERMS:
        unused = rows.filter(_given(term) & ~is_used[term])
        report.notes += problems_in(unused, f"a {{type}} has no term {term}, so its value is ignored")
    return rows.with_columns(pl.when(is_used[term]).then(term) for term in _TERMS)


def _closures(rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    names = {name: canonical_name(name) for name in rows["calendar"].unique()}
    unknown = pl.col("calendar").is_in([name for name, known in names.items() if known is None])
    rows = report.refuse(rows, unknown, "the calendar {calendar} is unknown")
    return rows.with_columns(pl.col("calendar").replace(names))


_TYPE, _PAYMENT = pl.col("type"), pl.col("payment")
_FACT_RULES = {
    REPORTED_SHARES.name: [(~_given("shares") & ~_given("free_float"), "a report needs shares, free_float or both")],
    TAKEOVERS.name: [
        (~_given("payment") & (_given("cash_term") | _given("stock_term")), "the terms need the kind of payment"),
        (_PAYMENT.is_in(PAID_IN_CASH) & ~_given("cash_term"), "a payment of {payment} needs cash_term"),
        (
            _PAYMENT.is_in(PAID_IN_STOCK) & (~_given("stock_term") | ~_given("acquirer_id")),
            "a payment of {payment} needs stock_term and acquirer_id",
        ),
        (pl.col("acquirer_id") == pl.col("security_id"), "it is named as its own acquirer"),
        (pl.col("successor_id") == pl.col("security_id"), "it is named as its own successor"),
    ],
    TRADING_EVENTS.name: [
        (_TYPE.is_in(["suspension", "china_connect"]) & ~_given("event_date"), "the type {type} needs event_date"),
        ((_TYPE != "suspension") & _given("resumption_date"), "only a suspension has a resumption_date"),
        (
            pl.col("resumption_date") <= pl.col("event_date"),
            "trading cannot resume on {resumption_date} from a suspension that starts on {event_date}",
        ),
    ],
}
_RULES: dict[str, Callable[[pl.DataFrame, Report], pl.DataFrame]] = {
    "fx_rates": _fx_rates,
    "dividends": _dividends,
    "corporate_actions": _corporate_actions,
    "closures": _closures,
}

"""Markets for the tests of reviews. Their reviews take effect on 18 March and 24 June 2024."""

import json
import warnings
from datetime import date

import numpy as np
import polars as pl

import stoxx_assets

BASE, MARCH, JUNE = date(2024, 1, 2), date(2024, 3, 18), date(2024, 6, 24)
_HOLIDAYS = (date(2023, 12, 25), date(2023, 12, 26), date(2024, 1, 1), date(2024, 3, 29), date(2024, 4, 1))
_ALL_DAYS = pl.date_range(date(2023, 11, 1), date(2024, 7, 5), eager=True)
DAYS = [day for day in _ALL_DAYS if day.weekday() < 5 and day not in _HOLIDAYS]


def index(index_id="X", weighting="market_cap", base_date=BASE, **review):
    keys = {"id": index_id, "name": index_id, "weighting": weighting, "base_date": base_date, "base_value": 1000}
    return {**keys, "variants": ["gross"], "review": review}


FAMILY = [
    index("ALL", min_adtv=1000),
    index("TOP", parent="ALL", count=8, buffer=[6, 10], cap=0.2, country_cap=0.6),
    index("EQUAL", "price", parent="TOP", weight_by="equal"),
    index("YIELD", "price", rank_by="dividend_yield", weight_by="dividend_yield", count=6, cap=0.25),
    index("CALM", "price", count=7, weight_by="inverse_volatility", selection="annual", selection_month=6),
]


def calculated(indices, tables):
    with warnings.catch_warnings(action="ignore", category=stoxx_assets.InputWarning):
        return stoxx_assets.calculate(indices, **tables)


def listed(results, day, column=None, index_id="X"):
    rows = results.review_compositions.filter(date=day, index_id=index_id)
    return dict(rows.select("security_id", column).rows()) if column else " ".join(rows["security_id"])


def reasons(results, day, index_id="X"):
    return dict(results.review_changes.filter(date=day, index_id=index_id).select("security_id", "reason").rows())


def opening_weights(results, index_id, day):
    """From the quantities that the index holds on the day, at the adjusted closes. Temporary lines do not count."""
    [valuation] = [one.valuation for one in results._results if one.index.id == index_id]
    place = int(np.searchsorted(valuation.days, np.datetime64(day)))
    held = valuation.members(place)
    values = valuation.opening_values(held, np.full(len(held), place)).reshape(-1, len(held))[-1]
    members = listed(results, day, "weight", index_id)
    value_of = dict(zip(valuation.securities["security_id"][held], values, strict=True))
    return {name: value_of[name] / sum(value_of[one] for one in members) for name in members}


def write_home(root, indices, tables):
    def toml(keys):
        return "".join(f"{key} = {one if isinstance(one, date) else json.dumps(one)}\n" for key, one in keys.items())

    for folder in ("indices", "inputs"):
        (root / folder).mkdir(exist_ok=True)
    for keys in indices:
        head = {key: value for key, value in keys.items() if key != "review"}
        (root / "indices" / f"{keys['id']}.toml").write_text(f"{toml(head)}[review]\n{toml(keys['review'])}")
    for name, rows in tables.items():
        rows.write_csv(root / "inputs" / f"{name}.csv")
    return root


def _market(ids, closes, shares):
    count = len(ids)
    securities = {
        "security_id": ids,
        "name": ids,
        "country": np.resize(["DE", "FR", "NL"], count),
        "currency": "EUR",
        "supersector": np.resize(["Banks", "Energy"], count),
    }
    prices = {"date": DAYS * count, "security_id": np.repeat(ids, len(DAYS)), "close": closes.ravel(), "volume": 1000.0}
    return {
        "securities": pl.DataFrame(securities),
        "prices": pl.DataFrame(prices),
        "shares": pl.DataFrame({"effective_date": DAYS[0], "security_id": ids, "shares": shares, "free_float": 1.0}),
    }


def flat_market(**closes):
    """A billion shares each, so that closes are market caps in billions."""
    matrix = np.repeat(np.array(list(closes.values()), dtype=float)[:, np.newaxis], len(DAYS), axis=1)
    return _market(list(closes), matrix, 1e9)


def random_market(seed):
    random, ids = np.random.default_rng(seed), [f"S{number:02}" for number in range(18)]
    closes = (50 * np.exp(random.normal(0, 0.03, (len(ids), len(DAYS))).cumsum(axis=1))).round(2)
    tables = _market(ids, closes, (1e9 / np.arange(1, len(ids) + 1)).round())
    payers = [name for name in ids if name != "S05"]
    amounts = random.uniform(0.5, 3, len(payers)).round(2)
    tables["dividends"] = pl.DataFrame({"ex_date": date(2023, 12, 5), "security_id": payers, "amount": amounts})
    return tables


def repriced(tables, security_id, since, close):
    """A `close` of None ends the stock's prices."""
    affected = (pl.col("security_id") == security_id) & (pl.col("date") >= since)
    prices = tables["prices"].with_columns(close=pl.when(affected).then(close).otherwise("close"))
    return {**tables, "prices": prices.drop_nulls("close")}


def with_rows(tables, name, *rows):
    return {**tables, name: pl.concat([tables.get(name, pl.DataFrame()), pl.DataFrame(rows)], how="diagonal_relaxed")}


def with_action(tables, ex_date, security_id, kind, **terms):
    row = {"ex_date": ex_date, "security_id": security_id, "type": kind, **terms}
    return with_rows(tables, "corporate_actions", row)


def with_split(tables, ex_date, security_id):
    tables = with_action(tables, ex_date, security_id, "split", held=1, received=2)
    return repriced(tables, security_id, ex_date, pl.col("close") / 2)


def with_spin_off(tables, ex_date, parent, close, first_trade):
    tables = with_rows(tables, "securities", {"security_id": "NEW", "name": "New", "country": "DE", "currency": "EUR"})
    trades = ({"date": day, "security_id": "NEW", "close": close, "volume": 1e3} for day in DAYS if day >= first_trade)
    terms = {"held": 1, "received": 1, "price": close, "other_security_id": "NEW"}
    tables = with_action(with_rows(tables, "prices", *trades), ex_date, parent, "spin_off", **terms)
    return repriced(tables, parent, ex_date, (pl.col("close") - close).clip(1))


def suspended(tables, security_id, first, back, known=None, **more):
    is_halted = (pl.col("security_id") == security_id) & pl.col("date").is_between(first, back, closed="left")
    news = {"known_date": known or first, "security_id": security_id, "type": "suspension", "event_date": first}
    return with_rows({**tables, "prices": tables["prices"].filter(~is_halted)}, "trading_events", {**news, **more})


def with_events(tables):
    tables = with_spin_off(tables, date(2024, 2, 6), "S00", 15.0, first_trade=date(2024, 2, 8))
    tables = with_split(with_split(tables, date(2024, 3, 12), "S01"), date(2024, 4, 9), "S03")
    tables = with_action(tables, date(2024, 4, 13), "S02", "deletion")
    return with_action(tables, date(2024, 6, 12), "S04", "deletion")

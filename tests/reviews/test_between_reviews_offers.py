"""Stocks that take their value from the terms of a takeover (8.3.2), and notices on several calendars."""

import duckdb
import polars as pl
import pytest
from typer.testing import CliRunner

from stoxx_assets import InputError
from stoxx_assets.cli.main import app
from stoxx_assets.store.sql_files import scripts
from tests import homes
from tests.small_markets import SmallMarket, on

IN_STOCK = {"payment": "stock", "stock_term": 0.5, "acquirer_id": "A"}


def halted(root, closes=None, country="DE"):
    """A and T are worth 1 bn each. T last trades on 3 July, and A goes from 20 to 24 on the 8th."""
    market = SmallMarket(root).index().listing("06-02", "AT").stock("A", 50, {"06-02": 20, "07-08": 24}, country)
    return market.stock("T", 100, closes or {"06-02": 10, "07-04": None}, country)


def offer(market, known, status="unconditional", target="T", **terms):
    return market.add("takeovers", known_date=known, security_id=target, status=status, **terms)


@pytest.mark.parametrize(
    ("terms", "moves"),
    [
        (IN_STOCK, {"07-08": 1200}),
        ({"payment": "cash", "cash_term": 11}, {"07-04": 1050, "07-08": 1150}),
        ({**IN_STOCK, "payment": "cash_and_stock", "cash_term": 1}, {"07-04": 1050, "07-08": 1250}),
        ({**IN_STOCK, "payment": "cash_or_stock", "cash_term": 9}, {"07-04": 950, "07-08": 1050}),
    ],
)
def test_a_halted_target_follows_each_kind_of_offer(tmp_path, terms, moves):
    assert offer(halted(tmp_path), "07-01", completion_date="07-21", **terms).moves() == moves


def test_an_offer_in_another_currency_follows_the_rate(tmp_path):
    market = halted(tmp_path).add("fx_rates", date="06-02", currency="USD", rate=1.2)
    market.add("fx_rates", date="07-15", currency="USD", rate=1.5)
    offer(market, "07-01", completion_date="07-21", payment="cash", cash_term=12, currency="USD")
    # 12 USD are 10 EUR, and then 8.
    assert market.moves() == {"07-08": 1100, "07-15": 1000}


def test_a_trade_ends_the_value_of_the_offer(tmp_path):
    market = halted(tmp_path, {"06-02": 10, "07-04": None, "07-10": 11})
    assert offer(market, "07-01", completion_date="07-21", **IN_STOCK).moves() == {"07-08": 1200, "07-10": 1150}


def test_the_offer_counts_only_once_it_is_known_and_agreed(tmp_path):
    market = offer(halted(tmp_path), "07-01", "pending", **IN_STOCK)
    market.add("trading_events", known_date="07-04", security_id="T", type="suspension", event_date="07-04")
    market.rows["trading_events"][0]["corporate_event"] = True
    assert market.moves() == {"07-08": 1100}
    assert offer(market, "07-14", "accepted", **IN_STOCK).moves() == {"07-08": 1100, "07-14": 1200}


def test_a_holiday_of_its_exchange_is_no_halt(tmp_path):
    market = halted(tmp_path, {"06-02": 10, "07-04": None, "07-07": 10})
    market.closes[on("07-04"), "A"] = None
    assert offer(market, "07-01", completion_date="07-21", payment="cash", cash_term=11).moves() == {"07-08": 1100}


def lapsing(root):
    market = offer(halted(root, country="US"), "07-01", "pending", completion_date="07-21", **IN_STOCK)
    return offer(market, "07-15", "cancelled")


def test_an_offer_that_lapses_leaves_the_earlier_days_as_they_were(tmp_path):
    assert lapsing(tmp_path).moves() == {"07-08": 1200, "07-15": 1100}


def test_a_halted_target_earns_its_dividend_on_top_of_the_offer(tmp_path):
    market = offer(halted(tmp_path), "07-01", completion_date="07-21", **IN_STOCK)
    market.add("dividends", ex_date="07-10", security_id="T", amount=2)
    # It opens at 12 - 2 and closes at 12 again: 1200 x 2.4 / 2.2.
    assert market.moves() == {"07-08": 1200}
    assert market.moves(variant="gross") == {"07-08": 1200, "07-10": 1309.09}


@pytest.mark.slow
def test_daily_runs_value_a_halted_target_alike_and_explain_it(tmp_path):
    lapsing(tmp_path).assert_daily_runs_agree("07-03", "07-08", "07-14")
    explained = CliRunner().invoke(app, ["explain", str(tmp_path), "X", "2025-07-08"])
    assert "No trade under a takeover offer: it closes at 12 EUR" in explained.stdout


def merger(root, *, known="07-07", joins="07-10", gains="07-14", a=None, b=None, currency="EUR", first_close=20):
    """A and B, of 5 bn and 4 bn, merge into N, of 9 bn. N later gains 10%. C has 3 bn, D 2 bn and E 1 bn."""
    market = SmallMarket(root).index(more="[review]\ncount = 3")
    market.stock("A", 500, {"06-02": 10, joins: None}).stock("B", 200, {"06-02": 20, joins: None})
    market.stock("C", 300, 10).stock("D", 200, 10).stock("E", 100, 10)
    market.stock("N", 450, {joins: first_close, gains: first_close * 1.1}, currency=currency, counted_from=joins)
    terms = {"payment": "stock", "acquirer_id": "N", "successor_id": "N"}
    offer(market, known, target="A", **terms | (a or {"stock_term": 0.5}))
    return offer(market, known, target="B", **terms | (b or {"stock_term": 1}))


def implied(market):
    return market.results().scheduled_changes.filter(security_id="N", change="price")["price"].to_list()


def test_a_new_company_joins_at_the_value_of_the_terms(tmp_path):
    market = merger(tmp_path)
    assert market.changes() == [
        ("07-10", "A", "deleted"),
        ("07-10", "B", "deleted"),
        ("07-10", "D", "added"),
        ("07-10", "N", "added"),
    ]
    assert implied(market) == [20, 20, 20]
    assert market.moves() == {"07-14": 1064.29}  # 14.9 / 14


def test_the_index_bears_the_first_close_of_the_new_company(tmp_path):
    # 450 m x 22 and x 24.2, with the 5 bn of C and D, over 14 bn.
    assert merger(tmp_path, first_close=22).moves() == {"07-10": 1064.29, "07-14": 1135}


def test_the_value_is_less_the_cash_and_over_all_new_shares(tmp_path):
    market = merger(tmp_path, a={"payment": "cash_and_stock", "cash_term": 1.8, "stock_term": 0.5})
    # (500 x 8.2 + 200 x 20) / (500 x 0.5 + 200 x 1)
    assert implied(market) == pytest.approx([18] * 3, abs=1e-12)


def test_the_value_is_in_the_new_companys_currency(tmp_path):
    market = merger(tmp_path, currency="USD", first_close=25).add("fx_rates", date="06-02", currency="USD", rate=1.25)
    assert implied(market) == [25, 25, 25]
    assert market.moves() == {"07-14": 1064.29}


def test_halted_targets_and_a_late_first_trade_keep_their_values(tmp_path):
    market = merger(tmp_path)
    market.closes |= {(on(day), name): None for day in ("07-08", "07-09", "07-10", "07-11") for name in "ABN"}
    assert market.moves() == {"07-14": 1064.29}


def test_a_new_company_joins_with_a_review_and_at_equal_weight(tmp_path):
    market = merger(tmp_path, known="06-18", joins="06-23")
    market.index("P", "price", '[review]\ncount = 3\nweight_by = "equal"')
    assert market.moves() == {"07-14": 1064.29}
    assert market.moves("P") == {"07-14": 1033.33}


def test_a_composition_can_list_the_new_company_from_its_first_day(tmp_path):
    market = merger(tmp_path).index("L").listing("06-02", "ABC", "L").listing("07-10", "NC", "L")
    assert market.moves("L") == {"07-14": 1075}  # 12.9 / 12


def test_terms_that_leave_no_value_are_refused(tmp_path):
    dear = {"payment": "cash_and_stock", "cash_term": 30, "stock_term": 1}
    with pytest.raises(InputError, match=r"row 1: A on 2025-07-07: the terms give N no value on 2025-07-07.*cash_term"):
        merger(tmp_path, a=dear).results()


@pytest.mark.parametrize(
    ("table", "lack"), [("shares", "no row in shares"), ("takeovers", "no close and no stock terms")]
)
def test_the_deletion_says_what_its_successor_lacks(tmp_path, table, lack):
    market = merger(tmp_path)
    market.rows["shares"] = [row for row in market.rows["shares"] if table != "shares" or row["security_id"] != "N"]
    for row in market.rows["takeovers"] if table == "takeovers" else ():
        row |= {"payment": "cash", "cash_term": 10, "stock_term": None, "acquirer_id": None}
    assert [name for _, name, change in market.changes() if change == "added"] == ["D", "E"]
    assert all(f"N has {lack}" in rule for rule in market.results().scheduled_changes.filter(change="deletion")["rule"])


def forecast(market, day):
    homes.write(market.root, {"stoxx.toml": homes.ONLY_WARN})
    homes.calculate(market.written())
    published = CliRunner().invoke(app, ["publish", str(market.root), "--date", f"2025-{day}"])
    assert published.exit_code == 0, published.output
    [path] = market.root.rglob(f"forecast_*2025{day.replace('-', '')}*.csv")
    return pl.read_csv(path, separator=";")


@pytest.mark.slow
def test_a_forecast_knows_no_later_value_of_an_offer(tmp_path):
    market = offer(halted(tmp_path), "07-01", completion_date="07-09", **IN_STOCK)
    assert "offer_price" not in forecast(market, "07-03")["Action"]


@pytest.mark.slow
def test_a_forecast_knows_the_new_company(tmp_path):
    rows = forecast(merger(tmp_path), "07-07").select("Internal_Key", "Action").unique()
    assert sorted(rows.rows()) == [("A", "deletion"), ("B", "deletion"), ("D", "addition"), ("N", "addition")]


@pytest.mark.slow
def test_daily_runs_take_the_new_company_in_alike(tmp_path):
    merger(tmp_path).assert_daily_runs_agree("07-08", "07-09", "07-10")


def on_two_calendars(root):
    """Each fact is known on 2 July. With 4 July closed, its notice ends on the 7th and not on the 4th."""
    market = SmallMarket(root).stock("A", 100, {"06-02": 10, "07-07": 12})
    market.stock("T", 100, {"06-02": 10, "07-07": 5}).stock("S", 100, {"06-02": 10, "07-07": 11})
    market.add("trading_events", known_date="07-02", security_id="T", type="bankruptcy")
    market.add("reported_shares", known_date="07-02", security_id="S", shares=300_000_000)
    calendars = {"EU": "", "US": 'calendar = "usa"', "OWN": "holidays = [2025-07-03]"}
    for index_id, calendar in calendars.items():
        market.index(index_id, more=calendar).listing("06-02", "ATS", index_id)
    return market


def test_each_calendar_counts_its_own_notice_whatever_else_the_home_has(tmp_path):
    market = on_two_calendars(tmp_path)
    # EU has A and three times S: 4.5 / 4. The others still have A, T and S: 2.8 / 3.
    expected = {"EU": {"07-07": 1125}, "OWN": {"07-07": 933.33}, "US": {"07-07": 933.33}}
    assert {index_id: market.moves(index_id) for index_id in expected} == expected
    deletions = market.results().scheduled_changes.filter(change="deletion")
    assert deletions.select("calendar", "effective_date").rows() == [
        ("europe", on("07-07")),
        ("europe:OWN", on("07-08")),
        ("usa", on("07-08")),
    ]
    for index_id in ("EU", "OWN"):
        (tmp_path / "indices" / f"{index_id}.toml").unlink()
        assert market.moves("US") == expected["US"]


def test_a_list_is_checked_against_the_deletions_of_its_own_calendar(tmp_path):
    market = on_two_calendars(tmp_path).listing("07-07", "ATS", "US")
    assert market.moves("US") == {"07-07": 933.33}
    with pytest.raises(InputError, match="EU lists T on 2025-07-07, after its deletion on 2025-07-07"):
        market.listing("07-07", "ATS", "EU").results()


@pytest.mark.slow
def test_daily_runs_count_on_each_calendar_alike(tmp_path):
    on_two_calendars(tmp_path).assert_daily_runs_agree("07-02", "07-07")
    counts = homes.stored(tmp_path, "share_counts", security_id="S").filter(pl.col("date") > on("07-01"))
    assert counts.select("calendar", "date").rows() == [
        ("europe", on("07-07")),
        ("europe:OWN", on("07-08")),
        ("usa", on("07-08")),
    ]


def test_an_older_store_gives_each_calendar_the_changes_that_it_had():
    steps = scripts("migrations")
    with duckdb.connect() as connection:
        for script in steps[:10]:
            connection.execute(script)
        connection.execute("""
            INSERT INTO inputs.index_definitions
            SELECT id, '', calendar, DATE '2025-06-02', 'EUR', '', '', 1
            FROM (VALUES ('A', 'europe'), ('B', 'europe'), ('C', 'usa')) AS given (id, calendar);
            INSERT INTO inputs.scheduled_changes
                (known_date, security_id, fact, change, section, rule, source_file, source_row)
            VALUES ('2025-07-02', 'T', 'trading_events', 'none', '8.6.2', '', '', 1);
        """)
        connection.execute(steps[10])
        rows = connection.execute("SELECT calendar, security_id FROM inputs.scheduled_changes ORDER BY ALL").fetchall()
    assert rows == [("europe", "T"), ("usa", "T")]

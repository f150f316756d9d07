"""A deleted stock that trades again can rejoin, by composition and by rule."""

import pytest
from typer.testing import CliRunner

from stoxx_assets import InputError
from stoxx_assets.cli.main import app
from tests import homes
from tests.small_markets import SmallMarket, on


@pytest.mark.slow
def test_the_home_with_a_relisting_runs(tmp_path):
    homes.copy_home(homes.DATA / "bad_data" / "relisting_after_deletion" / "home", tmp_path)
    run = CliRunner().invoke(app, ["run", str(tmp_path)])
    assert run.exit_code == 0, run.output
    # A's 0.8 bn gain 10%, of 10.8 bn.
    assert homes.stored(tmp_path, "index_levels", variant="price")["level"].to_list() == [1000] * 7 + [1007.41]


def returning(root, rejoins="07-02", price=None):
    """A and B are worth 1 bn each. A is deleted on 10 June, trades at 5 from 1 July, and at 6 from the 8th."""
    market = SmallMarket(root).index().listing("06-02", "AB").listing(rejoins, "AB").stock("B", 100, 10)
    market.stock("A", 100, {"06-02": 10, "06-10": None, "07-01": 5, "07-08": 6})
    return action(market, "06-10", "deletion", price=price)


def action(market, ex_date, kind, **terms):
    return market.add("corporate_actions", ex_date=ex_date, security_id="A", type=kind, **terms)


def test_it_rejoins_at_its_new_close_and_not_at_its_deletion_price(tmp_path):
    assert returning(tmp_path, price=0.0000001).moves() == {"06-09": 500, "07-08": 533.33}  # 500 x 1.6 / 1.5


def busy(root):
    market = returning(root, price=0.0000001)
    market.add("shares", effective_date="06-16", security_id="A", shares=800_000_000, free_float=1)
    market.add("dividends", ex_date="06-18", security_id="A", amount=3)
    action(market, "06-24", "split", held=4, received=1)
    market.add("dividends", ex_date="07-08", security_id="A", amount=1)
    return action(market, "07-15", "deletion", price=3)


def test_its_count_follows_the_absence_and_its_events_count_again(tmp_path):
    market = busy(tmp_path)
    # 200 m shares at 5, 6 and 3, beside B's 1 bn. The gross variant opens at 5 - 1 on 8 July.
    assert market.moves() == {"06-09": 500, "07-08": 550, "07-14": 400}
    assert market.moves(variant="gross") == {"06-09": 500, "07-08": 611.11, "07-14": 444.44}


@pytest.mark.slow
def test_daily_runs_agree_in_a_large_home_and_a_small_one(tmp_path, monkeypatch):
    market = busy(tmp_path).index("R", more="[review]")
    lists = market.rows["compositions"]
    market.rows["compositions"] = lists[:2]
    homes.write(tmp_path, {"stoxx.toml": homes.ONLY_WARN})
    for today in ("06-10", "06-20"):
        homes.calculate(market.written(today))
    market.rows["compositions"] = lists
    with pytest.raises(InputError, match="It has not traded since"):
        homes.calculate(market.written("06-30"))
    market.assert_daily_runs_agree("07-01", "07-07")
    assert homes.stored(tmp_path, "scheduled_changes").select("change", "effective_date").rows() == [
        ("relisting", on("07-02"))
    ]


def test_a_list_before_its_new_close_is_refused_with_the_first_possible_day(tmp_path):
    cause = r"row 3: X lists A on 2025-07-01, after its deletion on 2025-06-10.*It can rejoin from 2025-07-02"
    with pytest.raises(InputError, match=cause):
        returning(tmp_path, rejoins="07-01").results()


def test_figures_reported_in_its_absence_apply_when_it_is_back(tmp_path):
    market = returning(tmp_path).add("reported_shares", known_date="06-11", security_id="A", shares=200_000_000)
    action(market, "06-26", "split", held=1, received=2)
    assert market.moves() == {"07-08": 1133.33}  # 400 m shares: 3.4 / 3


def ruled(root, closes):
    """A is the largest of three stocks, and the index has two."""
    market = SmallMarket(root, last="09-30").index(more="[review]\ncount = 2")
    return market.stock("A", 300, closes).stock("B", 200, 10).stock("C", 100, 10)


HALT = {"06-02": 10, "06-25": None, "08-01": 10}
SHORT_HALT = {"06-02": 10, "06-30": None, "07-03": 10}
STATED = ("corporate_actions", {"ex_date": "06-30", "type": "deletion"})
TAKEOVER = ("takeovers", {"known_date": "06-25", "status": "unconditional"})


def event(kind, **more):
    return "trading_events", {"known_date": "06-25", "type": kind, **more}


@pytest.mark.parametrize(
    ("cause", "closes", "rejoins"),
    [
        (STATED, HALT, True),
        (STATED, SHORT_HALT, True),
        (STATED, 10, False),
        (STATED, {"06-02": 10, "06-30": None, "07-01": 10}, False),
        (STATED, {"06-02": 10, "07-10": None, "08-01": 10}, True),
        (STATED, {"06-02": 10, "06-25": None, "09-01": 10}, False),  # After the cut-off.
        (event("suspension", event_date="06-25"), HALT, True),
        (event("suspension", event_date="06-25"), {"06-02": 10, "06-25": None, "07-09": 10}, True),
        (event("delisting"), HALT, True),
        (event("bankruptcy"), HALT, False),
        (event("china_connect", event_date="06-26"), HALT, False),
        (TAKEOVER, HALT, True),
        (TAKEOVER, SHORT_HALT, False),
    ],
)
def test_rules_select_it_again_once_it_is_listed_anew(tmp_path, cause, closes, rejoins):
    table, row = cause
    changes = ruled(tmp_path, closes).add(table, security_id="A", **row).changes()
    assert [change[1:] for change in changes[:2]] == [("A", "deleted"), ("C", "added")]
    assert changes[2:] == ([("09-22", "A", "added"), ("09-22", "C", "deleted")] if rejoins else [])


def test_a_second_takeover_deletes_it_again_without_the_first_ones_successor(tmp_path):
    market = ruled(tmp_path, HALT).stock("S", 10, 10)
    market.add("takeovers", known_date="06-25", security_id="A", status="unconditional", successor_id="S")
    market.add("takeovers", known_date="09-23", security_id="A", status="unconditional")
    assert market.changes() == [
        ("06-30", "A", "deleted"),
        ("06-30", "S", "added"),
        ("09-22", "A", "added"),
        ("09-22", "S", "deleted"),
        ("09-26", "A", "deleted"),
        ("09-26", "C", "added"),
    ]


def test_your_own_list_brings_back_a_stock_that_rules_would_not(tmp_path):
    market = ruled(tmp_path, {"06-02": 10, "07-08": 11}).add(STATED[0], security_id="A", **STATED[1])
    assert market.listing("07-02", "AB").changes()[2:4] == [("07-02", "A", "added"), ("07-02", "C", "deleted")]
    assert market.moves() == {"07-08": 1060}  # 5.3 / 5


def test_it_has_a_traded_value_again(tmp_path):
    rows = ruled(tmp_path, HALT).add(STATED[0], security_id="A", **STATED[1]).results().security_adtv
    assert rows.filter(security_id="A")["date"].unique().sort().to_list() == [on("08-29"), on("09-30")]

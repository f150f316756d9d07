import io
import re

import polars as pl
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading import digests
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.pipeline.stages.points import DIVIDEND_POINTS_STAGE
from stoxx_assets.publishing.parquet_copies import write_copies
from stoxx_assets.record.approval import ApprovalNeededError
from tests.homes import Warnings, append, calculate, edit, june, stages_up_to, stored, write

STAGES = (*LEVEL_STAGES, DIVIDEND_POINTS_STAGE)
PRICES = "inputs/prices.csv"


def test_old_and_new_values_the_cause_and_the_time_are_kept(home):
    append(home, "indices/two.toml", 'dividend_points = "annual"', 'variants = ["price"]')
    calculate(home, stages=STAGES)
    edit(home, PRICES, "06-04,A,99", "06-04,A,102")
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-05,A,3"})
    started = clock.now().replace(tzinfo=None)
    calculate(home, stages=STAGES, observer=(seen := Warnings()))

    rows = stored(home, "restatements")
    assert rows.select("table_name", "date", "old_level", "new_level").rows() == [
        ("index_levels", june(4), 1000, 1020),
        ("dividend_points", june(5), 0, 20),
    ]
    assert started < rows["restated_at"].min()
    assert "inputs/prices.csv, row 6 was 2025-06-04, A, 99.0" in rows["cause"][0]
    assert "inputs/prices.csv, row 6 is now 2025-06-04, A, 102.0" in rows["cause"][0]
    assert len({alert.key for alert in seen.alerts if alert.kind == "restatement"}) == 1


def test_a_release_with_other_rules_recalculates_the_history(home, monkeypatch):
    calculate(home, stages=stages_up_to("raw_prices"))
    monkeypatch.setattr(digests, "RULES_VERSION", digests.RULES_VERSION + 1)
    assert calculate(home, stages=stages_up_to("raw_prices")) == (june(2), june(5))
    assert calculate(home, stages=stages_up_to("raw_prices")) is None


def test_a_countrys_first_own_tax_rate_affects_the_days_before_it(home):
    rates = "country,rate,valid_from"
    append(write(home, {"inputs/withholding_taxes.csv": rates}), "indices/two.toml", 'variants = ["gross"]')
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-03,A,3"})
    calculate(home, stages=stages_up_to("adjusted_prices"))
    append(home, "inputs/withholding_taxes.csv", "DE,0.1,2025-06-05")
    calculate(home, stages=stages_up_to("adjusted_prices"))
    assert stored(home, "adjusted_prices")["net_adjusted"].to_list() == [None]


def test_export_shows_what_was_published_at_an_earlier_time(home, cli):
    published = {clock.now(): None}
    for change in (
        lambda: None,
        lambda: edit(home, PRICES, "06-03,A,102", "06-03,A,103"),
        lambda: edit(home, PRICES, "2025-06-05,A,101\n2025-06-05,B,52\n", ""),
        lambda: (append(home, "indices/two.toml", "holidays = [2025-06-03]"), append(home, PRICES, "2025-06-05,A,90")),
    ):
        change()
        calculate(home, stages=stages_up_to("index_levels"))
        published[clock.now()] = stored(home, "index_levels")
    schema = stored(home, "index_levels").schema
    for moment, levels in published.items():
        then = pl.read_csv(
            io.StringIO(cli("export", home, "index_levels", "--as-of", moment.isoformat())[1]), schema=schema
        )
        assert then.is_empty() if levels is None else then.equals(levels)
    assert "indices/two.toml: holidays changed" in stored(home, "restatements")["cause"][-1]


def test_a_home_can_require_approval(home, cli):
    write(home, {"stoxx.toml": "[restatements]\nrequire_approval = true"})
    calculate(home, last=june(4), stages=STAGES)
    # Neither a day that is not published yet nor a change that moves no level needs it.
    edit(home, PRICES, "06-05,A,101", "06-05,A,100")
    append(home, "inputs/shares.csv", "2025-06-03,A,1000000000,1")
    calculate(home, stages=STAGES)

    before = (home / "stoxx.duckdb").read_bytes()
    edit(home, PRICES, "06-04,A,99", "06-04,A,102")
    with pytest.raises(ApprovalNeededError, match=r"from 1000\.0 to 1020\.0, for TWO on 2025-06-04") as error:
        calculate(home, stages=STAGES)
    assert (home / "stoxx.duckdb").read_bytes() == before
    (restatement_id,) = re.findall(r"stoxx approve HOME (\w+)", str(error.value))
    assert cli("approve", home, "another", "--reason", "x")[0] == 1
    assert cli("approve", home, restatement_id, "--reason", "The vendor corrected it")[0] == 0

    edit(home, PRICES, "06-04,A,102", "06-04,A,103")
    with pytest.raises(ApprovalNeededError):
        calculate(home, stages=STAGES)
    edit(home, PRICES, "06-04,A,103", "06-04,A,102")
    append(home, PRICES, "2025-06-06,A,100", "2025-06-06,B,50")
    calculate(home, stages=STAGES)
    assert stored(home, "index_levels", variant="price")["level"].to_list() == [1000, 1020, 1020, 1013.33, 1000]


def test_parquet_copies_follow_restatements_and_withdrawn_days(home):
    def copied():
        calculate(home, stages=LEVEL_STAGES)
        write_copies(Home(home), Observer())
        return pl.read_parquet(home / "published/tables/index_levels/*.parquet")

    write(home, {"stoxx.toml": "[checks]\nevery_open_day_has_closes.severity = 'off'"})
    append(home, PRICES, "2026-01-02,A,100")
    assert copied().equals(stored(home, "index_levels"))
    edit(home, PRICES, "2026-01-02,A,100\n", "")
    edit(home, PRICES, "06-03,A,102", "06-03,A,103")
    assert copied().equals(stored(home, "index_levels"))
    assert stored(home, "index_levels").height == 12


def test_the_past_of_a_removed_index_is_exported_but_a_misspelt_id_is_refused(cli, home):
    def export(index_id):
        return cli("export", home, "index_levels", "--as-of", then, "--index", index_id)

    calculate(home, stages=LEVEL_STAGES)
    then = clock.now().isoformat()
    published = export("TWO")[1]
    assert "2025-06-05" in published
    for name in ("indices/two.toml", "inputs/compositions.csv"):
        edit(home, name, "TWO", "NEW")
    for stages in ((), LEVEL_STAGES):
        calculate(home, stages=stages)
        assert export("TWO")[:2] == (0, published)
    assert export("NEW")[0] == 0
    assert export("TOW") == (1, "", "Error: There is no index TOW. The home has NEW.\n")

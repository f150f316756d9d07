from datetime import date

import numpy as np
import pytest

from stoxx_assets.analytics.turnover import annualized_turnover, turnover
from stoxx_assets.pipeline.stages.turnover import TURNOVER_STAGE
from tests.homes import append, calculate, in_memory, stages_up_to, stored, write


def test_turnover_is_half_the_absolute_changes_of_weight():
    assert turnover([0.5, 0.3, 0.2, 0], [0.4, 0.35, 0, 0.25]) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("quarters", "annualized"), [([0.1], None), ([0.1, 0.2], 0.6), ([0.9, 0.1, 0.2, 0.3, 0.4], 1.0)]
)
def test_annualized_turnover_uses_four_reviews_at_most(quarters, annualized):
    assert annualized_turnover(quarters) == pytest.approx(annualized)


def test_turnover_is_measured_at_reviews_only(home):
    days = [day for day in np.arange("2025-06-06", "2026-03-25", dtype="datetime64[D]") if np.is_busday(day)]
    closes = (f"{day},A,{100 if str(day) < '2025-09-22' else 50}\n{day},B,50" for day in days)
    append(home, "inputs/prices.csv", *closes)
    # B's free float doubles for the June review, and falls back between reviews. A splits on September's.
    append(home, "inputs/shares.csv", "2025-06-23,B,2000000000,1", "2025-08-01,B,2000000000,0.5")
    append(home, "inputs/compositions.csv", "TWO,2025-12-22,A")
    write(home, {"inputs/corporate_actions.csv": "ex_date,security_id,type,held,received\n2025-09-22,A,split,1,2"})
    for last in (date(2025, 9, 19), None):
        calculate(home, last=last, stages=(*stages_up_to("index_constituents"), TURNOVER_STAGE))

    rows = stored(home, "index_turnover")
    assert [str(day) for day in rows["date"]] == ["2025-06-23", "2025-09-22", "2025-12-22", "2026-03-23"]
    assert rows["turnover"].to_list() == pytest.approx([2 / 3 - 1 / 2, 0, 1 / 3, 0])
    assert rows["annualized_turnover"].to_list() == pytest.approx([None, 2 / 6, 4 / 3 / 2, 1 / 2])
    assert rows["reason"].is_not_null().to_list() == [True, False, False, False]
    assert rows.equals(in_memory(home).index_turnover)

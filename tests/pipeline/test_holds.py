"""A fault holds back the indices that it touches, from its day, and no others."""

import json
import re

import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import InputError, UsageError
from stoxx_assets.home import Home
from stoxx_assets.record.holds import HeldBackError
from tests.homes import append, assert_same_results, calculate, copy_home, edit, stored, write
from tests.markets_apart import DAYS, definition, markets_apart, mended, price_row, price_rows, spoiled
from tests.without_dagster import update_directly

pytestmark = pytest.mark.slow

APPROVAL = "[restatements]\nrequire_approval = true"


@pytest.fixture
def root(tmp_path):
    return write(tmp_path / "home", markets_apart())


def levels(root):
    return dict(stored(root, "index_levels").group_by("index_id").agg("level").rows())


def rising(days):
    return [1000 + 10 * day for day in range(days)]


def held_back(root, *index_ids):
    with pytest.raises(HeldBackError) as raised:
        update_directly(root, *index_ids)
    return str(raised.value)


def assert_equals_a_fresh_home(root):
    calculate(fresh := copy_home(root, root.with_name("fresh")))
    assert_same_results(root, fresh)
    assert stored(root, "findings").equals(stored(fresh, "findings"))


def test_a_bad_close_holds_back_its_index_and_the_one_built_on_it_from_its_day(root, cli):
    edit(root, *spoiled("F1", DAYS[4]))
    message = held_back(root)

    assert levels(root) == {"DE": rising(5), "FR": rising(4), "TOP": rising(4)}
    assert "FR, TOP are held back from 2025-06-06" in message and "stoxx acknowledge" in message
    assert stored(root, "index_constituents", index_id="FR")["date"].max() == DAYS[3]
    closing = sorted(path.stem for path in (root / "published").glob("c*.csv"))
    assert closing == [
        *("closecomposition_de_20250606", "closecomposition_fr_20250605", "closecomposition_top_20250605"),
        *(name for name in closing if name.startswith("corporate")),
        *(name for name in closing if name.startswith("currencyrates_20250605")),
        "currencyrates_20250606",
    ]
    [alert] = Outbox(Home(root)).read().filter(severity="block")["what"]
    assert "No level was published for FR, TOP." in alert
    status = cli("status", root)[1]
    assert "FR, TOP are held back from 2025-06-06" in status and "Up to date" not in status
    assert json.loads(cli("status", root, "--format", "json")[1])["held_back"] == ["FR", "TOP"]

    while_held = clock.now().isoformat()
    edit(root, *mended("F1", DAYS[4]))
    update_directly(root)
    assert levels(root) == dict.fromkeys(("DE", "FR", "TOP"), rising(5))
    assert stored(root, "restatements").is_empty()
    assert Outbox(Home(root)).read().filter(severity="block")["resolved_at"].null_count() == 0
    assert re.findall(r"2025-06-06,(\w+)", cli("export", root, "index_levels", "--as-of", while_held)[1]) == ["DE"]
    assert_equals_a_fresh_home(root)


def test_published_days_stand_while_a_correction_is_blocked_and_the_others_go_on(root, cli):
    update_directly(root)
    files = {path: path.read_bytes() for path in (root / "published").glob("*_fr_*")}
    edit(root, *spoiled("F3", DAYS[2]))
    append(root, "inputs/prices.csv", *price_rows(DAYS[5:7]))

    assert "FR, TOP are held back from 2025-06-04" in held_back(root)
    assert levels(root) == {"DE": rising(7), "FR": rising(5), "TOP": rising(5)}
    assert files and {path: path.read_bytes() for path in (root / "published").glob("*_fr_*")} == files
    assert stored(root, "restatements").is_empty()
    assert stored(root, "index_constituents", index_id="FR")["date"].max() == DAYS[1]
    assert (root / "published/currencyrates_20250610.csv").exists()

    assert cli("acknowledge", root, "--all", "--reason", "It is right")[0] == 0
    assert "held back" not in cli("status", root)[1]
    update_directly(root)
    # F3 is a seventh of FR: 1020 * (1 + 99 / 7).
    assert levels(root)["FR"] == [1000, 1010, 15445.71, *rising(7)[3:]]
    [cause] = stored(root, "restatements")["cause"].unique()
    assert "inputs/prices.csv" in cause


def test_a_finding_among_the_members_of_several_indices_blocks_until_something_changes(root):
    write(root, markets_apart(settings='[checks.most_of_each_market_has_closes]\nseverity = "block"'))
    members = [
        f"{name},{DAYS[0]},{one}" for name, own in (("DE", "G1 G2 F1 F2"), ("FR", "G1 F3")) for one in own.split()
    ]
    write(root, {"inputs/compositions.csv": "\n".join(["index_id,effective_date,security_id", *members])})
    for name in ("F1", "F2"):
        edit(root, "inputs/prices.csv", price_row(name, DAYS[3]) + "\n", "")

    for day in DAYS[5:7]:
        assert "XPAR: 2 of its 3 members" in held_back(root)
        assert levels(root)["DE"] == rising(3)
        append(root, "inputs/prices.csv", *price_rows([day]))
    append(root, "inputs/prices.csv", price_row("F1", DAYS[3]), price_row("F2", DAYS[3]))
    update_directly(root)
    assert levels(root)["DE"] == rising(7)


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("dividends", f"ex_date,security_id,amount\n{DAYS[2]},G1,300"),
        ("corporate_actions", f"ex_date,security_id,type,price,tendered_shares\n{DAYS[2]},G1,self_tender,90,2e9"),
    ],
)
def test_an_impossible_event_holds_back_the_indices_of_its_security(root, table, rows):
    write(root, {f"inputs/{table}.csv": rows})
    for _ in range(2):
        message = held_back(root)
        assert "DE is held back from 2025-06-04" in message and f"inputs/{table}.csv, row 2" in message
        assert levels(root) == {"DE": rising(2), "FR": rising(5), "TOP": rising(5)}

    (root / f"inputs/{table}.csv").unlink()
    update_directly(root)
    assert_equals_a_fresh_home(root)


def test_a_slip_in_an_id_removes_no_published_level(root):
    update_directly(root)
    edit(root, "indices/de.toml", 'id = "DE"', 'id = "DEE"')
    with pytest.raises(InputError, match="DEE has the base date"):
        update_directly(root)
    assert levels(root)["DE"] == rising(5)


def test_status_names_a_hold_after_a_run_of_others_and_who_waits_for_a_benchmark(root, cli):
    append(root, "indices/de.toml", 'benchmark = "FR"')
    edit(root, *spoiled("F1", DAYS[4]))
    held_back(root)
    append(root, "inputs/prices.csv", *price_rows(DAYS[5:6]))
    update_directly(root, "DE")
    status = cli("status", root)[1]
    assert "FR, TOP are held back from 2025-06-06" in status and "of DE wait for its benchmark FR" in status


def test_a_member_without_a_price_holds_back_from_the_day_it_joins(root):
    append(root, "inputs/securities.csv", "G3,G3,DE,EUR")
    append(root, "inputs/shares.csv", f"{DAYS[0]},G3,1000000000,1")
    append(root, "inputs/compositions.csv", *(f"DE,{DAYS[3]},{name}" for name in ("G1", "G2", "G3")))

    message = held_back(root)
    assert "DE is held back from 2025-06-05" in message and "inputs/compositions.csv, row 9: G3 is in DE" in message
    assert levels(root) == {"DE": rising(3), "FR": rising(5), "TOP": rising(5)}


def test_a_child_catches_up_behind_its_parent(root):
    edit(root, "indices/top.toml", "count = 2", "count = 2\ncap = 0.5")
    update_directly(root, "FR")
    assert levels(root) == {"FR": rising(5)}
    update_directly(root)
    assert_equals_a_fresh_home(root)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("market_cap", "market cap", "weighting is 'market cap'"),
        ("2025-06-02", "2025-06-01", "not a dissemination day"),
        ('id = "FR"', "id = ", "not valid TOML"),
    ],
)
def test_a_bad_definition_keeps_its_results_and_holds_back_its_family(root, old, new, cause):
    update_directly(root)
    edit(root, "indices/fr.toml", old, new)
    append(root, "inputs/prices.csv", *price_rows(DAYS[5:6]))

    for _ in range(2):
        message = held_back(root)
        assert cause in message and "indices/fr.toml" in message and "TOP" in message
    assert levels(root) == {"DE": rising(6), "FR": rising(5), "TOP": rising(5)}

    write(root, {"indices/fr.toml": definition("FR")})
    update_directly(root)
    assert stored(root, "restatements").is_empty()
    assert_equals_a_fresh_home(root)


def test_two_files_with_one_id_change_nothing_of_that_index(root):
    update_directly(root)
    write(root, {"indices/a_copy.toml": definition("DE").replace("1000", "100")})
    append(root, "inputs/prices.csv", *price_rows(DAYS[5:6]))
    assert "already used by indices/a_copy.toml" in held_back(root)
    assert levels(root) == {"DE": rising(5), "FR": rising(6), "TOP": rising(6)}


def test_a_bad_definition_that_was_never_read_stops_no_index(root):
    write(root, {"indices/new.toml": "id = "})
    assert "indices/new.toml is held back" in held_back(root)
    assert levels(root) == dict.fromkeys(("DE", "FR", "TOP"), rising(5))


def test_a_restatement_waits_for_approval_while_other_indices_go_on(tmp_path, cli):
    root = write(tmp_path / "home", markets_apart(settings=APPROVAL))
    update_directly(root)
    edit(root, *spoiled("G1", DAYS[1], 1.03))
    ids = set()
    for days in (6, 7):
        append(root, "inputs/prices.csv", *price_rows(DAYS[days - 1 : days]))
        message = held_back(root)
        assert "DE is held back from 2025-06-03" in message and "row 7 is now 2025-06-03, G1, 104.03" in message
        assert levels(root) == {"DE": rising(5), "FR": rising(days), "TOP": rising(days)}
        ids |= set(re.findall(r"stoxx approve HOME (\w+)", message))
    [restatement_id] = ids
    status = cli("status", root)[1]
    assert restatement_id in status and "Up to date" not in status

    assert cli("approve", root, restatement_id, "--reason", "The vendor's correction")[0] == 0
    update_directly(root)
    # G1 is two thirds of DE: 1010 * 1.02.
    assert levels(root)["DE"] == [1000, 1030.2, *rising(7)[2:]]


def test_mending_a_definition_does_not_let_a_restatement_pass_unapproved(tmp_path):
    root = write(tmp_path / "home", markets_apart(settings=APPROVAL))
    update_directly(root)
    edit(root, "indices/de.toml", "market_cap", "market cap")
    edit(root, *spoiled("G1", DAYS[1], 1.03))
    held_back(root)
    edit(root, "indices/de.toml", "market cap", "market_cap")
    assert "stoxx approve" in held_back(root)
    assert levels(root)["DE"] == rising(5)


def test_an_unreadable_file_stops_everything_and_status_says_so(root, cli):
    update_directly(root)
    append(root, "inputs/prices.csv", *price_rows(DAYS[5:6]), "2025-06-10,F1,oops")
    with pytest.raises(InputError):
        update_directly(root)
    assert levels(root)["DE"] == rising(5)
    status = cli("status", root)[1]
    assert "DE, FR, TOP are held back" in status and "oops" in status and "Up to date" not in status


def test_prices_of_an_unknown_security_are_set_aside_until_it_is_known(root, cli):
    append(root, "inputs/prices.csv", *(f"{day},NEW,10" for day in DAYS[:5]))
    code, _, messages = cli("check", root)
    assert code == 0 and "unknown security NEW" in messages and "set aside" in messages
    update_directly(root)
    assert "NEW" not in stored(root, "prices")["security_id"]

    append(root, "inputs/prices.csv", *price_rows(DAYS[5:6]))
    assert next(iter(update_directly(root).values())) == (DAYS[5], DAYS[5])

    append(root, "inputs/securities.csv", "NEW,NEW,DE,EUR")
    update_directly(root)
    assert stored(root, "raw_prices", security_id="NEW").height == 5
    edit(root, "inputs/securities.csv", "NEW,NEW,DE,EUR\n", "")
    update_directly(root)
    assert stored(root, "raw_prices", security_id="NEW").is_empty()


def test_a_run_of_one_index_takes_its_parent_and_ignores_the_faults_of_others(root):
    edit(root, *spoiled("G1", DAYS[4]))
    update_directly(root, "top")
    assert levels(root) == {"FR": rising(5), "TOP": rising(5)}
    with pytest.raises(UsageError, match=r"There is no index UK\. The home has DE, FR, TOP"):
        update_directly(root, "UK")

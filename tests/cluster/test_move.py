import pytest

from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.copying import BASE_TABLES
from stoxx_assets.store.session import Session
from tests.homes import append, calculate, edit, june, stored


def everything(root):
    with store_of(Home(root)).reading() as session:
        return {table.name: sorted(map(repr, session.read(table).rows())) for table in BASE_TABLES}


def test_a_home_goes_to_the_cluster_and_back_with_its_restatements(home, cluster_home, cli):
    calculate(home)
    edit(home, "inputs/prices.csv", "A,99", "A,98")
    calculate(home)
    before = everything(home)
    assert before["restatements"]
    append(cluster_home(home), "stoxx.toml", "# A remark")
    with pytest.raises(StoxxError, match="stoxx move HOME --to cluster"):
        stored(home, "index_levels")

    assert cli("move", home, "--to", "cluster")[0] == 0
    assert not (home / "stoxx.duckdb").exists()
    assert everything(home) == before
    append(home, "inputs/prices.csv", "2025-06-06,A,100", "2025-06-06,B,52")
    assert calculate(home) == (june(6), june(6))
    on_the_cluster = everything(home)

    assert cli("move", home, "--to", "embedded")[0] == 0
    assert (home / "stoxx.duckdb").exists()
    assert everything(home) == on_the_cluster
    assert "# A remark" in (home / "stoxx.toml").read_text()

    edit(home, "inputs/prices.csv", "A,98", "A,97")
    calculate(home)
    latest = everything(home)
    assert "--replace" in cli("move", home, "--to", "cluster")[2]
    assert cli("move", home, "--to", "cluster", "--replace")[0] == 0
    assert everything(home) == latest


def test_a_copy_that_lacks_a_row_is_not_switched_to(home, cluster_home, cli, monkeypatch):
    calculate(home)
    read_batches = Session.read_batches
    monkeypatch.setattr(
        Session,
        "read_batches",
        lambda self, table: (rows.slice(int(table.name == "divisors")) for rows in read_batches(self, table)),
    )
    code, _, messages = cli("move", cluster_home(home), "--to", "cluster")
    assert code == 1
    assert "The copy differs in divisors" in messages
    assert (home / "stoxx.duckdb").exists()

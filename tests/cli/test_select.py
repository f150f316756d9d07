import io

import polars as pl
import pytest

from tests.homes import real, write

LISTS = {
    "ranks.csv": """
        Creation_Date;Internal_Key;ISIN;Index Membership;Rank (FINAL);Rank (PREVIOUS)
        20250602;007;X1;;1;9
        20250602;B;X2;;2;1
        20250602;C;X3;;3;2
        20250602;D;X4;;4;3
        20250602;E;X5;;5;4
        20250602;F;X6;;;5
    """,
    "members.csv": "security_id\nD\nE\nF",
}


def select(cli, ranks, members, count, upper, lower):
    return cli("select", ranks, "--members", members, "--count", count, "--buffer", upper, lower)


def test_it_prints_who_is_kept_added_and_deleted(cli, tmp_path):
    write(tmp_path, LISTS)
    code, output, _ = select(cli, tmp_path / "ranks.csv", tmp_path / "members.csv", 3, 1, 4)
    assert not code
    assert output.split() == [
        "security_id,rank,change",
        "007,1,added",
        "B,2,added",
        "D,4,kept",
        "E,5,deleted",
        "F,,deleted",
    ]


@pytest.mark.parametrize(
    ("ranks", "members", "numbers", "message"),
    [
        ("ranks.csv", "ranks.csv", (3, 1, 4), "shows no members"),
        ("members.csv", "members.csv", (3, 1, 4), "has no ranks"),
        ("ranks.csv", "members.csv", (6, 1, 8), "ranks only 5 securities"),
        ("ranks.csv", "members.csv", (3, 4, 1), "must enclose the count"),
        ("absent.csv", "members.csv", (3, 1, 4), "absent.csv"),
    ],
)
def test_it_says_what_is_wrong(cli, tmp_path, ranks, members, numbers, message):
    write(tmp_path, LISTS)
    code, output, messages = select(cli, tmp_path / ranks, tmp_path / members, *numbers)
    assert (code, output) == (1, "")
    assert message in messages


@pytest.mark.parametrize(("review", "found"), [(0, 599), (1, 599), (2, 600), (3, 599)])
def test_it_finds_the_stoxx_europe_600(cli, review, found):
    before, ranks, after = sorted(real("selection_lists").glob("*.csv"))[3 * review : 3 * review + 3]
    code, output, _ = select(cli, ranks, before, 600, 550, 750)
    assert not code
    chosen = pl.read_csv(io.StringIO(output), infer_schema=False).filter(pl.col("change") != "deleted")["security_id"]
    answer = pl.read_csv(after, separator=";", infer_schema=False).drop_nulls("Index Membership")["Internal_Key"]
    assert (len(chosen), len(set(chosen) & set(answer))) == (600, found)


def test_an_id_is_never_a_formula(cli, tmp_path):
    write(tmp_path, {**LISTS, "ranks.csv": LISTS["ranks.csv"].replace(";B;", ";=B1;")})
    assert "'=B1,2,added" in select(cli, tmp_path / "ranks.csv", tmp_path / "members.csv", 3, 1, 4)[1].split()

"""Whatever happens to the published files or to the store, the next run leaves the right files."""

import json
import os
import shutil

import polars as pl
import pytest

from stoxx_assets.home import Home
from stoxx_assets.publishing import manifest
from stoxx_assets.publishing.assets import FILE_ASSETS, has_files_to_publish
from stoxx_assets.publishing.factsheets.writing import write_report
from stoxx_assets.publishing.on_request import publish_days
from stoxx_assets.store.backends import store_of
from tests.homes import SMALL_HOME, Warnings, append, calculate, edit, june, write
from tests.ticks import FRIDAY, tick_file

ONE_OF_EACH_KIND = [
    "closecomposition_two_20250605.csv",
    "opencomposition_two_20250603.csv",
    "corporateactions_two_20250603.csv",
    "currencyrates_20250603.csv",
    "forecast_two_20250603.csv",
    "h_two_net_eur.txt",
    "factsheets/factsheet_TWO_20250603.html",
    "factsheets/factsheet_TWO_20250605.xlsx",
    "factsheets/index.html",
    "intraday/2025-06-06/levels.csv",
    "tables/index_levels/index_levels_2025.parquet",
]


def is_due(root):
    with store_of(Home(root)).reading() as session:
        return has_files_to_publish(Home(root), session)


def publish(root):
    """Returns the warnings."""
    observer = Warnings()
    for asset in FILE_ASSETS:
        asset.write(Home(root), observer)
    assert not is_due(root)
    return "\n".join(observer.messages)


def run(root):
    with store_of(Home(root)).kept_open():
        calculate(root)
        return publish(root)


def paths(root):
    found = (root / "published").rglob("[!.]*")
    return {path.relative_to(root / "published").as_posix(): path for path in found if path.is_file()}


def contents(root):
    return {
        name: pl.read_parquet(path).rows() if path.suffix == ".parquet" else path.read_bytes()
        for name, path in paths(root).items()
        if path.suffix != ".withdrawn"
    }


def times(root):
    return {name: path.stat().st_mtime_ns for name, path in paths(root).items()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    root = write(tmp_path_factory.mktemp("whole"), SMALL_HOME)
    tick_file(root / "ticks", *FRIDAY)
    run(root)
    publish_days(Home(root), Warnings(), [june(3)])
    write_report(Home(root), "TWO", june(3), Warnings())
    assert not is_due(root)
    return root


@pytest.fixture
def root(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "home")


def test_the_manifest_has_every_published_file(whole):
    lines = map(json.loads, (whole / "published/.manifest.jsonl").read_text().splitlines())
    assert {name for line in lines for name, (_, digest, *_) in line["files"].items() if digest} == set(paths(whole))
    assert [path.name for path in whole.glob("published/**/.*")] == [".manifest.jsonl"]


def cut_short(path):
    path.write_bytes(path.read_bytes()[:10])


def change_a_byte(path):
    path.write_bytes(b"?" + path.read_bytes()[1:])


@pytest.mark.parametrize("damage", [os.unlink, cut_short, change_a_byte])
def test_a_damaged_file_of_any_kind_is_written_again(root, whole, damage):
    for name in ONE_OF_EACH_KIND:
        damage(root / "published" / name)
    with store_of(Home(root)).reading() as session:
        assert all(asset.is_due(Home(root), session) for asset in FILE_ASSETS)
    publish(root)
    assert contents(root) == contents(whole)


def test_files_with_other_times_are_read_once_and_stay(root, monkeypatch):
    publish(root)
    for path in paths(root).values():
        os.utime(path, (1e9, 1e9))
    publish(root)
    assert set(times(root).values()) == {10**18}
    monkeypatch.delattr(manifest, "_sha256")
    publish(root)


def test_a_new_day_leaves_the_earlier_days_alone(root, monkeypatch):
    put, made = manifest.Manifest.put, []
    monkeypatch.setattr(
        manifest.Manifest, "put", lambda self, name, *rest, **how: (made.append(name), put(self, name, *rest, **how))
    )
    append(root, "inputs/prices.csv", "2025-06-06,A,99", "2025-06-06,B,52")
    assert "Replaced" not in run(root)
    assert "closecomposition_two_20250606.csv" in made
    assert not [name for name in made if "20250603" in name or "20250605" in name]
    grown = contents(root)
    (root / "published/.manifest.jsonl").unlink()
    publish(root)
    assert contents(root) == grown


def test_a_restored_store_leaves_no_file_of_its_lost_days(root, whole, tmp_path):
    append(root, "inputs/prices.csv", "2025-06-06,A,99", "2025-06-06,B,52")
    run(root)
    lost = shutil.copytree(root / "published", tmp_path / "lost")

    # It reaches the same day again, with another price.
    shutil.copy(Home(whole).store, Home(root).store)
    edit(root, "inputs/prices.csv", "2025-06-06,A,99", "2025-06-06,A,98")
    never_lost = shutil.copytree(whole, tmp_path / "never lost")
    shutil.copy(root / "inputs/prices.csv", never_lost / "inputs")
    run(root), run(never_lost)
    assert contents(root) == contents(never_lost)

    # The files of the lost state come back, and the manifest stays.
    shutil.copytree(lost, root / "published", dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*"))
    assert is_due(root)
    publish(root)
    assert contents(root) == contents(never_lost)

    # It does not reach that day at all.
    shutil.copy(Home(whole).store, Home(root).store)
    shutil.copy(whole / "inputs/prices.csv", root / "inputs")
    assert is_due(root) and "Withdrew 4 published file(s)" in publish(root)
    assert contents(root) == contents(whole)


def test_files_of_days_that_the_store_lacks_go_and_so_do_drafts(root, whole):
    left_over = [
        "closecomposition_two_20260105.csv",
        "forecast_two_20260105.csv",
        "h_two_net_usd.txt",
        "factsheets/factsheet_TWO_20260130.html",
        "tables/index_levels/index_levels_2026.parquet",
    ]
    drafts = [".h_two_net_eur.txt.7.draft", "..manifest.jsonl.7.draft", "intraday/2025-06-06/.levels.csv.7.draft"]
    write(root / "published", dict.fromkeys([*left_over, *drafts], "left over"))
    publish(root)
    assert contents(root) == contents(whole) and not list(root.glob("published/**/*.draft"))


def test_a_released_home_keeps_its_files_and_loses_its_records(root):
    records = [".closing_files.json", ".forecasts.json", "factsheets/.record.json", "intraday/.ledger.json"]
    write(root / "published", dict.fromkeys(records, "{}"))
    (root / "published/.manifest.jsonl").unlink()
    shutil.rmtree(root / "ticks")
    before, written = contents(root), times(root)
    assert not publish(root)
    assert contents(root) == before
    assert all(name.startswith("tables/") for name, time in times(root).items() if time != written[name])
    assert [path.name for path in root.glob("published/**/.*")] == [".manifest.jsonl"]

    cut_short(root / "published/intraday/2025-06-06/levels.csv")
    assert is_due(root) and "its tick files are gone" in publish(root)
    assert before.keys() - contents(root).keys() == {"intraday/2025-06-06/levels.csv"}


def test_calculating_the_same_days_again_keeps_an_earlier_forecast(root):
    write(root, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-09,A,1"})
    before = contents(root)
    calculate(root, first=june(2))
    publish(root)
    changed = {name for name, content in contents(root).items() if content != before.get(name)}
    assert "forecast_two_20250605.csv" in changed and "forecast_two_20250603.csv" not in changed

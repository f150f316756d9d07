"""Which rows are new to a home, and which contradict it. The home's rows always stay."""

import polars as pl

from stoxx_assets.importing.delivery import Notes
from stoxx_assets.importing.restoring import SAME_EVENT_DAYS, SPLIT_RATIO
from stoxx_assets.tables.inputs import INPUT_TABLES

# Vendors round, and Yahoo keeps seven digits. Names, opens and volumes differ too often to be worth a word.
_TOLERANCE = {"prices": 5e-5, "reference_levels": 1e-6, "dividends": 1e-3, "corporate_actions": 1e-4}
_COMPARED = {"prices": ["close"], "securities": ["currency", "country"]}


def new_rows(table: str, rows: pl.DataFrame, held: pl.DataFrame, origin: str, notes: Notes) -> pl.DataFrame:
    if rows.is_empty() or held.is_empty():
        return rows
    if table == "compositions":
        return _new_compositions(rows, held, origin, notes)
    if INPUT_TABLES[table].repeats:
        return _new_events(table, rows, held, origin, notes)
    key = list(INPUT_TABLES[table].key)
    both = rows.join(held, on=key, suffix="_held", nulls_equal=True, maintain_order="left")
    if table == "prices":
        both = both.filter(pl.col("currency").eq_missing(pl.col("currency_held")))
    for name in _COMPARED.get(table, [name for name in rows.columns if name not in key]):
        new, old = pl.col(name), pl.col(f"{name}_held")
        differs = _differs(table, new, old) if rows.schema[name].is_numeric() else new != old
        for row in (conflicts := both.filter(differs)).head(1).iter_rows(named=True):
            place = " ".join(str(row[column]) for column in key if row[column] is not None)
            example = f"{place} has {name} {row[name]}, and the home {row[f'{name}_held']}"
            _conflict(notes, origin, table, conflicts.height, example)
    return rows.join(held, on=key, how="anti", nulls_equal=True, maintain_order="left")


def _differs(table: str, new: pl.Expr, old: pl.Expr) -> pl.Expr:
    return (new - old).abs() > old.abs() * _TOLERANCE.get(table, 1e-9)


def _conflict(notes: Notes, origin: str, table: str, count: int, example: str) -> None:
    notes.add(f"{origin}: {count:,} conflict(s) in {table}, where the home's rows stay. For example, {example}")


def _new_compositions(rows: pl.DataFrame, held: pl.DataFrame, origin: str, notes: Notes) -> pl.DataFrame:
    """The member lists of days that the home lacks. A list is one whole, so two of one day are never mixed."""
    key = ["index_id", "effective_date"]
    ours, theirs = held.select(rows.columns).join(rows, on=key, how="semi"), rows.join(held, on=key, how="semi")
    unshared = pl.concat([ours, theirs]).unique(keep="none").unique([*key, "security_id"]).sort(*key, "security_id")
    for index_id, day, security_id, *_ in unshared.head(1).iter_rows():
        _conflict(notes, origin, "compositions", unshared.height, f"{index_id} on {day} differs in {security_id}")
    return rows.join(held, on=key, how="anti")


def _new_events(table: str, rows: pl.DataFrame, held: pl.DataFrame, origin: str, notes: Notes) -> pl.DataFrame:
    """The events of days that have none yet, since vendors sum a day's dividends and record spin-offs as splits."""
    key = ["security_id", "ex_date"]
    if table == "dividends":
        size = pl.col("amount").sum()
    else:
        size = pl.coalesce(SPLIT_RATIO, "amount", "price", 1.0).product()
    days, held_days = (part.group_by(key).agg(size=size).sort("ex_date") for part in (rows, held))
    both = days.join_asof(
        held_days.with_columns(held_on="ex_date"),
        on="ex_date",
        by="security_id",
        strategy="nearest",
        tolerance=f"{SAME_EVENT_DAYS}d",
        suffix="_held",
        check_sortedness=False,
    )
    is_same_day = pl.col("ex_date") == pl.col("held_on")
    is_same_size = ~_differs(table, pl.col("size"), pl.col("size_held"))
    # A file that has the home's day too speaks of a further event.
    both = both.join(days.select("security_id", held_on="ex_date", is_listed=True), how="left", on=[key[0], "held_on"])
    known = both.filter(is_same_day | (is_same_size & pl.col("is_listed").is_null()))
    conflicts = known.filter(~is_same_day | ~is_same_size).sort(key)
    for row in conflicts.head(1).iter_rows(named=True):
        example = "{security_id} has {size:g} on {ex_date}, and the home {size_held:g} on {held_on}".format(**row)
        _conflict(notes, origin, table, conflicts.height, example)
    return rows.join(known, on=key, how="anti", maintain_order="left")

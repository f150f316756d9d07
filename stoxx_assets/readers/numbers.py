"""Reads a column of numbers. One decimal mark holds for all its cells."""

import re
from math import inf, isfinite

import polars as pl

from stoxx_assets.readers.dialect import AmbiguityError, Dialect, Parsed, all_between, evaluate, holds_nothing, unread
from stoxx_assets.readers.formats import advice
from stoxx_assets.readers.sheet import Medium
from stoxx_assets.readers.titles import CURRENCY_CODE
from stoxx_assets.tables.table import Column

_SAMPLE_CELLS = 1000
_MONEY = rf"(?:(?:US|[ACRS]|CA|AU|HK|NZ)?\$|[€£¥₹₩]|kr\.?|zł|{CURRENCY_CODE})"
_POWERS = {"%": -2, "k": 3, "tsd": 3, "m": 6, "mn": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9, "t": 12}
_PARTS = (
    rf"^(?<open>\()?(?<sign>[-+])? ?{_MONEY}? ?(?<inner_sign>[-+(])?(?<digits>[0-9.,' ]*[0-9][.,]?)"
    rf"(?:[eE](?<exponent>[-+]?[0-9]{{1,3}}))? ?(?<scale>(?i:{'|'.join(_POWERS)}))?\.? ?{_MONEY}?(?<end>[-)])?$"
)
_DIGITS = {
    ".": r"^([0-9]*|[1-9][0-9]{0,2}([,' ][0-9]{3})+|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})(\.[0-9]*)?$",
    ",": r"^([0-9]*|[1-9][0-9]{0,2}([.' ][0-9]{3})+)(,[0-9]*)?$",
}
_EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_MARK_NAMES = {".": "point", ",": "comma"}


def parse_numbers(cells: pl.Series, column: Column, dialect: Dialect, unit: str | None) -> Parsed:
    """Reads the cells as finite numbers. `unit` is what the column's title says of them."""
    in_percent = None
    if cells.dtype.is_numeric():
        # By way of text, a 32-bit 0.1 is 0.1 and not 0.10000000149.
        values = (cells.cast(pl.String) if cells.dtype in (pl.Float32, pl.Decimal) else cells).cast(pl.Float64)
        expected = None
    else:
        cells = cells.cast(pl.String)
        values, in_percent, expected = _from_text(cells, column, dialect)
    # Any value that is not finite shows in the sum.
    if not isfinite(values.sum()):
        values = evaluate(values, pl.when(pl.first().is_finite()).then(pl.first()))
    if in_percent is None and is_rate(column) and _is_in_percent(cells, values, column, dialect, unit):
        values = _hundredths(values)
    return Parsed(values, unread(cells, values), expected)


def parse_integers(cells: pl.Series, column: Column, dialect: Dialect) -> Parsed:
    if cells.dtype.is_integer() or cells.dtype == pl.String:
        exact = cells.cast(pl.Int64, strict=False)
        if exact.null_count() == cells.null_count():
            return Parsed(exact)
    numbers = parse_numbers(cells, column, dialect, None).values
    is_whole = (pl.first() == pl.first().round()) & (pl.first().abs() <= 2**53)
    values = evaluate(numbers, pl.when(is_whole).then(pl.first()).cast(pl.Int64))
    return Parsed(values, unread(cells, values))


def is_rate(column: Column) -> bool:
    is_fraction = column.bounds is not None and column.bounds.highest <= 1
    return is_fraction or column.name.endswith(("cap_factor", "weight", "yield"))


def _is_in_percent(cells: pl.Series, values: pl.Series, column: Column, dialect: Dialect, unit: str | None) -> bool:
    if stated := dialect.fixed.rates or dialect.usual.get("rates"):
        return stated == "percent"
    if unit != "%":
        return False
    # Spreadsheets keep 25% as 0.25, under the same title. Interest rates, which may be negative, are small.
    small = 0.1 if column.bounds and column.bounds.lowest < 0 else 1
    if (values.abs() <= small).all() and (values != 0).any():
        doubt = f"which could be percent, as its title says, or a fraction: {advice('rates')}"
        raise AmbiguityError(cells.filter(values != 0)[0], doubt)
    return True


def _hundredths(values: pl.Series) -> pl.Series:
    """Divides by 100 by moving the point, which makes 26.375 the very 0.26375 that a division can miss."""
    return (values.cast(pl.String) + "e-2").cast(pl.Float64, strict=False).fill_null(values / 100)


def _from_text(cells: pl.Series, column: Column, dialect: Dialect) -> tuple[pl.Series, bool | None, str | None]:
    """Returns the values, True if the cells have their own percent signs, and the column's style in words."""
    plain = cells.cast(pl.Float64, strict=False)
    if dialect.fixed.decimal != "," and unread(cells, plain) is None and _is_beyond_doubt(cells, plain):
        return plain, None, None
    parts = _parts(cells)
    mark = dialect.fixed.decimal or _decimal_mark(cells, parts["digits"], dialect)
    digits = pl.col("digits")
    bare = digits.str.replace_all(rf"[^0-9{mark}]", "").str.replace(",", ".", literal=True)
    size = pl.when(digits.str.contains(_DIGITS[mark])).then(pl.concat_str(bare, pl.lit("e"), "power"))
    values = parts.select(size.cast(pl.Float64, strict=False) * pl.col("sign")).to_series()
    if dialect.medium is Medium.WORKBOOK and mark == ",":
        values = _with_stored_numbers(cells, values, plain)
    expected = f"a number with a decimal {_MARK_NAMES[mark]}, such as 1234{mark}5"
    if not parts["is_percent"].any():
        return values, None, expected
    if not is_rate(column):
        return values.set(parts["is_percent"], None), None, expected
    return values.set(~parts["is_percent"] & (values != 0), None), True, "a percentage, as the column's other cells are"


def _with_stored_numbers(cells: pl.Series, typed_in: pl.Series, stored: pl.Series) -> pl.Series:
    """Adds a workbook's stored numbers to its text with decimal commas. 1.234 could be either: it stays unread."""
    return typed_in.fill_null(stored).set(cells.str.contains(r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$").fill_null(False), None)


def _is_beyond_doubt(cells: pl.Series, plain: pl.Series) -> bool:
    """Returns whether plain numbers show that their point is no thousands separator. The first few mostly do."""
    # Only a small number can be read either way, and volumes seldom are.
    if all_between(plain, 1000, inf) or any(map(_has_a_telling_point, cells.head(_SAMPLE_CELLS).to_list())):
        return True
    if not cells.filter(plain.abs() < 1000).str.contains(_EITHER_WAY).any():
        return True
    return any(map(_has_a_telling_point, cells.filter(~cells.str.contains(_EITHER_WAY)).unique()))


def _has_a_telling_point(cell: str | None) -> bool:
    return cell is not None and "." in cell and cell != "." and not re.match(_EITHER_WAY, cell)


def _parts(cells: pl.Series) -> pl.DataFrame:
    """Returns each cell's `digits` with their marks, its `sign`, and its `power` of ten."""
    text = cells.str.strip_chars()
    is_bare = text.str.contains(r"^[0-9.,]*[0-9]$")
    if holds_nothing(text.filter(~is_bare)).all():
        digits = text.set(~is_bare.fill_null(True), None)
        return digits.to_frame("digits").with_columns(sign=1, power=0, is_percent=False)
    text = text.str.replace_many(
        ["\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}", "\N{THIN SPACE}", "\N{MINUS SIGN}", "\u2019"],
        [" ", " ", " ", "-", "'"],
    )
    signs = pl.concat_str("open", "sign", "inner_sign", "end", ignore_nulls=True)
    scale = pl.col("scale").str.to_lowercase().replace_strict(_POWERS, default=0, return_dtype=pl.Int64)
    return (
        text.str.extract_groups(_PARTS)
        .struct.unnest()
        .select(
            digits=pl.col("digits").str.strip_chars(),
            sign=signs.replace_strict({"": 1, "+": 1, "-": -1, "()": -1}, default=None, return_dtype=pl.Int64),
            power=pl.col("exponent").cast(pl.Int64).fill_null(0) + scale,
            is_percent=pl.col("scale").eq_missing("%"),
        )
    )


def _votes(digits: pl.Series) -> dict[str, int]:
    """Counts for each decimal mark the cells that can be read with it alone."""
    point, comma = (digits.str.contains(_DIGITS[mark]) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def _decimal_mark(cells: pl.Series, digits: pl.Series, dialect: Dialect) -> str:
    votes = _votes(digits)
    if dialect.medium is Medium.WORKBOOK and votes[","]:
        return ","
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    disputed = digits.str.contains(_EITHER_WAY)
    if not disputed.any():
        return "."
    has_commas = digits.filter(disputed).str.contains(",", literal=True).any()
    if dialect.medium is not Medium.TEXT and not has_commas:
        return "."
    beside = [_votes(_parts(column.head(_SAMPLE_CELLS))["digits"]) for column in dialect.neighbours()]
    if len(marks := {mark for votes in beside for mark in votes if votes[mark]}) == 1:
        return marks.pop()
    if dialect.usual.get("decimal") == "." and not has_commas and not marks:
        return "."
    example = digits.filter(disputed)[0]
    readings = f"{example.replace(',', '.')} or {example.replace(',', '').replace('.', '')}"
    raise AmbiguityError(cells.filter(disputed)[0], f"which could be {readings}: {advice('decimal')}")

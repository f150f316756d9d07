"""An index definition: what a TOML file in `indices/` says."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

import polars as pl
from pydantic import AfterValidator, Field, StringConstraints, model_validator

from stoxx_assets.settings.review_rules import ReviewRules
from stoxx_assets.settings.section import Section
from stoxx_assets.tables.codes import MINOR_UNITS, Variant
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("must not be empty")
    if len(set(values)) < len(values):
        raise ValueError("names one value twice")
    return values


def _index_currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha() and code.isupper()) or code in MINOR_UNITS:
        raise ValueError(f"must be an ISO code such as EUR or USD, not {code!r}")
    return code


def _safe_in_file_names(index_id: str) -> str:
    if not index_id[0].isalnum() or not all(char.isalnum() or char in "_-.&+ " for char in index_id):
        raise ValueError("must start with a letter or digit, and hold only those, spaces and _ - . & +")
    return index_id


class IndexDefinition(Section):
    """One index. Its keys are those of the TOML file."""

    id: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100), AfterValidator(_safe_in_file_names)
    ]
    name: str
    weighting: Literal["market_cap", "price"]
    base_date: date
    base_value: Annotated[float, Field(gt=0, strict=True)]
    calendar: str = "europe"
    holidays: tuple[date, ...] = ()
    currencies: Annotated[tuple[Annotated[str, AfterValidator(_index_currency)], ...], AfterValidator(_distinct)] = (
        "EUR",
    )
    variants: Annotated[tuple[Variant, ...], AfterValidator(_distinct)] = get_args(Variant)
    dividend_points: Literal["annual", "quarterly"] | None = None
    distribution_points: bool = False
    benchmark: str | None = None
    reference: dict[str, str] = Field(default_factory=dict)
    review: ReviewRules | None = None

    @model_validator(mode="before")
    @classmethod
    def _calendar_may_list_holidays(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("calendar"), list) and "holidays" not in keys:
            return {**keys, "calendar": "weekdays", "holidays": keys["calendar"]}
        return keys

    @model_validator(mode="after")
    def _references_name_series(self) -> Self:
        names = {
            *self.variants,
            *(f"{variant}_{currency}" for variant in self.variants for currency in self.currencies),
        }
        for name in sorted(self.reference.keys() - names):
            raise ValueError(f"reference.{name} is no series of the index: use one of {', '.join(sorted(names))}")
        return self

    @model_validator(mode="after")
    def _weighting_can_carry_the_weights(self) -> Self:
        if self.review and self.review.weight_by != "free_float_market_cap" and self.weighting != "price":
            raise ValueError(f'review.weight_by = "{self.review.weight_by}" needs weighting = "price"')
        return self

    @property
    def reference_symbols(self) -> dict[tuple[str, str], str]:
        """For each variant and currency that has one, its symbol in `reference_levels`."""
        stated = self.reference or {"price" if "price" in self.variants else self.variants[0]: self.id}
        series = {name: name.partition("_") for name in stated}
        return {
            (variant, currency or self.main_currency): stated[name] for name, (variant, _, currency) in series.items()
        }

    @property
    def calendar_key(self) -> str:
        """The name of the index's days. Indices with the same key share their adjusted prices."""
        return f"{self.calendar}:{self.id}" if self.holidays else self.calendar

    @property
    def main_currency(self) -> str:
        """The currency of weights and points."""
        return "EUR" if "EUR" in self.currencies else self.currencies[0]

    @property
    def has_points(self) -> bool:
        return self.distribution_points or self.dividend_points is not None

    @property
    def calculated_variants(self) -> tuple[Variant, ...]:
        """The published variants, and the price variant too if points need its divisor."""
        if self.has_points and "price" not in self.variants:
            return ("price", *self.variants)
        return self.variants


def definitions_frame(definitions: Mapping[str, IndexDefinition]) -> pl.DataFrame:
    """The rows of `index_definitions`, from definitions by file."""
    rows = [
        (one.id, one.name, one.calendar_key, one.base_date, one.main_currency, one.model_dump_json(), file, 1)
        for file, one in definitions.items()
    ]
    return pl.DataFrame(rows, schema=INDEX_DEFINITIONS.schema, orient="row")


def definitions_of(rows: pl.DataFrame) -> list[IndexDefinition]:
    return [IndexDefinition.model_validate_json(keys) for keys in rows.sort("index_id")["definition"]]

"""The `[review]` table of a definition: the rules that select and weight an index's members."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stoxx_assets.settings.section import Section

ILLIQUID_DAYS = 10  # Calculation Guide 8.6.1

_MONTHS_BETWEEN_SELECTIONS = {"quarterly": 3, "semi_annual": 6, "annual": 12}


def _not_empty(values: tuple[str, ...]) -> tuple[str, ...]:
    if not values:
        raise ValueError("must not be empty: leave it out to admit all")
    return values


def _code(letters: int, example: str) -> AfterValidator:
    def checked(code: str) -> str:
        if not re.fullmatch(f"[A-Za-z]{{{letters}}}", code):
            raise ValueError(f"must hold ISO codes such as {example}, not {code!r}")
        return code

    return AfterValidator(checked)


def _review_month(value: Any) -> str:
    month = f"{value:%Y-%m}" if isinstance(value, date) else str(value)
    if not re.fullmatch(r"\d{4}-(03|06|09|12)", month):
        raise ValueError(f'must hold months with a review, such as "2020-03", not {month!r}')
    return month


_Country = Annotated[str, _code(2, "DE"), AfterValidator(str.upper)]
_Currency = Annotated[str, _code(3, "EUR")]
_Fraction = Annotated[float, Field(gt=0, le=1, strict=True)]
_Rank = Annotated[int, Field(gt=0, strict=True)]


class ReviewRules(Section):
    parent: str | None = None
    countries: Annotated[tuple[_Country, ...], AfterValidator(_not_empty)] | None = None
    currencies: Annotated[tuple[_Currency, ...], AfterValidator(_not_empty)] | None = None
    supersectors: Annotated[tuple[str, ...], AfterValidator(_not_empty)] | None = None

    min_adtv: Annotated[float, Field(gt=0, strict=True)] | None = None
    adtv_period: Literal["1M", "3M", "6M", "12M"] = "3M"
    min_free_float: _Fraction | None = None
    illiquid_days: Annotated[int, Field(ge=0, le=200, strict=True)] = ILLIQUID_DAYS

    rank_by: Literal["free_float_market_cap", "dividend_yield"] = "free_float_market_cap"
    count: _Rank | None = None
    buffer: tuple[_Rank, _Rank] | None = None

    weight_by: Literal["free_float_market_cap", "equal", "dividend_yield", "inverse_volatility"] = (
        "free_float_market_cap"
    )
    volatility_months: Annotated[int, Field(ge=2, le=12, strict=True)] = 12
    cap: _Fraction | None = None
    country_cap: _Fraction | None = None
    supersector_cap: _Fraction | None = None

    selection: Literal["quarterly", "semi_annual", "annual"] = "quarterly"
    selection_month: Literal[3, 6, 9, 12] = 9
    factor_day: Literal["thursday_before_second_friday", "second_friday", "cut_off", "implementation"] = (
        "thursday_before_second_friday"
    )
    cancelled: tuple[Annotated[str, BeforeValidator(_review_month)], ...] = ()

    @model_validator(mode="after")
    def _buffer_surrounds_count(self) -> Self:
        if self.buffer and not self.count:
            raise ValueError("has a buffer, which needs a count")
        if self.buffer and self.count and not self.buffer[0] <= self.count <= self.buffer[1]:
            raise ValueError(f"has the buffer {list(self.buffer)}, which must lie around the count of {self.count}")
        return self

    @property
    def uses_yield(self) -> bool:
        return "dividend_yield" in (self.rank_by, self.weight_by)

    def selects_in(self, month: int) -> bool:
        return (month - self.selection_month) % _MONTHS_BETWEEN_SELECTIONS[self.selection] == 0

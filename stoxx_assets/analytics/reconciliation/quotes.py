"""A step that reverses: a stale or wrong close or rate."""

from collections.abc import Iterator

import numpy as np

from stoxx_assets.analytics.reconciliation.compared_days import MEDIAN_TO_DEVIATION, ComparedDays, relief
from stoxx_assets.analytics.reconciliation.model import Cause, Kind

_CONVINCING = 3.0
# A quote known to be missing is a suspect unless the move that it hides would be most unusual.
_MISSING_QUOTE = 10.0
_LEAST_RATE_VOLATILITY = 0.002


def quote_cause(compared: ComparedDays, place: int, back: int | None) -> Cause | None:
    """The close or rate behind a step that reverses at `back`. Without that, only a missing quote counts."""
    scored = [*_closes(compared, place, back), *_rates(compared, place, back)]
    score, cause = max(scored, key=lambda one: one[0], default=(0.0, None))
    return cause if score > _CONVINCING else None


def catching_up(compared: ComparedDays, place: int) -> Cause | None:
    """The cause if members trade again, and so take back the error of the days without their close."""
    resumed = compared.lacks_close(place - 1) & ~compared.lacks_close(place) & (compared.weights(place) > 0)
    changes = compared.error_changes
    if not resumed.any() or not -2 < changes[max(place - 3, 0) : place].sum() / changes[place] < -0.5:
        return None
    names = [compared.ids[one] for one in np.argsort(-compared.weights(place) * resumed)[: min(resumed.sum(), 3)]]
    return Cause(Kind.STALE_CLOSE, f"Stale close: we had none the day before for {', '.join(names)}.", names)


def _closes(compared: ComparedDays, place: int, back: int | None) -> Iterator[tuple[float, Cause]]:
    weights, growth = compared.weights(place), compared.growth(place, place)[:, 0]
    gap = compared.their_growth(place) - compared.our_growth(place)
    is_stale, volatility = compared.lacks_close(place), compared.volatility(place)
    closes, move = compared.closing_prices(place), compared.own_moves(place, place)[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        correction = np.log1p(gap / (weights * growth))
        score = relief(move, move + correction, volatility) + _MISSING_QUOTE * is_stale
        if back is not None:
            later, changes = compared.own_moves(back, back)[:, 0], compared.error_changes
            score += relief(later, later - correction * -changes[back] / changes[place], volatility)
    is_repeated = closes == compared.closing_prices(place - 1)
    score += _CONVINCING * (is_repeated & ~is_stale)
    score = np.where(np.isfinite(score) & (is_stale | (back is not None)), score, -np.inf)

    best = int(score.argmax())
    if np.isfinite(score[best]):
        name, implied = compared.ids[best], f"{closes[best] * np.exp(correction[best]):,.2f}"
        if is_stale[best] or is_repeated[best]:
            state = "has no close" if is_stale[best] else "repeats its close"
            text = f"Stale close: {name} {state} and stays at {closes[best]:,.2f}. Their level implies {implied}."
            yield score[best], Cause(Kind.STALE_CLOSE, text, [name])
        else:
            text = f"Wrong close: we have {name} at {closes[best]:,.2f}. Their level implies {implied}."
            yield score[best], Cause(Kind.WRONG_CLOSE, text, [name])


def _rates(compared: ComparedDays, place: int, back: int | None) -> Iterator[tuple[float, Cause]]:
    days, (first, last) = compared.valuation.days[compared.days], compared.around(place)
    for currency, exposure in compared.exposures(place).items():
        is_stale = len(compared.rates.days_carried(currency, days[[place]])) > 0
        change = np.expm1(-compared.error_changes[place]) / abs(exposure)
        if change <= -1 or (back is None and not is_stale):
            continue
        rates, correction = compared.rates.per_euro(currency, days), np.sign(exposure) * np.log1p(change)
        moves = np.nan_to_num(np.diff(np.log(rates), prepend=np.nan))
        volatility = max(MEDIAN_TO_DEVIATION * np.median(np.abs(moves[first : last + 1])), _LEAST_RATE_VOLATILITY)
        places = [place] if back is None else [place, back]
        corrected = moves[places] + correction * compared.error_changes[places] / compared.error_changes[place]
        score = relief(moves[places], corrected, np.array(volatility)).sum() + _MISSING_QUOTE * is_stale
        text = (
            f"{'Stale' if is_stale else 'Wrong'} rate: we have {rates[place]:.5g} {currency} for 1 EUR. "
            f"Their level implies {rates[place] * np.exp(correction):.5g}."
        )
        yield float(score), Cause(Kind.RATE, text, [currency])

"""The days on which the error steps, each with its likely cause."""

import numpy as np

from stoxx_assets.analytics.reconciliation.compared_days import ComparedDays
from stoxx_assets.analytics.reconciliation.events import (
    Implied,
    action_cause,
    matching_dividend,
    reinvestment_allowance,
    remaining_cause,
)
from stoxx_assets.analytics.reconciliation.model import BASIS_POINT, Cause, ErrorStep, Kind
from stoxx_assets.analytics.reconciliation.quotes import catching_up, quote_cause
from stoxx_assets.analytics.reconciliation.regimes import Regime, regimes
from stoxx_assets.analytics.reconciliation.wandering import wandering

MOST_STEPS = 50

_STANDS_OUT = 10
_WANDERING_RISE, _JUMP = 4, 4
_REVERSAL_DAYS, _REVERSAL_REST = 5, 0.1
_LEAST_SCALE = 0.001 * BASIS_POINT


class Diagnosis:
    """Tells the error's steps from its usual daily changes, and finds their causes."""

    def __init__(self, compared: ComparedDays, least_step: float, rounding: float) -> None:
        """`least_step` is a fraction, and `rounding` the last digit of their levels as a fraction of them."""
        self.compared, self.least_step = compared, max(least_step, 2 * rounding)
        self.quiet_scale = max(rounding / 2, _LEAST_SCALE)
        self.regimes = regimes(compared.error_changes, self.quiet_scale)
        self.scales = np.full(len(compared.error_changes), self.quiet_scale)
        for regime in self.regimes:
            self.scales[regime.first : regime.last + 1] = regime.scale
        self.thresholds = np.maximum(_STANDS_OUT * self.scales, self.least_step)
        self.thresholds[self.scales <= self.quiet_scale] = self.least_step
        self.is_step = np.abs(compared.error_changes) > self.thresholds

    def steps(self) -> tuple[list[ErrorStep], int]:
        """The steps by date, and the number of smaller ones left unexamined."""
        sizes, found, explained_to = np.abs(self.compared.error_changes), [], 0
        places = np.flatnonzero(self.is_step)
        examined = sorted(places[np.argsort(-sizes[places], kind="stable")][:MOST_STEPS].tolist())
        for place in examined:
            allowance = reinvestment_allowance(self.compared, place)
            if place > explained_to and sizes[place] > self.thresholds[place] + allowance:
                cause, back = self._cause(place)
                found.append(self._step(place, cause, back))
                explained_to = back or place
        onsets = self._onsets()
        found = [step for step in found if not any(self._belongs_to(step, onset) for onset in onsets)]
        return sorted([*found, *onsets], key=lambda step: step.date), len(places) - len(examined)

    def _belongs_to(self, step: ErrorStep, onset: ErrorStep) -> bool:
        """Whether a step is part of a wandering error: its first day, or a jump of a stock whose weight differs."""
        if step.date < onset.date or step.cause.kind in (Kind.MISSING_SPLIT, Kind.WRONG_ACTION):
            return False
        if step.date == onset.date:
            return len(step.cause.suspects) != 1 or step.cause.kind is onset.cause.kind
        compared = self.compared
        place = int(np.searchsorted(compared.valuation.days[compared.days], np.datetime64(step.date)))
        if onset.cause.kind is not Kind.COMPOSITION or self.scales[place] < self.least_step / 2 or step.reversed_on:
            return False
        jumps = np.abs(compared.own_moves(place, place)[:, 0]) > _JUMP * compared.volatility(place)
        jumping = {compared.ids[one] for one in np.flatnonzero(jumps)} & set(onset.cause.suspects)
        return bool(jumping) and step.cause.suspects not in [[one] for one in jumping]

    def _cause(self, place: int) -> tuple[Cause, int | None]:
        compared, back = self.compared, self._reversal(place, place + _REVERSAL_DAYS)
        implied = Implied(compared, place, self.scales[place])
        dividend, action = matching_dividend(implied), action_cause(implied)
        if action and action.kind in (Kind.MISSING_SPLIT, Kind.WRONG_ACTION) and not back:
            return action, None
        if action and action.kind is Kind.WRONG_ACTION:
            return action, back
        if back and (quote := quote_cause(compared, place, back)):
            return quote, back
        if dividend:
            return dividend, None
        if back:
            text = "The step reverses, so a close, a rate or their level is wrong. None of ours stands out."
            return Cause(Kind.WRONG_CLOSE, text), back
        stale = catching_up(compared, place)
        return stale or action or quote_cause(compared, place, None) or remaining_cause(implied), None

    def _reversal(self, place: int, latest: int) -> int | None:
        """Where the error is back at what it was before."""
        away = self.compared.error_changes[place : latest + 1].cumsum()
        rest = np.maximum(_REVERSAL_REST * np.maximum.accumulate(np.abs(away)), 3 * self.scales[place - 1])
        back = np.flatnonzero(np.abs(away[1:]) < rest[1:])
        return place + 1 + int(back[0]) if len(back) else None

    def _onsets(self) -> list[ErrorStep]:
        found, calm, suspects = [], self.quiet_scale, set[str]()
        is_wandering, calm_before = False, calm
        for regime in self.regimes:
            rise, calm = regime.scale / calm, regime.scale
            is_wandering = is_wandering and regime.scale >= _WANDERING_RISE * calm_before
            if rise < _WANDERING_RISE:
                continue
            if gap := self._gap_in_quotes(regime):
                found.append(gap)
                continue
            first, cause = wandering(self.compared, regime.first, regime.last, self.is_step)
            is_large = regime.scale >= self.least_step / 2
            # A lively market makes the same fault larger, which is no new fault.
            is_new = not is_wandering or bool(set(cause.suspects) - suspects) or rise >= _WANDERING_RISE**2
            if is_new and (is_large or (cause.suspects and regime.scale >= self.least_step / 10)):
                if first > 1 and self.is_step[first - 1] and first == regime.first:
                    first -= 1
                found.append(self._step(first, cause))
                calm_before = calm_before if is_wandering else regime.scale / rise
                is_wandering, suspects = True, set(cause.suspects)
        return found

    def _gap_in_quotes(self, regime: Regime) -> ErrorStep | None:
        """The step of a quote that is missing for many days, which makes the error wander and then puts it back."""
        rest = abs(self.compared.error_changes[regime.first : regime.last + 2].sum())
        if regime.last + 1 == len(self.scales) or rest > self.thresholds[regime.first - 1]:
            return None
        cause = quote_cause(self.compared, regime.first, None)
        return self._step(regime.first, cause, regime.last) if cause else None

    def _step(self, place: int, cause: Cause, back: int | None = None) -> ErrorStep:
        step = float(np.expm1(self.compared.error_changes[place])) / BASIS_POINT
        return ErrorStep(self.compared.date(place), step, cause, self.compared.date(back) if back else None)

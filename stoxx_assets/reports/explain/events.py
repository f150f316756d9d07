"""A security's dividends, actions and corrections of the day, each with its numbers in its formula."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import ACTIONS, Terms
from stoxx_assets.engine.corrections import announced_corrections
from stoxx_assets.engine.events import DELETION_PRICE, NEW_LINE, OFFER_PRICE, RIGHTS_LAPSE
from stoxx_assets.engine.problems import Row
from stoxx_assets.reports.actions import DIVIDEND_CORRECTION
from stoxx_assets.reports.explain.day import TODAY, IndexDay
from stoxx_assets.reports.explain.model import Cause, Source, figure, shared_calculations
from stoxx_assets.tables.codes import VARIANTS

_SYMBOL = re.compile(r"[A-Za-z_]+")
# Parts of a formula that do nothing while their symbol is zero.
_IDLE_PARTS = {"tax": " * (1 - tax)", "DD": " + DD * B"}
_TAX_SOURCES = {
    "row": "the row's own rate",
    "home": "the country's rate in withholding_taxes",
    "indicative": "the country's shipped, indicative rate",
}


def source_of(row: Row | None) -> Source | None:
    return Source(row["source_file"], row["source_row"]) if row and row.get("source_file") else None


def last_row(rows: pl.DataFrame) -> Row | None:
    return rows.row(-1, named=True) if rows.height else None


def step_causes(day: IndexDay, steps: list[Row], variants: Sequence[str]) -> Iterator[Cause]:
    """The cause of each of one security's steps, which are given in order."""
    for place, step in enumerate(steps):
        if step["action"] not in ACTIONS:
            yield _stated_price(day, step)
        elif step["source_file"] is None:
            yield _outdated_action(step, variants)
        else:
            yield _action(day, step, _terms(step, steps[:place]), variants)


def _stated_price(day: IndexDay, step: Row) -> Cause:
    action, price = step["action"], f"{figure(step['gross_adjusted'])} {step['currency']}"
    if action == NEW_LINE:
        text = f"New line from {step['other_security_id']}, at an estimated {price}"
        return Cause(action, text, line_section(day, step["security_id"]), source_of(step))
    if action == RIGHTS_LAPSE:
        return Cause(action, f"The rights cannot be traded, and close at {price}", "8.1.4.2", source_of(step))
    if action == OFFER_PRICE:
        valued = day.market.scheduled_changes.filter(change="price", known_date=day.day)
        source = source_of(last_row(valued.filter(security_id=step["security_id"])))
        return Cause(action, f"No trade under a takeover offer: it closes at {price}", "8.3.2", source)
    coming = day.market.deletions.filter(pl.col("ex_date") > day.day, security_id=step["security_id"])
    deletion = last_row(coming.head(1))
    text = f"Last day before its deletion: the stated price of {price} replaces the close"
    return Cause(DELETION_PRICE, text, "8.1.10", source_of(deletion), notes=["The level bears the gain or loss."])


def line_origin(day: IndexDay, security_id: str) -> Row | None:
    """The action that created a temporary line."""
    actions = day.market.corporate_actions.filter(pl.col("ex_date") <= day.day, other_security_id=security_id)
    return last_row(actions.sort("ex_date"))


def line_section(day: IndexDay, security_id: str) -> str:
    origin = line_origin(day, security_id)
    return "8.1.4.2" if origin and origin["type"] == "rights" else "8.4"


def _terms(step: Row, earlier: list[Row]) -> Terms:
    stated: Row = {term.name: step.get(term.name) for term in fields(Terms)}
    stated["shares"] = step["shares_after"] and step["shares_after"] / step["share_ratio"]
    stated["p"] = [step[f"{variant}_before"] for variant in VARIANTS]
    if ACTIONS[step["action"]].issues_shares:
        issues = (one for one in earlier if one["action"] in ACTIONS and ACTIONS[one["action"]].issues_shares)
        stated["held"] *= math.prod(one["share_ratio"] for one in issues if one["ex_date"] == step["ex_date"])
    arrays = {name: np.array(value, dtype=float)[..., np.newaxis] for name, value in stated.items()}
    del arrays["is_special"]
    return Terms(**arrays, is_special=np.array([step["treatment"] == "special"]))


def _action(day: IndexDay, step: Row, terms: Terms, variants: Sequence[str]) -> Cause:
    symbols = {
        variant: {name: float(values[0]) for name, values in terms.symbols(VARIANTS.index(variant)).items()}
        for variant in variants
    }
    adjusted = [variant for variant in variants if variant != "price" or step["treatment"] != "regular"]
    formula = _simplified(ACTIONS[step["action"]].formula, [symbols[variant] for variant in adjusted])
    if all(values["p"] == values["p_gross"] for values in symbols.values()):
        formula = formula.replace("p_gross", "p")
    calculations = {variant: (_filled(formula, symbols[variant]), step[f"{variant}_adjusted"]) for variant in adjusted}
    notes = [*_term_notes(day, step, terms), *_effect_notes(day, step)]
    if "tax" in formula and adjusted:
        notes.append(f"Tax is {figure(100 * step['tax_rate'])}%: {_TAX_SOURCES[step['tax_source']]}.")
    if len(adjusted) < len(variants):
        notes.append("The price variant is not adjusted for a regular distribution.")
    shown = f"adjusted close = {formula}" if adjusted else None
    return Cause(*_heading(day, step), source_of(step), shown, shared_calculations(calculations), notes)


def _outdated_action(step: Row, variants: Sequence[str]) -> Cause:
    moves = {one: (f"from {figure(step[f'{one}_before'])}", step[f"{one}_adjusted"]) for one in variants}
    note = "The inputs no longer give this result."
    name, section = step["action"], ACTIONS[step["action"]].section
    return Cause(name, _title(name), section, None, "adjusted close, as stored", shared_calculations(moves), [note])


def _simplified(formula: str, symbols: list[dict[str, float]]) -> str:
    if not any(values["DD"] for values in symbols):
        formula = formula.replace(_IDLE_PARTS["DD"] + _IDLE_PARTS["tax"], "")
    for symbol, part in _IDLE_PARTS.items():
        if not any(values[symbol] for values in symbols):
            formula = formula.replace(part, "")
    return formula


def _filled(formula: str, symbols: dict[str, float]) -> str:
    return _SYMBOL.sub(lambda name: figure(symbols[name[0]]), _simplified(formula, [symbols]))


def _title(action: str) -> str:
    return action.replace("spin_off", "spin-off").replace("self_tender", "self-tender").replace("_", " ").capitalize()


def _heading(day: IndexDay, step: Row) -> tuple[str, str, str]:
    """The action's name as `divisor_changes` has it, its description and its section."""
    action, treatment, section = step["action"], step["treatment"], ACTIONS[step["action"]].section
    text = _title(action) + (f" ({treatment})" if treatment else "")
    if action == "dividend":
        action, section = ("special_dividend", "8.1.2") if treatment == "special" else (action, "8.1.1")
        text = f"{treatment.capitalize()} dividend"
    if step["amount"] is not None:
        text += f" of {figure(step['amount'])} {step['currency']}"
    elif step["held"] is not None:
        text += f", {figure(step['received'])} for {figure(step['held'])}"
    if step["other_security_id"]:
        text += f", creating {step['other_security_id']}"
    return action, text + (f", ex {step['ex_date']}" if step["ex_date"] != day.day else ""), section


def _term_notes(day: IndexDay, step: Row, terms: Terms) -> Iterator[str]:
    if step["paid_in"] not in (None, step["currency"]):
        rate = day.market.rates.factor(step["paid_in"], step["currency"], day.valuation.days[:TODAY])[0]
        declared = f"{figure(step['amount'] / rate)} {step['paid_in']}"
        yield f"Declared as {declared}, and converted at {figure(rate)}, the rate of {day.eve}."
    if step["rights"] is not None and not terms.in_the_money[0]:
        yield "The rights are out of the money or have no price, so C is 0."
    elif step["price_high"] is not None:
        yield f"SP is the middle of {figure(step['price'])} and {figure(step['price_high'])}."
    if step["dividend_disadvantage"]:
        place = "DD is" if step["price"] is None else "SP includes"
        yield f"{place} the dividend of {figure(step['dividend_disadvantage'])} that a new share forgoes."
    if step["held"] is not None and terms.held[0] != step["held"]:
        yield "A includes the shares that the day's earlier actions issued."


def _effect_notes(day: IndexDay, step: Row) -> Iterator[str]:
    by_shares = day.index.weighting == "market_cap"
    ratio = step["share_ratio" if by_shares else "factor_ratio"]
    if ratio not in (None, 1):
        yield f"The {'share count' if by_shares else 'weighting factor'} is multiplied by {figure(ratio)}."


def idle_rights(day: IndexDay) -> Iterator[tuple[str, Cause]]:
    """Rights issues that left no trace, which is what someone who expects a move wants to know."""
    if day.is_outdated:
        return
    due = day.taking_effect(day.market.corporate_actions, "ex_date")
    applied = {source_of(step) for step in day.steps.iter_rows(named=True)}
    for row in due.filter(pl.col("type").is_in(["rights", "treasury_rights"])).iter_rows(named=True):
        if source_of(row) not in applied:
            state = "without a price" if row["price"] is None else "out of the money"
            text = f"{_title(row['type'])} {state}: nothing is adjusted"
            yield row["security_id"], Cause(row["type"], text, "8.1.4", source_of(row))


def correction_causes(day: IndexDay, variants: Sequence[str]) -> Iterator[tuple[str, Cause]]:
    corrections = day.corrections.filter(pl.col("variant").is_in(variants))
    if corrections.is_empty():
        return
    announced = day.taking_effect(announced_corrections(day.market.dividends), "corrected_on").sort("source_row")
    # Equal dividends of one security give equal rows, each of which has its own source.
    key = ["security_id", "ex_date", "old_amount", "new_amount"]
    corrections = corrections.with_columns(repeat=pl.int_range(pl.len()).over(*key, "variant"))
    for _, rows in corrections.sort(*key, "repeat").group_by(*key, "repeat", maintain_order=True):
        security_id, ex_date, old, new, repeat = rows.select(*key, "repeat").row(0)
        matching = announced.filter(security_id=security_id, ex_date=ex_date, old=old, new=new)
        of_variant = {row["variant"]: row for row in rows.iter_rows(named=True)}
        calculations = {one: _correction_numbers(of_variant[one]) for one in variants if one in of_variant}
        what = f"corrected from {figure(old)} to {figure(new)}" if new else f"of {figure(old)} cancelled"
        text, source = f"Dividend {what}, ex {ex_date}", source_of(last_row(matching.slice(repeat, 1)))
        formula = "market cap change = (old - new amount, after tax and per present share) * quantity * rate"
        lines, notes = shared_calculations(calculations), ["Earlier levels stay as they are."]
        yield security_id, Cause(DIVIDEND_CORRECTION, text, "8.7", source, formula, lines, notes)


def _correction_numbers(row: Row) -> tuple[str, float]:
    return " * ".join(map(figure, (-row["change"], row["quantity"], row["fx_rate"]))), row["market_cap_change"]

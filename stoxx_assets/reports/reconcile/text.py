"""A reconciliation for the terminal."""

from datetime import date
from textwrap import wrap

import numpy as np

from stoxx_assets.analytics.reconciliation.model import DailyError, ErrorStep, Reconciliation

_WIDTH, _CHART_COLUMNS, _CHART_ROWS = 110, 72, 9
_LISTED_DAYS = 3


def title_of(result: Reconciliation) -> str:
    return f"{result.index_id} {result.variant} {result.currency} against {result.symbol}"


def as_text(result: Reconciliation) -> str:
    first, last = result.errors[0].date, result.last.date
    lines = [
        f"{title_of(result)}: {_days(len(result.errors))} from {first} to {last}",
        "",
        "Error in basis points (ours / theirs - 1)",
        f"  median   {result.median_bp:>9,.2f}  in absolute terms",
        f"  largest  {_error(result.largest)}",
        f"  last     {_error(result.last)}",
        *_unmatched("we", result.only_ours, first, last),
        *_unmatched("they", result.only_theirs, first, last),
        "",
        *_chart(result),
        "",
        "Steps in basis points, and their likely causes" if result.steps else "The error does not step.",
        *(line for step in result.steps for line in _step(step)),
    ]
    if result.smaller_steps:
        lines.append(f"  {result.smaller_steps:,} smaller steps are left out. So many suggest another variant or tax.")
    return "\n".join([*lines, "", verdict(result)])


def verdict(result: Reconciliation) -> str:
    tolerance = f"the tolerance of {result.tolerance_bp:g} bp"
    if result.days_beyond_tolerance:
        return f"Beyond {tolerance} on {_days(result.days_beyond_tolerance)}."
    return f"Within {tolerance}."


def _days(count: int) -> str:
    return f"{count:,} day{'' if count == 1 else 's'}"


def _error(day: DailyError) -> str:
    return f"{day.error_bp:>+z9,.2f}  on {day.date}: {day.ours:,.2f} against {day.theirs:,.2f}"


def _unmatched(side: str, days: list[date], first: date, last: date) -> list[str]:
    within = [day for day in days if first < day < last]
    listed = ", ".join(map(str, within[:_LISTED_DAYS])) + (", ..." if len(within) > _LISTED_DAYS else "")
    counts = {
        "before": sum(day < first for day in days),
        f"within ({listed})": len(within),
        "after": sum(day > last for day in days),
    }
    where = ", ".join(f"{count:,} {place}" for place, count in counts.items() if count)
    return [f"  Only {side} have {_days(len(days))}: {where} that period."] if days else []


def _step(step: ErrorStep) -> list[str]:
    head = f"  {step.date}  {step.step_bp:>+z9,.2f}  "
    text = step.cause.text + (f" It reverses on {step.reversed_on}." if step.reversed_on else "")
    return wrap(text, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head), break_on_hyphens=False)


def _chart(result: Reconciliation) -> list[str]:
    """The error as a text chart. Each column spans the lowest to the highest of its days, so no spike is lost."""
    errors = np.array([day.error_bp for day in result.errors])
    low, high = min(errors.min(), 0), max(errors.max(), 0)
    if high - low < 0.1:
        low, high = -0.1, 0.1
    rows = np.rint((high - errors) / (high - low) * (_CHART_ROWS - 1)).astype(int)
    zero = round(high / (high - low) * (_CHART_ROWS - 1))
    width = min(len(errors), _CHART_COLUMNS)
    columns = np.arange(len(errors)) * width // len(errors)
    grid = np.full((_CHART_ROWS, width), " ")
    grid[zero] = "-"
    for column in range(width):
        own = rows[columns == column]
        grid[own.min() : own.max() + 1, column] = "*"
    labels = {zero: "0"} | {row: f"{edge:+,.2f}" for row, edge in ((0, high), (_CHART_ROWS - 1, low)) if edge}
    stepping = {step.date for step in result.steps}
    marked = {column for column, day in zip(columns, result.errors, strict=True) if day.date in stepping}
    axis = "".join("^" if column in marked else "-" for column in range(width))
    return [
        *(f"  {labels.get(row, ''):>9} |{''.join(cells)}".rstrip() for row, cells in enumerate(grid)),
        f"{'':12}+{axis}",
        f"{'':13}{result.errors[0].date} {result.last.date!s:>{max(width - 11, 0)}}",
    ]

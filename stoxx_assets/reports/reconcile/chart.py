"""The error over time as a picture, with its steps marked."""

import re
import warnings
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from stoxx_assets.analytics.reconciliation.model import ErrorStep, Reconciliation
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.reports.files import replacing
from stoxx_assets.reports.reconcile.text import title_of, verdict

_FORMATS = (".svg", ".png")
_LABELLED_STEPS, _NAMED_SUSPECTS = 8, 3
_LINE, _STEP, _BAND = "#1f4e79", "#b03a2e", "#e3efe3"
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f]")


def chart_path(home: Home, name: str) -> Path:
    path = Path(name)
    if path.name != name or "\\" in name or ":" in name or path.suffix.lower() not in _FORMATS:
        raise StoxxError(f"--chart {name} must be a file name without a folder, ending in {' or '.join(_FORMATS)}.")
    return home.published / "reconciliations" / name


def write_chart(result: Reconciliation, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Names are users' text: a dollar sign must not start a formula.
    with rc_context({"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}):
        figure = _figure(result)
        with replacing(path) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)


def _figure(result: Reconciliation) -> Figure:
    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.add_subplot()
    days = np.array([day.date for day in result.errors], dtype="datetime64[D]")
    errors = np.array([day.error_bp for day in result.errors])
    axes.plot(days, errors, color=_LINE, linewidth=1, marker="." if len(days) < 40 else "")
    axes.axhline(0, color="grey", linewidth=0.5)
    if np.isfinite(result.tolerance_bp):
        axes.axhspan(-result.tolerance_bp, result.tolerance_bp, color=_BAND, zorder=0, label="Tolerance")

    largest = sorted(result.steps, key=lambda step: (step.cause.kind != "composition", -abs(step.step_bp)))
    labelled = sorted(largest[:_LABELLED_STEPS], key=lambda step: step.date)
    for step in result.steps:
        at = np.flatnonzero(days == np.datetime64(step.date))
        if step in labelled:
            number = labelled.index(step) + 1
            axes.plot(days[at], errors[at], "o", color=_STEP, markersize=5, label=f"{number}  {_label(step)}")
            # Alternate sides keep two steps of one day apart.
            offset = (-10, 5 if number % 2 else -12)
            axes.annotate(str(number), (days[at[0]], errors[at[0]]), offset, textcoords="offset points", color=_STEP)
        else:
            axes.plot(days[at], errors[at], ".", color=_STEP)

    locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    axes.set_ylabel("Ours / theirs - 1, in basis points")
    axes.set_title(_printable(title_of(result)), loc="left", fontweight="bold")
    axes.set_title(verdict(result), loc="right", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower left", ncols=2, frameon=False)
    return figure


def _label(step: ErrorStep) -> str:
    suspects = step.cause.suspects
    named = ", ".join(suspects[:_NAMED_SUSPECTS]) + (", ..." if len(suspects) > _NAMED_SUSPECTS else "")
    return _printable(f"{step.date}: {step.cause.kind.replace('_', ' ')}" + (f" ({named})" if named else ""))


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)

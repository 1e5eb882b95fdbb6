"""Draws estimates against records by method and threshold, or against a series by zone."""

from datetime import date
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter
from matplotlib.figure import Figure

from ...config.text import shown
from ...daemon.products.canvas import new_figure
from ...daemon.products.harvest.figure import METHOD_LINES
from ...processors.periods import iso
from .outcome import Trial, Validation
from .progress import ProgressValidation

_MARGIN_DAYS, _MOST_DRAWN = 16, 12
_LINES = METHOD_LINES | {"fields": ("State of the field", "#2166ac")}


def validation_figure(title: str, validation: Validation) -> Figure:
    methods = list(dict.fromkeys(trial.method for trial in validation.trials))
    thresholds = sorted({trial.threshold for trial in validation.trials})
    figure = new_figure(max(12, 4 * len(methods)), 0.6 + 3.9 * len(thresholds), title)
    panels = figure.subplots(len(thresholds), len(methods), sharex=True, sharey=True, squeeze=False)
    values = [
        v for row in validation.compared for v in (row.recorded, *row.estimated.values()) if v
    ]
    draw = _dates if validation.kind == "dates" else _areas
    for row, threshold in zip(panels, thresholds, strict=True):
        for axes, method in zip(row, methods, strict=True):
            trial, (label, colour) = Trial(method, threshold), _LINES[method]
            axes.set_title(f"{label}, {trial.percent}", fontsize=11)
            axes.grid(alpha=0.25)
            summary = (
                "Only at the station's threshold"
                if method == "fields"
                else "Its scenes are no longer kept"
            )
            if trial in validation.trials:
                summary = draw(axes, validation, trial, values, colour)
            backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
            axes.text(0.03, 0.97, summary, transform=axes.transAxes, va="top", size=9, bbox=backing)
            axes.label_outer()
    return figure


def _square(axes: Any, limits: list[Any]) -> None:
    axes.plot(limits, limits, color="grey", lw=1, zorder=1)
    axes.set(xlim=limits, ylim=limits)


def _dates(axes: Any, validation: Validation, trial: Trial, days: list[int], colour: str) -> str:
    limits = [date.fromordinal(d) for d in (min(days) - _MARGIN_DAYS, max(days) + _MARGIN_DAYS)]
    _square(axes, limits)
    pairs = list(zip(*validation.pairs(trial), strict=True))
    recorded = [date.fromordinal(true) for true, day in pairs if day]
    estimated = [date.fromordinal(day) for _, day in pairs if day]
    axes.plot(recorded, estimated, "o", color=colour, ms=4, alpha=0.6, mew=0)
    undated = [date.fromordinal(true) for true, day in pairs if not day]
    axes.plot(undated, [limits[0]] * len(undated), "|", color="black", ms=14)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        axis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set(xlabel="Recorded date (ticks: undated)", ylabel="Estimated date")
    score = validation.date_scores[trial]
    counts = f"{score.right} right, {score.early} early, {score.late} late, {score.undated} undated"
    error = score.mean_error_days
    return counts if error is None else f"{counts}\nMean error {error:.1f} days"


def _areas(axes: Any, validation: Validation, trial: Trial, areas: list[float], colour: str) -> str:
    limits = [0, 1.08 * max(areas, default=1)]
    _square(axes, limits)
    axes.plot(*validation.pairs(trial), "o", color=colour, ms=4, alpha=0.6, mew=0, clip_on=False)
    axes.set(xlabel="Reference hectares (grey: 1 to 1)", ylabel="Estimated hectares")
    score = validation.area_scores[trial]
    lines = [] if score.error_percent is None else [f"Total {score.error_percent:+.1f}%"]
    slope, intercept = score.regression.slope, score.regression.intercept
    if slope is not None and intercept is not None:
        axes.axline((0, intercept), slope=slope, color=colour, lw=1, ls="--")
        lines.append(f"Slope {slope:.3f}, intercept {intercept:z,.1f} ha")
    return "\n".join(lines)


def progress_figure(title: str, validation: ProgressValidation) -> Figure:
    drawn = sorted(validation.compared, key=lambda each: -each.hectares[-1])[:_MOST_DRAWN]
    across, down = min(len(drawn), 3), (len(drawn) + 2) // 3
    figure = new_figure(max(9, 4.5 * across), 0.6 + 4 * down, title)
    for place, each in enumerate(drawn, start=1):
        axes = figure.add_subplot(down, across, place)
        dates = np.array([*map(iso, each.days)], "M8[D]")
        axes.plot(dates, 100 * each.given_share, "o--", color="grey", ms=4, label="Given")
        axes.plot(dates, 100 * each.share, "o-", color="#1b7837", ms=4, label="Daily detector")
        axes.set_title(f"{shown(each.zone)}, {each.season}", fontsize=11, parse_math=False)
        axes.set(ylim=(0, None), ylabel="Per cent")
        axes.xaxis.set_major_formatter(DateFormatter("%d %b"))
        axes.tick_params(axis="x", rotation=30)
        axes.grid(alpha=0.25)
        axes.legend(frameon=False)
    return figure

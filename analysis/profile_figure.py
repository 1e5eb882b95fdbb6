"""Draws a pixel's profile: the observations above, and what the methods made of them below."""

from datetime import timedelta
from typing import Any

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ..daemon.products.canvas import new_figure
from ..daemon.products.harvest.figure import METHOD_LINES
from .profile import COMPOSITE_PIXEL, DETECTOR, OBSERVATION, Entry, Profile

_DAY = timedelta(1)
_DETECTOR_COLOUR = METHOD_LINES["daily"][1]
_CALLS_DESCRIBED = 2  # for each method; more would run into one another


def profile_figure(profile: Profile) -> Figure:
    figure = new_figure(13, 7.2, profile.title)
    series, odds, calls = figure.subplots(3, 1, sharex=True, height_ratios=(4.5, 1.2, 1.1))
    _draw_observations(series, profile.of(OBSERVATION, COMPOSITE_PIXEL))
    _draw_composites(series, profile)
    _draw_detector(series, odds, profile.of(DETECTOR))
    _draw_calls(calls, profile)
    for cut in profile.of("daily"):
        for axes in (series, odds):
            axes.axvspan(cut.earliest, cut.latest, color=_DETECTOR_COLOUR, alpha=0.12, lw=0)
            axes.axvline(cut.date, color=_DETECTOR_COLOUR, lw=1, ls=":")
    series.set(ylabel="NDVI", ylim=(min(0, max(series.get_ylim()[0], -0.3)), 1))
    odds.set(ylabel="Probability\nof a new cut", ylim=(-0.06, 1.06), yticks=(0, 0.5, 1))
    if series.get_legend_handles_labels()[0]:
        series.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    for axes in (series, odds, calls):
        axes.grid(alpha=0.25, axis="x" if axes is calls else "both")
    calls.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=14))
    calls.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    calls.set_xlabel("\n".join(profile.notes[:3]), fontsize=9)
    return figure


def _draw_observations(axes: Any, entries: list[Entry]) -> None:
    angles = ("view zenith", "solar zenith")
    valued = [entry for entry in entries if entry.ndvi is not None]
    unusable = [entry for entry in valued if entry.unusable]
    oblique = [entry for entry in unusable if str(entry.unusable).startswith(angles)]
    for label, marker, colour, chosen in (
        ("Usable", "o", "#222222", [entry for entry in valued if not entry.unusable]),
        ("Flagged", "x", "#aaaaaa", [entry for entry in unusable if entry not in oblique]),
        ("Beyond an angle limit", "^", "#74add1", oblique),
    ):
        if chosen:
            days, values = [entry.date for entry in chosen], [entry.ndvi for entry in chosen]
            axes.plot(days, values, marker, color=colour, ms=3.5, label=label, zorder=3)


def _draw_composites(axes: Any, profile: Profile) -> None:
    """Draws each composite thinner than the one before, so that equal values both show."""
    for order, (name, curve) in enumerate(profile.curves.items()):
        if (entries := profile.of(name)) and curve.joined:
            middles = [each.date + ((each.latest or each.date) - each.date) / 2 for each in entries]
            values = [getattr(entry, curve.index) for entry in entries]
            axes.plot(middles, values, color=curve.colour, lw=1.5, label=curve.label)
        elif entries:
            axes.hlines(
                [getattr(entry, curve.index) for entry in entries],
                [entry.date for entry in entries],
                [(entry.latest or entry.date) + _DAY for entry in entries],
                color=curve.colour,
                lw=max(4 - 2.5 * order, 1),
                ls="--" if curve.dashed else "-",
                label=curve.label,
            )


def _draw_detector(series: Any, odds: Any, entries: list[Entry]) -> None:
    for order, season in enumerate(dict.fromkeys(entry.season for entry in entries)):
        steps = [entry for entry in entries if entry.season == season]
        days, style = [s.date for s in steps], {"color": _DETECTOR_COLOUR, "where": "post"}
        label = None if order else "Detector's baseline"
        series.step(days, [step.baseline for step in steps], label=label, **style)
        odds.step(days, [step.probability for step in steps], **style)


def _draw_calls(axes: Any, profile: Profile) -> None:
    start, end = axes.get_xlim()
    for row, (method, (_, colour)) in enumerate(METHOD_LINES.items()):
        if not (found := profile.of(method)):
            place = axes.get_yaxis_transform()
            axes.text(0.01, row, "No cut", transform=place, va="center", size=9, color="grey")
        for call in found:
            first, last = call.earliest or call.date, (call.latest or call.date) + _DAY
            axes.plot([first, last], [row, row], color=colour, lw=8, solid_capstyle="butt")
            if len(found) <= _CALLS_DESCRIBED:
                on_left = axes.convert_xunits(first) > (start + end) / 2
                at, side = (first, "right") if on_left else (last, "left")
                axes.text(at, row, f"  {_described(call)}  ", ha=side, va="center", size=9)
    labels = [label for label, _ in METHOD_LINES.values()]
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    axes.set_ylim(len(labels) - 0.4, -0.6)


def _described(call: Entry) -> str:
    span = f"{call.earliest:%d %b} to {call.latest:%d %b}"
    if call.confidence is None:
        return f"Period {call.period}: {span}"
    return f"{call.date:%d %b} ({span}), {call.confidence}% sure, {call.share}% of the pixel"

"""The outcome of a validation, as JSON and as lines for a terminal."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ...config.text import shown
from ...processors.harvest.agreement import (
    AreaAgreement,
    DateAgreement,
    area_agreement,
    date_agreement,
    percent_error,
)
from ...processors.periods import Calendar, iso
from ..tables import table

_NAMED = 8  # records that are named for each reason to leave one out
_ZONES_LISTED = 40


class Trial(NamedTuple):
    method: str
    threshold: float

    @property
    def percent(self) -> str:
        return f"{100 * self.threshold:g}%"


@dataclass(frozen=True)
class Compared:
    source: str
    name: str
    season: int
    recorded: Any  # a day, or hectares
    estimated: dict[Trial, Any]  # the same; None if it got no date
    days: range | None = None  # from the start of the cut to its end

    def against(self, estimate: Any) -> Any:
        """Returns the record to hold an estimate against: for a date, the cut's nearest day."""
        if self.days and estimate:
            return min(max(estimate, self.days[0]), self.days[-1])
        return self.recorded


class LeftOut(NamedTuple):
    source: str
    name: str
    reason: str


@dataclass(frozen=True)
class Validation:
    kind: str
    calendar: Calendar
    trials: list[Trial]
    compared: list[Compared]
    left_out: list[LeftOut]
    notes: list[str]

    def pairs(self, trial: Trial) -> tuple[list[Any], list[Any]]:
        """Returns the recorded and the estimated values, wherever this trial could be made."""
        rows = [row for row in self.compared if trial in row.estimated]
        estimates = [row.estimated[trial] for row in rows]
        return list(map(Compared.against, rows, estimates)), estimates

    @cached_property
    def date_scores(self) -> dict[Trial, DateAgreement]:
        return {trial: date_agreement(*self.pairs(trial), self.calendar) for trial in self.trials}

    @cached_property
    def area_scores(self) -> dict[Trial, AreaAgreement]:
        return {trial: area_agreement(*self.pairs(trial)) for trial in self.trials}

    def as_json(self) -> dict[str, Any]:
        scores = self.date_scores if self.kind == "dates" else self.area_scores
        return {
            "kind": self.kind,
            "results": [
                {**trial._asdict(), "records": len(self.pairs(trial)[0]), **asdict(score)}
                for trial, score in scores.items()
            ],
            "records": [self._record(row) for row in self.compared],
            "left_out": [row._asdict() for row in self.left_out],
            "notes": self.notes,
        }

    def report(self) -> Iterator[str]:
        compared, total = len(self.compared), len(self.compared) + len(self.left_out)
        what = "Harvest dates" if self.kind == "dates" else "Reference areas"
        yield f"{what}: {compared} of {total} records compared"
        yield from left_out_lines(self.left_out)
        yield from map(shown, self.notes)
        if compared:
            yield ""
            yield from _dates(self) if self.kind == "dates" else _areas(self)

    def _record(self, row: Compared) -> dict[str, Any]:
        def estimate(value: Any) -> dict[str, Any]:
            if self.kind == "areas":
                return {"area_ha": value, "error_percent": percent_error(row.recorded, value)}
            return {
                "date": value and iso(value),
                "error_days": value and value - row.against(value),
            }

        recorded = {"area_ha": row.recorded}
        if row.days:
            recorded = {
                "date": iso(row.recorded),
                "start": iso(row.days[0]),
                "end": iso(row.days[-1]),
            }
        return {
            "source": row.source,
            "name": row.name,
            "season": row.season,
            **recorded,
            "estimates": [t._asdict() | estimate(value) for t, value in row.estimated.items()],
        }


def left_out_lines(left_out: list[LeftOut]) -> Iterator[str]:
    reasons = defaultdict[str, list[str]](list)
    for source, name, reason in left_out:
        reasons[reason].append(f"{source} ({shown(name)})" if name else source)
    for reason, names in reasons.items():
        more = f" and {len(names) - _NAMED} more (see --json)" if len(names) > _NAMED else ""
        yield f"  {len(names)} {reason}: {', '.join(names[:_NAMED])}{more}"


def _figure(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{form}}{unit}"


def _dates(validation: Validation) -> Iterator[str]:
    header = ["Method", "Threshold", "Right", "Early", "Late", "Undated", "Right %", "r"]
    rows = [
        [
            *(trial.method, trial.percent),
            *(score.right, score.early, score.late, score.undated),
            *(_figure(score.right_percent, ".1f"), _figure(score.r, ".3f")),
            _figure(score.bias_days, "+z.1f"),
            *(_figure(score.mean_error_days, ".1f"), _figure(score.rmse_days, ".1f")),
        ]
        for trial, score in validation.date_scores.items()
    ]
    yield from table([*header, "Bias", "Mean error", "RMSE"], rows)
    yield ""
    yield "Right, early and late are by period; the percentage is of those that got a date."
    yield "Errors are in days, late being positive. modcsh and mvc take their period's middle day."
    if any(len(row.days or ()) > 1 for row in validation.compared):
        yield "A date from a cut's start to its end has no error; others count from the nearer."


def _areas(validation: Validation) -> Iterator[str]:
    zones = validation.compared
    rows = [
        [
            *(zone.name or zone.source, zone.season, f"{zone.recorded:,.1f}"),
            *(
                _figure(percent_error(zone.recorded, zone.estimated[trial]), "+z.1f", "%")
                if trial in zone.estimated
                else "-"
                for trial in validation.trials
            ),
        ]
        for zone in zones[:_ZONES_LISTED]
    ]
    trials = [f"{trial.method} {trial.percent}" for trial in validation.trials]
    yield from table(["Zone", "Season", "Reference ha", *trials], rows)
    if len(zones) > _ZONES_LISTED:
        yield f"and {len(zones) - _ZONES_LISTED} more (see --json)"
    yield ""
    header = ["Method", "Threshold", "Hectares", "Error", "By zone", "r"]
    rows = [
        [
            *(trial.method, trial.percent, f"{score.estimated_ha:,.1f}"),
            _figure(score.error_percent, "+z.2f", "%"),
            *(_figure(score.mean_error_percent, ".1f", "%"), _figure(score.r, ".3f")),
            *_tested(line.intercept, "z.1f", line.intercept_t, line.intercept_p),
            *_tested(line.slope, "z.3f", line.slope_t, line.slope_p),
        ]
        for trial, score in validation.area_scores.items()
        for line in [score.regression]
    ]
    yield from table([*header, "Intercept", "t", "p", "Slope", "t", "p"], rows)
    yield ""
    yield "Error is of the total; by zone is the mean size of the zones' errors."
    yield "The line is estimated on reference. p below 0.05 rejects intercept 0, or slope 1."


def _tested(value: float | None, form: str, t: float | None, p: float | None) -> list[str]:
    return [_figure(value, form), _figure(t, "z.2f"), _figure(p, ".3f")]

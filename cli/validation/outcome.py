"""The outcome of a validation, and its JSON."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ...processors.harvest.agreement import (
    AreaAgreement,
    DateAgreement,
    area_agreement,
    date_agreement,
    percent_error,
)
from ...processors.periods import Calendar, iso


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
        """A date within the cut is right, and any other is off by its days from the nearer end."""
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
        """Recorded and estimated values, wherever this trial could be made."""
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

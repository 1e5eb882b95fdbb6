"""Scores calls against labels, pooled over trials, and prints the tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from trials import COMPOSITE_DAYS, CURRENT_CONSTANTS, MIDWAY_DAY, Constants, Labels, Trial

from canewatch.processors.harvest import detector
from canewatch.processors.harvest.detector.constants import NEAR_DAYS
from canewatch.processors.layers import Booleans

SURE_PER_CENT, PROMPT_DAYS, EARLY_DAYS = 95, 5, 10
FOUND, INSIDE, EARLY, IN_FIVE = (
    "Found",
    "Inside the interval",
    "Over 10 days early",
    "Within 5 days",
)
ERROR, BOUNDED, SURE_BUT_OFF = "Mean error", "Within bounds", "Sure, but 16 days off"
FALSE, RIGHT, AREA, ALERTED = "Uncut called", "Calls right", "Area", "Alerted"
SHARE_ERROR, MIDWAY = "Error of a share", "Area by day 240"
PROMPT, TOO_SOON = "On the map in 5 days", "Called while standing"


class Scores:
    """Means over pixels. All but RIGHT and the areas count only pixels with a single fate."""

    def __init__(self) -> None:
        self._sums, self._counts = defaultdict(float), defaultdict(float)

    def __getitem__(self, name: str) -> float:
        return self._sums[name] / self._counts[name] if self._counts[name] else math.nan

    def count(self, name: str) -> int:
        return int(self._counts[name])

    def note(self, name: str, values: ArrayLike) -> None:
        self._sums[name] += np.sum(values)
        self._counts[name] += np.size(values)

    def add(self, trial: Trial, labels: Labels, calls: detector.Calls) -> None:
        called, late = calls.day > 0, labels.days_late(calls.day)
        found = labels.cut & called
        self.note(FOUND, called[labels.cut])
        self.note(FALSE, called[labels.uncut])
        self.note(INSIDE, late[found] == 0)
        self.note(EARLY, late[found] < -EARLY_DAYS)
        self.note(IN_FIVE, np.abs(late[found]) <= PROMPT_DAYS)
        self.note(ERROR, np.abs(late[found]))
        self.note(BOUNDED, labels.within_bounds(calls)[found])
        self.note(
            SURE_BUT_OFF, np.abs(late[found & (calls.confidence >= SURE_PER_CENT)]) > NEAR_DAYS
        )
        self.note(RIGHT, labels.confirm(calls)[labels.known & called])
        if trial.cut_share is not None:
            known, share = labels.known & ~np.isnan(trial.cut_share), calls.share / 100
            self.note(SHARE_ERROR, np.abs(share - trial.cut_share)[known])
            self._note_area(AREA, share[known], trial.cut_share[known])
            if trial.cut_midway is not None:
                by_then = share * (calls.day <= MIDWAY_DAY)
                self._note_area(MIDWAY, by_then[known], trial.cut_midway[known])

    def _note_area(self, name: str, found: NDArray, cut: NDArray) -> None:
        self._sums[name] += found.sum() - cut.sum()
        self._counts[name] += cut.sum()

    def add_detector(
        self,
        trial: Trial,
        labels: Labels,
        tried: Constants = CURRENT_CONSTANTS,
        watch_every: int = 0,
    ) -> None:
        """Runs the detector without the daemon, and also scores the map after every nth
        observation."""
        fitted = tried.fitted
        for number, (days, state) in enumerate(trial.followed(tried)):
            if watch_every and number % watch_every == 0 and days and days.stop > trial.season[0]:
                calls = detector.calls(state, trial.rule, trial.mask, fitted=fitted)
                self._watch(labels, days, calls.day > 0)
        self.add(trial, labels, detector.calls(state, trial.rule, trial.mask, fitted=fitted))

    def _watch(self, labels: Labels, days: range, called: Booleans) -> None:
        due = labels.last + PROMPT_DAYS
        self.note(PROMPT, called[labels.cut & (days.start <= due) & (due < days.stop)])
        self.note(TOO_SOON, called[labels.at_once & (labels.first > days.start + PROMPT_DAYS)])

    def formatted(self, name: str) -> str:
        if math.isnan(value := self[name]):
            return ""
        return {ERROR: "{:.1f} d", AREA: "{:+.1%}", MIDWAY: "{:+.1%}"}.get(name, "{:.1%}").format(
            value
        )


def period_calls(numbers: NDArray[np.integer], first_day: int) -> detector.Calls:
    """Returns a period map as calls, each dated by its period's middle. Period 1 starts that
    day."""
    cut, start = numbers > 0, first_day + COMPOSITE_DAYS * (numbers.astype(int) - 1)
    middle, last = start + (COMPOSITE_DAYS - 1) // 2, start + COMPOSITE_DAYS - 1
    return detector.Calls(cut * middle, cut * start, cut * last, 0 * cut, 100 * cut)


def table(heads: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    heads = list(heads)
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]]) + "\n"


def scores_table(title: str, rows: Mapping[str, Scores], columns: Iterable[str]) -> str:
    columns = list(columns)
    return table(
        [title, *columns], ([name, *map(row.formatted, columns)] for name, row in rows.items())
    )

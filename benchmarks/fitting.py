"""Searches for the detector's constants, and writes them into its source."""

import multiprocessing
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scores as s
from numpy.typing import NDArray
from trials import Constants, Trial

from canewatch.processors.harvest.detector import constants
from canewatch.processors.harvest.detector.constants import ADJUSTMENTS, FITTED

Values = dict[str, float]  # of some constants, by name
_STRAYING_COST = 0.01  # for each constant that changes by a factor of e
# Shares and levels of reflectance have less room than rates and odds do.
_NARROW = re.compile(r"_cuts$|_brightness$|surrounding|_power|settling|deepest|_bare")
_PAIRS, _BEST, _COOLING, _WATCH_EVERY = 12, 10, 0.985, 3
_tuning_sets: Sequence["TuningSet"] = ()  # forked processes inherit them, and need no copy


@dataclass(frozen=True)
class TuningSet:
    name: str
    trials: list[Trial]
    costs: Mapping[str, float]  # of each score; a negative one is of its shortfall from 100%
    weight: float = 1

    def scores(self, values: Values) -> s.Scores:
        tried = Constants._make(
            group._replace(**{name: values[name] for name in values.keys() & group._fields})
            for group in (FITTED, ADJUSTMENTS)
        )
        scores, every = s.Scores(), _WATCH_EVERY * (s.PROMPT in self.costs)
        for trial in self.trials:
            labels = trial.labels.within(trial.for_tuning)
            scores.add_detector(trial, labels, tried, every)
        return scores

    def loss(self, values: Values) -> float:
        scores = self.scores(values)
        terms = (abs(cost * (scores[name] - (cost < 0))) for name, cost in self.costs.items())
        return self.weight * float(np.nansum(list(terms)))


def _moved(start: Values, steps: NDArray) -> Values:
    return {
        name: float(f"{value * np.exp(step * (0.25 if _NARROW.search(name) else 1)):.3g}")
        for (name, value), step in zip(start.items(), steps, strict=True)
    }


def _loss(start: Values, steps: NDArray) -> float:
    values = _moved(start, steps)
    return sum(each.loss(values) for each in _tuning_sets) + _STRAYING_COST * steps @ steps


def search(start: Values, tuning_sets: Sequence[TuningSet], rounds: int, step: float) -> Values:
    """Returns the best values by an evolution strategy, since counts have no gradient."""
    global _tuning_sets
    rng, place, _tuning_sets = np.random.default_rng(0), np.zeros(len(start)), tuning_sets
    weights = np.log((_BEST + 0.5) / np.arange(1, _BEST + 1))
    print(f"Loss at the start: {_loss(start, place):.3f}")
    with multiprocessing.get_context("fork").Pool() as processes:
        for number in range(rounds):
            moves = step * _COOLING**number * rng.standard_normal((_PAIRS, len(place)))
            tries = place + np.concatenate([moves, -moves])
            losses = processes.starmap(_loss, ((start, steps) for steps in tries))
            place = np.average(tries[np.argsort(losses)[:_BEST]], axis=0, weights=weights)
            print(f"Round {number + 1}: median loss {np.median(losses):.3f}", flush=True)
    return _moved(start, place)


def write(values: Values) -> None:
    path = Path(constants.__file__)
    text = path.read_text("utf-8")
    for name, value in values.items():
        text = re.sub(rf"(?m)^(    {name}: float = )\S+", rf"\g<1>{value}", text)
    path.write_text(text, "utf-8")

"""Prints the weights of `Confidence`, for processors/harvest/fields/constants.py.

It sees only seeds below 100, and the western half of the real cane. Afterwards raise the
fields' REVISION, and run `fields.py`.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from field_trials import FieldTrial, replayed_fields, simulated_fields
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from canewatch.config.station import load_station
from canewatch.daemon.products.site import open_site
from canewatch.land.fields import Fields
from canewatch.processors.harvest import detector
from canewatch.processors.harvest.fields.constants import LEAST_RESOLUTION, Confidence
from canewatch.processors.harvest.fields.falls import calls_by_spell
from canewatch.processors.harvest.fields.judging import dates_of, features
from canewatch.processors.harvest.fields.spells import Spells
from canewatch.processors.harvest.fields.tracking import FieldCalls, Tracker
from canewatch.processors.harvest.fields.voting import (
    BlockEvidence,
    Tally,
    pooled_evidence,
    tally,
    votes_of,
)

_DAYS, _FRESH_DAYS, _NEAR_DAYS = range(1, 400), 24, 16


def fields_of(trial: FieldTrial) -> Fields:
    with tempfile.TemporaryDirectory() as folder:
        return open_site(load_station(trial.write_station(Path(folder))), "cane").land.fields


def evidence_by_day(trial: FieldTrial, fields: Fields) -> Iterator[tuple[int, FieldCalls, Tally]]:
    pixels, prints = trial.trial, fields.footprints(0)
    followed = np.isin(np.arange(pixels.mask.size), prints.cells).reshape(pixels.mask.shape)
    tracker, ones = Tracker(prints, pixels.rule, _DAYS, 0), np.arange(len(fields))
    one_spell_each = Spells(ones, *np.zeros((3, len(fields)), np.int64))
    observations = replace(pixels, mask=followed).observations
    for observation, (_, state) in zip(observations, pixels.followed(), strict=True):
        tracker.advance(observation)
        votes = votes_of(fields.shares[0], detector.calls(state, pixels.rule, pixels.mask), 0)
        votes = votes._replace(field=np.searchsorted(prints.fields, votes.field))
        piece = BlockEvidence(prints.fields, tracker.calls(), votes)
        own, votes = pooled_evidence([piece], fields.resolution)
        yield (
            observation.day,
            calls_by_spell(own, one_spell_each, _DAYS)[0],
            tally(votes, len(fields)),
        )


def training_rows(trial: FieldTrial) -> Iterator[NDArray]:
    """Yields the features of each fresh call, on which alerts rest, and whether it was right."""
    fields = fields_of(trial)
    truths = {fields.numbers["", str(n)]: t for n, t in trial.truths.items() if t.for_tuning}
    numbers = np.array([n for n in truths if fields.resolution[n] >= LEAST_RESOLUTION])
    first, last = np.array([(truths[n].first, truths[n].last) for n in numbers]).T
    for today, own, votes in evidence_by_day(trial, fields):
        day = dates_of(own, votes).day[numbers]
        is_right = (first <= today) & (np.abs(day - day.clip(first, last)) <= _NEAR_DAYS)
        rows = np.column_stack([*(feature[numbers] for feature in features(own, votes)), is_right])
        yield rows[(day > 0) & (today - _FRESH_DAYS <= day)]


def tuning_trials() -> Iterator[FieldTrial]:
    for seed in range(1, 9):
        yield from (simulated_fields(seed, 96, 90), simulated_fields(seed, 64, 25))
        yield replayed_fields(seed)


def main() -> None:
    rows = np.concatenate([rows for trial in tuning_trials() for rows in training_rows(trial)])
    model = LogisticRegression(fit_intercept=False, max_iter=1000).fit(rows[:, :-1], rows[:, -1])
    print(Confidence._make(round(weight, 2) for weight in model.coef_[0].tolist()))


if __name__ == "__main__":
    main()

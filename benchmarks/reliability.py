"""Whether calls are right as often as their confidence says.

python benchmarks/reliability.py [PICTURE]

It uses only data that had no part in fitting, and goes straight to the detector, since it also
judges calls while they are fresh.
"""

import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import real_cane
import simulated
from numpy.typing import NDArray
from scores import table
from trials import ALL_BANDS, SAMPLES, Constants, Labels, Trial

from canewatch.daemon.products.canvas import new_figure, png
from canewatch.processors.harvest import detector
from canewatch.processors.harvest.detector.constants import FITTED, Fitted
from canewatch.processors.layers import Booleans

EDGES = (0, 30, 50, 70, 80, 90, 95, 100)
_VISITS, _FRESH_DAYS, _FEWEST_CALLS = 30, 24, 20
Bin = tuple[float, float, int]  # mean confidence, per cent right, and calls


def judged(
    trial: Trial, labels: Labels, fitted: Fitted = FITTED
) -> Iterator[tuple[NDArray, detector.Calls, Booleans, Booleans]]:
    """Yields the state, the calls, which of them to judge, and which are right.

    It judges fresh calls some thirty times in the season, since alerts come from those, and all
    calls at its end.
    """
    last = len(trial.observations) - 1
    for number, (days, state) in enumerate(trial.followed(Constants(fitted))):
        if number == last or number % (1 + last // _VISITS) == 0:
            calls = detector.calls(state, trial.rule, trial.mask, fitted=fitted)
            is_due = (number == last) | (calls.latest > days.start - _FRESH_DAYS)
            has_come = labels.first <= max(trial.observations[number].between or [days.start])
            wanted = labels.known & (calls.day > 0) & is_due
            yield state, calls, wanted, labels.confirm(calls) & has_come


def binned(trials: Iterable[Trial], *, held_out: bool) -> list[Bin]:
    said, was = [], []
    for trial in trials:
        labels = trial.labels.within(~trial.for_tuning) if held_out else trial.labels
        for _, calls, wanted, right in judged(trial, labels):
            said.append(calls.confidence[wanted])
            was.append(right[wanted])
    said, was = np.concatenate(said), np.concatenate(was)
    bins = ((low <= said) & (said < high) for low, high in pairwise(EDGES))
    return [
        (said[b].mean(), 100 * was[b].mean(), b.sum()) for b in bins if b.sum() >= _FEWEST_CALLS
    ]


def curves() -> dict[str, list[Bin]]:
    shifted = (real_cane.averaged(SAMPLES, ALL_BANDS, shift) for shift in real_cane.SHIFTS_M)
    replays = (real_cane.replayed(SAMPLES, seed) for seed in range(101, 105))
    seasons = (simulated.daily(seed, 96) for seed in range(101, 105))
    return {
        "Real cane at 230 m": binned(shifted, held_out=True),
        "Real cane, replayed under a simulated sky": binned(replays, held_out=True),
        "Simulated": binned(seasons, held_out=False),
    }


def picture(found: dict[str, list[Bin]]) -> bytes:
    figure = new_figure(6.4, 5.6, "Are calls right as often as they say?")
    axes = figure.subplots()
    axes.plot((0, 100), (0, 100), ":", color="grey")
    for name, bins in found.items():
        said, was, counts = np.transpose(bins)
        axes.plot(said, was, "o-", label=f"{name}: {counts.sum():,.0f} calls")
    axes.set(xlabel="Stated confidence, %", ylabel="Cut within 16 days of the date, %")
    axes.set(xlim=(0, 101), ylim=(0, 101))
    axes.legend(loc="lower right", fontsize=9, frameon=False)
    axes.grid(alpha=0.25)
    return png(figure)


if __name__ == "__main__":
    found = curves()
    for name, bins in found.items():
        rows = ((f"{said:.0f}%", f"{was:.0f}%", f"{count:,}") for said, was, count in bins)
        print(table((f"{name}: said", "Right", "Calls"), rows))
    if len(sys.argv) > 1:
        Path(sys.argv[1]).write_bytes(picture(found))

"""What is stored depends only on the settings and the set of scenes received."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import count

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from canewatch.daemon import audit
from canewatch.daemon.engine.tasks import perform
from support import reference
from support.files import CLOUDY, mod09ga, mod09gq, on
from support.scenarios import (
    DAYS,
    GRID,
    PIXELS,
    SEASON,
    STREAM,
    TILES,
    VERSIONS,
    Granule,
    granule_sets,
    samples_at,
    versions_of_a_scene,
)
from support.station import TrialStation

# An example takes seconds, so shrinking one would take an hour.
UNSHRUNK = (Phase.explicit, Phase.generate)


class Killed(Exception):
    pass


@dataclass(frozen=True)
class Stop:
    """How one life of the daemon ends."""

    cells: int | None  # killed once the files of this many cells are in place
    delete_files: bool = False


def live(station, stop, *, scheduled=False):
    done = count(1)

    def kill_in_time(activity):
        if next(done) == stop.cells:
            raise Killed

    with station.pipeline() as pipeline, suppress(Killed):
        pipeline.read_everything()
        if stop.cells != 0:
            pipeline.engine.runner = lambda tasks: map(perform, tasks)
            pipeline.engine.advanced = kill_in_time
            pipeline.engine.update(scheduled=scheduled)
    if stop.delete_files:
        for path in station.inbox.rglob("*.hdf"):
            path.unlink()


@st.composite
def histories(draw):
    granules = draw(granule_sets())
    repeats = draw(st.lists(st.sampled_from(granules), min_size=1, max_size=4))
    order = draw(st.permutations(granules + repeats))
    cuts = sorted(draw(st.sets(st.integers(1, len(order) - 1), min_size=3, max_size=6)))
    stops = st.builds(Stop, st.sampled_from([3, None, 0, 1, 8, 15, 30, 45]), st.booleans())
    return [(order[a:b], draw(stops)) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]


@pytest.fixture
def new_station(tmp_path_factory, readers):
    def make(granules=()):
        station = TrialStation(tmp_path_factory.mktemp("station"), readers, draws=True)
        station.configure(STREAM, top="workers = 2", grid=GRID)
        for granule in granules:
            granule.write(station.inbox)
        return station

    return make


def differing(one, other):
    return sorted(path for path in one.keys() | other.keys() if one.get(path) != other.get(path))


def series_by_pixel(array):
    array = array.sel(time=slice(f"{SEASON}-01-01", None))
    days, values = array.time.to_numpy().astype("M8[D]").tolist(), array.to_numpy()
    return [
        {d: round(v * 10_000) for d, v in zip(days, values[:, *pixel], strict=True) if v == v}
        for pixel in PIXELS
    ]


def assert_follows_the_methods(station, granules):
    pixels = [samples_at(granules, *pixel) for pixel in PIXELS]
    assert series_by_pixel(station.cube("daily").ndvi) == list(map(reference.daily_values, pixels))
    for name, picture, method in (
        ("ndvi_max", "period_mvc", "mvc"),
        ("ndvi_harvest", "period", "modcsh"),
    ):
        composites = list(map(getattr(reference, name), pixels))
        assert series_by_pixel(station.cube("composites")[name]) == composites
        numbers = [reference.harvest_period(series, SEASON) for series in composites]
        assert station.map(f"harvest/{SEASON}/{picture}.tif").ravel().tolist() == numbers
        hectares = [float(row["harvested_ha"]) for row in station.areas(SEASON, method)]
        assert hectares == pytest.approx(reference.harvested_hectares(numbers), abs=0.003)


def assert_invariant(new_station, history):
    station = new_station()
    for number, (delivery, stop) in enumerate(history):
        folder = station.inbox / str(number % 2)  # so a repeat has the same path, or another
        folder.mkdir(exist_ok=True)
        for granule in delivery:
            granule.write(folder)
        live(station, stop)
    station.run()
    granules = list(dict.fromkeys(granule for delivery, _ in history for granule in delivery))
    stored, clean = station.stored(), new_station(granules)
    clean.run()
    assert differing(stored, clean.stored()) == []
    assert_follows_the_methods(station, granules)

    for folder in (station.data / "cane" / "cube.zarr", station.products):
        shutil.rmtree(folder)
    with station.pipeline() as pipeline:
        assert audit.rebuild(pipeline) == []
    assert differing(stored, station.stored()) == []


@settings(max_examples=6, phases=UNSHRUNK)
@given(history=histories())
def test_any_history_ends_as_a_clean_run_a_rebuild_and_the_methods_do(new_station, history):
    assert_invariant(new_station, history)


def test_a_season_that_arrives_backwards_and_is_then_reprocessed(new_station):
    first = [Granule("09GQ", d, tile=t, version=VERSIONS[2]) for d in DAYS[::-1] for t in TILES]
    later = [Granule("09GA", 112), Granule("09GQ", 113), Granule("13Q1", 129, tile="east")]
    pixels = [samples_at(first + later, *pixel) for pixel in PIXELS]
    assert any(reference.ndvi_harvest(p) != reference.ndvi_max(p) for p in pixels)
    assert {reference.harvest_period(reference.ndvi_max(p), SEASON) for p in pixels} == {0, 1, 2, 3}
    history = [(first[:6], Stop(None, True)), (first[6:], Stop(20)), (later, Stop(0, True))]
    assert_invariant(new_station, history)


@pytest.mark.draws
@pytest.mark.parametrize("cells", [1, 2, 4, 8])
def test_a_killed_runs_files_go_when_their_pixels_turn_out_cloudy(station, new_station, cells):
    clean = new_station()
    clean.configure()
    mod09gq(station.inbox, on(100), 0.8)
    live(station, Stop(cells), scheduled=True)
    mod09ga(station.inbox, on(100), 0.8, state=CLOUDY)
    station.run()
    shutil.copytree(station.inbox, clean.inbox, dirs_exist_ok=True)
    clean.run()
    assert differing(station.stored(), clean.stored()) == []


def stamps(station):
    return {
        path: (path.stat().st_ino, path.stat().st_mtime_ns)
        for path in station.data.glob("cane/cube.zarr/*/*/c/*/*/*")
    }


def test_a_scene_leaves_other_periods_and_blocks_unwritten(new_station):
    days = (30, 70, 97, 112, 130, 150)
    station = new_station(Granule("09GQ", day, tile=tile) for day in days for tile in TILES)
    live(station, Stop(None))
    written = set()

    @settings(max_examples=10, phases=UNSHRUNK)
    @given(granules=versions_of_a_scene())
    def check(granules):
        before, day = stamps(station), on(granules[0].day)
        for granule in granules:
            granule.write(station.inbox)
        live(station, Stop(None))
        changed = differing(before, stamps(station))
        written.update(path.parts[-5] for path in changed)

        def slot(day):
            return (day.year - 2000) * 23 + (day.timetuple().tm_yday - 1) // 16

        slots = {
            "ndvi": [(day - date(2000, 1, 1)).days],
            "ndvi_max": [slot(day)],
            "ndvi_harvest": np.arange(slot(on(granules[0].day - 32)), slot(day) + 1),
        }
        for path in changed:
            name, _, when, _, column = path.parts[-5:]
            assert int(when) in slots.get(name, [SEASON - 1999])
            assert int(column) in {"west": (0, 1), "east": (1, 2)}[granules[0].tile]

    check()
    assert written >= {"ndvi", "ndvi_max", "ndvi_harvest", "period", "period_mvc"}

"""Fields are judged at their true size from fine scenes, and dated by daily ones."""

import numpy as np
import pytest

from canewatch.daemon.monitoring.notices import check_outages
from canewatch.processors.harvest.fields.judging import Criteria, Sizes, judge
from canewatch.processors.harvest.fields.tables import State
from canewatch.processors.harvest.fields.tracking import FieldCalls
from canewatch.processors.harvest.fields.voting import Votes, tally
from support import fields, fine
from support.alerts import journal
from support.files import on, raster, vj109ga
from support.fine import HAZY, STRAW, TEN, board, ground, season, states, with_small_fields
from support.reading import entry

WITH_TERRA = 'platforms = ["terra", "sentinel2"]\n' + entry(
    "{time:%Y%m%d}.tif", "bands = { ndvi = 1 }"
)
HALF = (60, 30, 90, 60)


def alerts(station):
    lines = journal(station) if (station.data / "alerts.jsonl").exists() else []
    return [(line["kind"], line["field"]) for line in lines]


def terra(station, cuts, days):
    for day in days:
        red, nir, *_ = ground({place: STRAW for place, cut in cuts.items() if cut <= day})
        red, nir = (band.reshape(6, 20, 6, 20).mean(axis=(1, 3)) for band in (red, nir))
        raster(
            station.inbox / f"{on(day):%Y%m%d}.tif", (nir - red) / (nir + red), TEN.coarsened(20)
        )


def test_one_hectare_is_alerted_on_the_first_pass_that_shows_its_straw(station):
    season(with_small_fields(station), {"2": 133}, range(100, 131, 5))
    station.run()
    assert set(states(station).values()) == {"standing"}
    season(station, {"2": 133}, [135])
    station.run()
    assert alerts(station) == [("harvest", "2")]
    assert states(station) == {"1": "standing", "2": "cut", "3": "standing"}
    row = board(station)["2"]
    assert [row[key] for key in ("earliest", "harvest_date", "latest")] == [
        str(on(d)) for d in (131, 133, 135)
    ]


def test_haze_that_the_mask_missed_raises_no_alert(station):
    season(with_small_fields(station), {}, range(100, 131, 5))
    for day in (135, 140, 145):
        fine.export(station.inbox, on(day), ground(dict.fromkeys(fine.BOXES, HAZY)))
        station.run()
    assert (alerts(station), set(states(station).values())) == ([], {"standing"})


def test_from_ndvi_alone_a_fall_must_last(station):
    def deliver(days, low):
        for day in days:
            red, nir, *_ = ground(dict.fromkeys(low, STRAW))
            raster(
                station.inbox / f"S2_{on(day)}.tif", (nir - red) / (nir + red), TEN, names=["ndvi"]
            )
        station.run()

    with_small_fields(station)
    deliver(range(100, 131, 5), "")
    deliver([135], "12")
    assert (alerts(station), board(station)["1"]["note"]) == ([], "perhaps cut")
    deliver([140, 145], "2")
    assert (alerts(station), states(station)["1"]) == ([("harvest", "2")], "standing")


def test_a_cut_that_the_next_pass_undoes_is_retracted(station):
    season(with_small_fields(station), {"2": 133}, range(100, 136, 5))
    station.run()
    season(station, {}, [140])
    station.run()
    assert alerts(station) == [("harvest", "2"), ("retraction", "2")]


def test_a_part_is_measured_and_the_rest_follows(station):
    cuts = {(60, 30, 90, 54): 133, "3": 183}
    season(with_small_fields(station), cuts, range(100, 151, 5))
    station.run()
    row = board(station)["3"]
    assert (row["state"], row["note"]) == ("cutting", "cut in part")
    assert float(row["cut_ha"]) == pytest.approx(7.2, rel=0.06)
    season(station, cuts, range(155, 191, 5))
    station.run()
    row = board(station)["3"]
    assert (row["state"], row["note"]) == ("cut", "cut in two goes")
    assert (row["first_part_date"], row["harvest_date"]) == (str(on(133)), str(on(183)))
    assert sum(line["area_ha"] for line in journal(station)) == pytest.approx(18, abs=0.05)


def test_cloud_over_a_part_blurs_neither_the_date_nor_the_area(station):
    season(with_small_fields(station), {"3": 133}, (120, 125, 140))
    fine.export(station.inbox, on(130), ground(), cloud=HALF)
    fine.export(station.inbox, on(135), ground({"3": STRAW}), cloud=HALF)
    station.run()
    row = board(station)["3"]
    assert (row["state"], row["earliest"], row["latest"]) == ("cut", str(on(131)), str(on(135)))


def test_daily_scenes_tell_a_large_field_sooner_and_date_it(station):
    cuts = {"3": 134, "2": 134}
    season(with_small_fields(station, WITH_TERRA, "modis"), cuts, (110, 120, 130))
    terra(station, cuts, range(100, 145))
    station.run()
    assert alerts(station) == [("harvest", "3")]
    season(station, cuts, [155])
    station.run()
    assert alerts(station) == [("harvest", "3"), ("harvest", "2")]
    assert str(on(133)) <= board(station)["3"]["harvest_date"] <= str(on(136))


def test_a_pass_that_sees_the_cane_standing_retracts_a_daily_alert(station):
    season(with_small_fields(station, WITH_TERRA, "modis"), {}, (110, 120, 130))
    terra(station, {"3": 134}, range(100, 145))
    station.run()
    season(station, {}, [145])
    station.run()
    assert alerts(station) == [("harvest", "3"), ("retraction", "3")]


def test_fine_scenes_that_begin_after_a_cut_has_regrown_do_not_undo_it(station):
    terra(with_small_fields(station, WITH_TERRA, "modis"), {"3": 134}, range(100, 160))
    station.run()
    season(station, {}, (260, 265))
    station.run()
    assert (alerts(station), states(station)["3"]) == ([("harvest", "3")], "cut")


def test_viirs_alone_does_not_say_that_a_narrow_field_stands(station):
    fields.with_fields(station)
    station.file.write_text(station.file.read_text().replace('"modis"', '"viirs"'))
    for day in range(100, 130, 2):
        vj109ga(station.inbox, on(day), np.full((8, 8), 0.8), grid=fields.GRID)
    station.run()
    found = {key: (row["state"], row["note"]) for key, row in fields.table(station).items()}
    assert found[fields.SMALL] == ("unknown", "too small to judge")
    assert found[fields.LARGE] == ("standing", "")


def test_a_station_of_sentinel2_alone_knows_its_rhythm(station, clock):
    def has_outage():
        with station.pipeline() as pipeline:
            check_outages(pipeline.ledger, pipeline.station)
        return station.status()["streams"]["cane"]["outage"]

    season(with_small_fields(station), {}, (100, 105, 110, 120, 125))
    station.run()
    stream = station.status()["streams"]["cane"]
    assert (stream["missing_days"], stream["advice"]) == ([str(on(115))], [])
    clock.days += 11
    assert not has_outage()
    clock.days += 5
    assert has_outage()


def test_cloudy_passes_do_not_let_viirs_say_that_a_narrow_field_stands(station):
    viirs = WITH_TERRA.replace("terra", "noaa20")
    strip = fine.BOXES | {"3": (60, 10, 80, 110)}
    season(with_small_fields(station, viirs, "viirs", strip), {}, [100])
    terra(station, {}, range(100, 150, 2))
    fine.export(station.inbox, on(145), ground(), cloud=(50, 0, 120, 120))
    station.run()
    assert states(station) == {"1": "standing", "2": "standing", "3": "unknown"}


@pytest.mark.parametrize(
    ("cells", "odds", "state"), [(1, 15, State.UNKNOWN), (1, 200, State.CUT), (8, 15, State.CUT)]
)
def test_a_small_fields_daily_step_needs_more_evidence(cells, odds, state):
    step = {"day": 150, "earliest": 149, "latest": 151, "odds": odds, "share": 1.0}
    own = step | {"last_seen": 180, "is_unscreened": False, "is_followed": True}
    own |= {"resolution": cells * 0.6, "purity": 0.6, "greenness": 0, "residue": 0}
    calls = FieldCalls(**{name: np.array([value]) for name, value in own.items()})
    no_votes = tally(Votes._make(np.zeros((len(Votes._fields), 0), int)), 1)
    sizes = Sizes(np.array([cells]), np.array([True]), np.array([180]))
    assert judge(calls, no_votes, sizes, Criteria(180, 352, 90, 3)).state == [state]


def test_a_block_that_holds_only_a_sliver_of_a_field_is_no_fault(station):
    with_small_fields(station, "block_size = 4", boxes={"3": (60, 30, 80.01, 70)})
    season(station, {(60, 30, 81, 70): 133}, range(100, 141, 5))
    station.run()
    assert station.command("verify").code == 0
    assert alerts(station) == [("harvest", "3")]

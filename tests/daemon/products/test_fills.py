import shutil
import tomllib
from datetime import date

import numpy as np
import pytest
import rasterio

from support.files import GRID, mod09gq, mod13q1, on, raster

NOTHING = np.nan
PASSES = """
platforms = ["noaa17", "noaa18", "metopa"]
period = "fortnight"
{settings}
[[streams.cane.sources]]
pattern = "{{platform}}_{{time:%Y%m%d_%H%M}}.tif"
bands = {{ ndvi = 1, view_zenith = 2, solar_zenith = 3 }}
"""


def corner(station, name, day):
    return station.composite(name, day)[0, 0]


def avhrr(station, settings=""):
    station.configure(PASSES.format(settings=settings), sensor="avhrr")


def overpass(station, name, ndvi, view=10, sun=30):
    raster(station.inbox / f"{name}.tif", [np.full((8, 8), 1.0) * v for v in (ndvi, view, sun)])


def test_a_late_scene_updates_the_fills_of_other_years(station):
    mod13q1(station.inbox, on(97, 2018), 0.6)
    mod13q1(station.inbox, on(113, 2019), 0.5)
    station.run()
    assert corner(station, "ndvi_filled", on(97, 2019)) == pytest.approx(0.6)
    mod13q1(station.inbox, on(97, 2020), 0.8)
    station.run()
    assert corner(station, "ndvi_filled", on(97, 2019)) == pytest.approx(0.7)
    assert corner(station, "ndvi_anomaly", on(97, 2020)) == pytest.approx(0.2)
    sources = [corner(station, "fill_source", on(day, 2019)) for day in (81, 97, 113)]
    assert sources == [0, 2, 1]
    assert np.isnan(corner(station, "ndvi_filled", on(97, 2017)))
    assert station.map("composites/2019/2019-04-07.ndvi_filled.tif")[0, 0] == 7000


def test_an_open_period_is_left_out_of_other_years_until_its_last_day(station):
    def earlier_anomaly():
        assert station.command("verify").code == 0
        return corner(station, "ndvi_anomaly", on(97, 2019))

    mod13q1(station.inbox, on(97, 2018), 0.4)
    mod13q1(station.inbox, on(97, 2019), 0.6)
    mod09gq(station.inbox, on(100), 0.2)
    station.run()
    mod09gq(station.inbox, on(111), 0.8)
    with station.pipeline() as pipeline:
        pipeline.read_everything()
        pipeline.engine.update(scheduled=False)
        assert len(pipeline.ledger.products.stale("cane", "fills")) == 1
    station.run()
    assert earlier_anomaly() == pytest.approx(0.2)
    assert corner(station, "ndvi_anomaly", on(97)) == pytest.approx(0.3, abs=1e-3)
    for day in (112, 140):  # neither changes the maximum
        closing = mod09gq(station.inbox, on(day), 0.1)
        station.run()
        assert earlier_anomaly() == pytest.approx(0, abs=1e-3)
        assert station.command("withdraw", closing.name).code == 0
        station.run()
        assert earlier_anomaly() == pytest.approx(0.2)


@pytest.mark.parametrize(("history", "mean"), [("years = 1", 0.8), ("first_year = 2017", 0.7)])
def test_the_mean_keeps_to_its_years(station, history, mean):
    station.configure(f"[streams.cane.history]\n{history}")
    for year, ndvi in ((2016, 0.1), (2017, 0.6), (2019, NOTHING), (2020, 0.8)):
        mod13q1(station.inbox, on(97, year), ndvi)
    station.run()
    assert corner(station, "ndvi_filled", on(97, 2019)) == pytest.approx(mean)


def test_a_low_fill_is_no_harvest(station):
    for year, values in ((2019, (0.2, 0.2, 0.2)), (2020, (0.8, NOTHING, 0.8))):
        for day, ndvi in zip((97, 113, 129), values, strict=True):
            mod13q1(station.inbox, on(day, year), ndvi)
    station.run()
    assert corner(station, "ndvi_filled", on(113)) == pytest.approx(0.2)
    assert not any(station.map(f"harvest/2020/{name}.tif").any() for name in ("period", "day"))


def test_the_best_of_several_passes_is_taken_within_the_angle_limits(station):
    avhrr(station)
    overpass(station, "noaa17_20060103_1200", 0.5, view=42, sun=70)
    overpass(station, "noaa17_20060103_1340", 0.4)
    overpass(station, "noaa17_20060104_1300", 0.9, view=42.01)
    overpass(station, "noaa17_20060105_1300", 0.9, sun=70.01)
    station.run()
    assert corner(station, "ndvi_max", date(2006, 1, 1)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("settings", "highest"),
    [
        ("", (0.5, 0.5)),
        ("intercalibration.noaa18 = { gain = 1.02, offset = -0.004 }", (0.71, 0.71)),
        ("primary_from.noaa18 = 2006-01-10", (0.5, 0.7)),
    ],
)
def test_satellites_are_kept_apart_unless_intercalibrated(station, settings, highest):
    avhrr(station)
    for day in ("0112", "0120"):
        overpass(station, f"noaa17_2006{day}_1300", 0.5)
        overpass(station, f"noaa18_2006{day}_1700", 0.7)
    station.run()
    avhrr(station, settings)
    station.run()
    found = [corner(station, "ndvi_max", date(2006, 1, day)) for day in (1, 16)]
    assert found == pytest.approx(highest)


def test_the_last_resort_comes_after_the_mean_and_needs_a_similar_time(station):
    overpass(station, "noaa17_20050103_1300", 0.5)
    overpass(station, "noaa17_20060220_1300", 0.5)
    for name in ("metopa_20060103_1230", "metopa_20060120_1230", "noaa18_20060203_1700"):
        overpass(station, name, 0.7)
    days = date(2006, 1, 1), date(2006, 1, 16), date(2006, 2, 1)
    for settings, sources in (("", [2, 0, 0]), ("last_resort = {}", [2, 3, 0])):
        avhrr(station, settings)
        station.run()
        assert [corner(station, "fill_source", day) for day in days] == sources
    assert corner(station, "ndvi_filled", days[1]) == pytest.approx(0.7)
    assert np.isnan(corner(station, "ndvi_max", days[1]))


def test_intercalibrate_recovers_the_line_despite_unflagged_cloud(station):
    avhrr(station)
    random = np.random.default_rng(1)
    for day in range(10, 20):
        truth = random.uniform(0.2, 0.8, (8, 8))
        other = (truth + 0.01) / 1.05 + random.normal(0, 0.005, (8, 8))
        other[0] = 0.05
        overpass(station, f"noaa17_200601{day}_1300", truth + random.normal(0, 0.005, (8, 8)))
        overpass(station, f"noaa18_200601{day}_1700", other)
    station.run()
    printed = tomllib.loads(station.command("intercalibrate", "noaa18").out)
    line = printed["streams"]["cane"]["intercalibration"]["noaa18"]
    assert line == pytest.approx({"gain": 1.05, "offset": -0.01}, abs=0.006)
    assert "noaa17 against noaa18" in station.command("intercalibrate", "noaa17").out
    refusal = station.command("intercalibrate", "metopa")
    assert (refusal.code, "share 0 clear pixels" in refusal.err) == (2, True)


def test_top_of_atmosphere_scenes_give_way_to_surface_ones(station):
    source = '[[streams.cane.sources]]\npattern = "{time:%Y%j}.tif"\nbands.ndvi = 1\nlevel = "toa"'
    station.configure(source)
    raster(station.inbox / "2020100.tif", np.full((8, 8), 0.7))
    station.run()
    assert corner(station, "ndvi_max", on(97)) == pytest.approx(0.7)
    mod09gq(station.inbox, on(120), 0.5)
    station.run()
    assert np.isnan(corner(station, "ndvi_max", on(97)))
    assert station.command("verify").code == 0


def stack_source(name, dates):
    return (
        f'[[streams.cane.sources]]\npattern = "{name}"\ncomposite = true\n'
        f'stack = {{ layer = "ndvi", dates = "{dates}" }}'
    )


def test_the_real_gap_in_sinop_takes_the_mean_of_the_other_years(station, samples):
    stack, timeline = samples / "sinop/sinop-crop-ndvi.tif", next(samples.glob("sinop/*.csv"))
    source = stack_source(stack.name, timeline)
    station.configure(f"export_composites = false\n{source}", grid=str(stack))
    shutil.copy(stack, station.inbox)
    with station.pipeline() as pipeline:
        pipeline.read_everything()
        pipeline.engine.update(scheduled=True, interrupted=lambda: only_maps_remain(pipeline))
    dates = timeline.read_text().split()
    with rasterio.open(stack) as file:
        years = [on(209, year) for year in range(2000, 2015) if year != 2004]
        others = file.read([dates.index(str(day)) + 1 for day in years], masked=True)
    assert np.isnan(station.composite("ndvi_max", "2004-07-27")).all()
    assert (station.composite("fill_source", "2004-07-27") == 2).all()
    filled = station.composite("ndvi_filled", "2004-07-27")
    assert np.abs(filled * 10_000 - others.mean(axis=0)).max() < 0.501


def only_maps_remain(pipeline):
    return not pipeline.ledger.products.stale("cane", "fills", 1)


def test_the_real_gimms_stack_gives_fortnightly_composites(station, samples):
    stack = samples / "avhrr/kilimanjaro-gimms.tif"
    halves = [date(y, m, d) for y in range(1981, 2014) for m in range(1, 13) for d in (1, 16)][12:]
    (station.folder / "dates.txt").write_text("\n".join(map(str, halves)))
    settings = 'platforms = ["noaa7"]\nperiod = "fortnight"\n'
    station.configure(
        settings + stack_source(stack.name, "dates.txt"), grid=str(stack), sensor="avhrr"
    )
    shutil.copy(stack, station.inbox)
    with station.pipeline() as pipeline:
        pipeline.read_everything()
        pipeline.engine.update(scheduled=False)
    with rasterio.open(stack) as file:
        found = station.cube("composites").ndvi_max.sel(time=slice("1981-07-01", None))
        np.testing.assert_allclose(found, file.read(), atol=6e-5)


def test_status_advises_a_longer_period_which_then_needs_no_input_files(station):
    station.configure('period = "8day"')
    for day in (97, 105, 113, 121):
        mod09gq(station.inbox, on(day), np.where(np.arange(8) % 2 == day // 8 % 2, 0.8, NOTHING))
    station.run()
    report = station.status()["streams"]["cane"]
    assert set(report["observed"].values()) == {0.5}
    assert '"16day"' in report["advice"][0]
    for path in station.inbox.iterdir():
        path.unlink()
    station.configure('period = "16day"')
    station.run()
    assert station.status()["streams"]["cane"]["observed"] == {str(on(97)): 1, str(on(113)): 1}
    assert station.command("verify").code == 0


def test_profile_gives_the_series_with_and_without_fills(station):
    mod13q1(station.inbox, on(97, 2019), 0.6)
    mod13q1(station.inbox, on(113), 0.5)
    station.run()
    lon, lat = GRID.lonlat(np.array(1.0), np.array(1.0))
    rows = station.command("profile", f"{lon:.6f}", f"{lat:.6f}").out
    assert f"{on(97)},ndvi_filled,0.6" in rows
    assert f"{on(97)},ndvi_max" not in rows

import shutil

import pytest

from canewatch.store.exports import geotiff
from support.files import mod09gq, on

MAXIMUM = "cube.zarr/composites/ndvi_max/c/*/0/0"


@pytest.fixture
def fed(station):
    for day, ndvi in ((20, 0.8), (21, 0.3)):
        mod09gq(station.inbox, on(day), ndvi)
    station.run()
    return station


def first(station, pattern):
    return min((station.data / "cane").glob(pattern))


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def remove(path):
    path.unlink()


def copy_to_another_slot(path):
    shutil.copytree(path.parents[1], path.parents[2] / "3")


@pytest.mark.parametrize(
    ("pattern", "harm", "complaint"),
    [
        (MAXIMUM, flip, "fails its checksum"),
        (MAXIMUM, copy_to_another_slot, "not on record"),
        ("cube.zarr/daily/ndvi/c/*/0/0", remove, "is missing"),
        ("cube.zarr/zarr.json", flip, "fails its checksum"),
        ("products/latest.tif", flip, "fails its checksum"),
        ("scenes/*/*/*/c.0.0", flip, "is needed again"),
        ("scenes/*/*/*/c.0.0", remove, "is needed again"),
    ],
)
def test_verify_finds_harm_and_rebuild_mends_it(fed, pattern, harm, complaint):
    stored = fed.stored()
    harm(first(fed, pattern))
    found = fed.command("verify")
    assert (found.code, complaint in found.out) == (1, True)
    assert fed.command("rebuild").code == 0
    assert fed.stored() == stored
    assert fed.command("verify").code == 0


def test_rebuild_names_a_file_that_must_come_again(fed):
    stored, name = fed.stored(), min(fed.inbox.iterdir()).name
    (fed.inbox / name).unlink()
    flip(first(fed, "scenes/*/*/*/c.0.0"))
    outcome = fed.command("rebuild")
    assert (outcome.code, name in outcome.out) == (1, True)
    assert fed.composite("ndvi_max", on(17))[0, 0] == pytest.approx(0.3)
    mod09gq(fed.inbox, on(20), 0.8)
    fed.run()
    assert fed.stored() == stored


def test_a_damaged_chunk_is_recomputed_when_it_is_next_read(fed):
    flip(first(fed, "cube.zarr/daily/ndvi/c/*/0/0"))
    mod09gq(fed.inbox, on(22), 0.5)
    fed.run()
    assert fed.composite("ndvi_max", on(17))[0, 0] == pytest.approx(0.8)
    assert fed.command("verify").code == 0


def test_verify_reports_settings_that_were_not_yet_taken_up(fed):
    fed.configure("max_view_zenith = 40")
    found = fed.command("verify")
    assert (found.code, "changed since the last run" in found.out) == (1, True)


@pytest.mark.parametrize("folder", ["cube.zarr", "cube.zarr/daily", "products"])
def test_a_deleted_folder_is_made_again_before_it_spoils_anything(fed, folder):
    shutil.rmtree(fed.data / "cane" / folder)
    mod09gq(fed.inbox, on(22), 0.5)
    fed.run()
    assert fed.composite("ndvi_max", on(17))[0, 0] == pytest.approx(0.8)
    assert fed.command("verify").code == 0


def test_verify_accepts_maps_that_another_processor_deflated(fed, monkeypatch):
    stored = fed.stored()
    monkeypatch.setattr(geotiff, "_DEFLATE_LEVEL", 0)
    assert fed.command("verify").code == 0
    assert fed.command("rebuild").code == 0
    assert fed.stored() != stored

"""A file in the inbox never leads a reader to another, and what lies beside it cannot hang one."""

import os

import h5py
import numpy as np
import pytest
import rasterio
from pyhdf.SD import SD, SDC

from canewatch.land.polygons import affine
from support.files import GRID, mod09gq, on, raster

SOURCES = 'sources = [{ pattern = "{time:%Y%m%d}.tif", bands = { ndvi = 1 } }]'
NDVI = np.full(GRID.shape, 4242, np.int16)
VIIRS = "VNP09GA.A2020100.h13v11.002.2020105183328.h5"


@pytest.fixture
def scene(station):
    station.configure(SOURCES, top="limits.reader_seconds = 20")
    return station.inbox / "20200409.tif"


@pytest.fixture
def private(tmp_path):
    raster(tmp_path / "private.tif", NDVI)
    return tmp_path / "private.tif"


def virtual(source):
    place = ",".join(map(str, affine(GRID).to_gdal()))
    return (
        f'<VRTDataset rasterXSize="8" rasterYSize="8"><SRS>{GRID.crs}</SRS>'
        f'<GeoTransform>{place}</GeoTransform><VRTRasterBand dataType="Int16" band="1">'
        f"<SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )


def refusal(station):
    station.run()
    report = station.status()
    assert report["scenes"]["ingested"] == 0
    return report["rejected"][0]["reason"]


def test_a_virtual_raster_is_no_scene(station, scene, private):
    scene.write_text(virtual(private))
    with rasterio.open(scene) as dataset:
        assert (dataset.read(1) == NDVI).all()
    assert "neither GeoTIFF nor ENVI" in refusal(station)


def test_nor_is_it_a_scenes_mask(station, scene, private):
    raster(scene, NDVI)
    scene.with_suffix(".tif.msk").write_text(virtual(private))
    assert "20200409.tif.msk is not a TIFF" in refusal(station)


def test_a_geotiff_may_not_name_its_overviews(station, scene, private):
    raster(scene, NDVI)
    with rasterio.open(scene, "r+") as dataset:
        dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(private))
    assert "refers to other files" in refusal(station)


def test_pipes_named_like_sidecars_are_passed_over(station, scene):
    raster(scene, NDVI)
    for ending in ("tif.aux.xml", "tif.ovr", "tif.msk", "aux", "tfw", "hdr", "xml", "IMD"):
        os.mkfifo(scene.with_suffix(f".{ending}"))
    station.run()
    assert station.composite("ndvi_max", on(97))[0, 0] == pytest.approx(0.4242)


def test_real_sidecars_still_give_the_mask_and_the_place(station, scene):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        raster(scene, NDVI, profile="BASELINE")
        with rasterio.open(scene, "r+") as dataset:
            dataset.write_mask(~np.eye(8, dtype=bool))
    assert {path.suffix for path in station.inbox.iterdir()} == {".tif", ".xml", ".msk"}
    station.run()
    assert (np.isnan(station.composite("ndvi_max", on(97))) == np.eye(8)).all()


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_may_not_keep_its_data_elsewhere(station, private, way):
    station.configure(sensor="viirs")
    with h5py.File(station.inbox / VIIRS, "w") as file:
        fields = file.create_group("HDFEOS/GRIDS/Grid/Data Fields")
        if way == "link":
            fields["SurfReflect_I1_1"] = h5py.ExternalLink(str(private), "/red")
        elif way == "storage":
            fields.create_dataset("SurfReflect_I1_1", (4, 4), "i2", external=[(private, 0, 32)])
        else:
            layout = h5py.VirtualLayout((4, 4), "i2")
            layout[:] = h5py.VirtualSource(private, "red", (4, 4))
            fields.create_virtual_dataset("SurfReflect_I1_1", layout)
    assert "refers to other files" in refusal(station)


def test_nor_may_hdf4(station, tmp_path):
    file = SD(str(mod09gq(station.inbox, on(100), 0.5)), SDC.WRITE)
    dataset = file.create("elsewhere", SDC.INT16, GRID.shape)
    dataset.setexternalfile(str(tmp_path / "private.bin"))
    dataset[:] = NDVI
    dataset.endaccess()
    file.end()
    assert "refers to other files" in refusal(station)

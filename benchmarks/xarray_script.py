"""The same composites and period map as an analyst would make them, with xarray and Dask.

It keeps only screened NDVI, syncs nothing and exports one map, so it does less than canewatch.

python xarray_script.py INBOX FIRST_DAY LAST_DAY
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import rioxarray
import xarray as xr
from numpy.typing import NDArray
from pyhdf.SD import SD

LAYERS = {
    "MOD09GQ": ("sur_refl_b01_1", "sur_refl_b02_1", "QC_250m_1"),
    "MOD09GA": ("state_1km_1", "SensorZenith_1", "SolarZenith_1"),
}
CHUNKS = {"y": 1200, "x": 1200}
ENCODING = {"dtype": "int16", "_FillValue": -32768}  # NDVI x 10,000


def decode(inbox: Path, day: int, wanted: dict[str, tuple[str, ...]] = LAYERS) -> list[NDArray]:
    """No layers if the swath missed."""
    layers = []
    for product, names in wanted.items():
        for path in inbox.glob(f"{product}.A????{day:03}.*.hdf"):
            file = SD(str(path))
            layers += [file.select(name).get() for name in names]
            file.end()
    return layers


def append(inbox: Path, day: int) -> None:
    if not (layers := decode(inbox, day)):
        return
    state, view, sun = layers[3:]
    cloudy = np.isin(state & 3, (1, 2)) | (state & 0b1001_0100_0000_0100 > 0)
    clear = ((state == 65535) | ~cloudy) & (view <= 6500) & (sun <= 8000)
    red, nir, quality, clear = (
        xr.DataArray(layer, dims=("y", "x")).chunk(CHUNKS)
        for layer in (*layers[:3], clear.repeat(4, 0).repeat(4, 1))
    )
    good = clear & (quality & 0b1111_1111_0010 == 0) & (red >= 0) & (nir >= 0)
    ndvi = (10_000.0 * (nir - red) / (nir + red)).round().where(good & (red + nir > 0))
    scene = ndvi.astype("float32").expand_dims(day=[day]).to_dataset(name="ndvi")
    if Path("daily.zarr").exists():
        scene.to_zarr("daily.zarr", append_dim="day")
    else:
        scene.to_zarr("daily.zarr", encoding={"ndvi": ENCODING})


def first_confirmed(values: NDArray, days: NDArray, last_start: int) -> NDArray:
    """Walks each pixel's values, with the two before the present one at hand."""
    shape = values.shape[:-1]
    found, old, recent = (np.full(shape, np.nan, np.float32) for _ in range(3))
    old_day, recent_day, run = (np.zeros(shape, np.int16) for _ in range(3))
    for value, day in zip(np.moveaxis(values, -1, 0), days, strict=True):
        seen = ~np.isnan(value)
        run = np.where(seen, (run + 1) * ((value >= 1500) & (value <= 4000)), run)
        confirms = seen & (run >= 3) & (old_day <= last_start) & (old_day >= day - 32)
        found = np.where(confirms & np.isnan(found), old, found)
        old, old_day = np.where(seen, recent, old), np.where(seen, recent_day, old_day)
        recent, recent_day = np.where(seen, value, recent), np.where(seen, int(day), recent_day)
    return found


def composite(first: int) -> None:
    daily = xr.open_zarr("daily.zarr").ndvi
    if not (own := daily.sel(day=slice(first, first + 15))).size:
        return
    ahead = daily.sel(day=slice(first, first + 47)).chunk(day=-1)
    confirmed = xr.apply_ufunc(
        first_confirmed,
        ahead,
        kwargs={"days": ahead.day.to_numpy(), "last_start": first + 15},
        input_core_dims=[["day"]],
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    highest = own.max("day")
    both = xr.Dataset({"ndvi_max": highest, "ndvi_harvest": confirmed.fillna(highest)})
    both.to_zarr(f"{first:03}.zarr", mode="w", encoding=dict.fromkeys(both, ENCODING))


def period_map() -> None:
    paths = sorted(Path().glob("[0-9]*.zarr"))
    before = xr.open_zarr(paths[0]).ndvi_harvest.astype("float64")
    period = xr.zeros_like(before, "uint8")
    for path in paths[1:]:
        now = xr.open_zarr(path).ndvi_harvest
        fell = (period == 0) & (before > 0) & ((before - now) / before > 0.25)
        period, before = period.where(~fell, (int(path.stem) - 81) // 16), now.fillna(before)
    mask = rioxarray.open_rasterio("cane.tif").squeeze(drop=True)
    mask.copy(data=np.where(mask, period, 255)).rio.to_raster("period.tif", compress="deflate")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inbox", type=Path)
    parser.add_argument("days", type=int, nargs=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    days = range(options.days[0], options.days[1] + 1)
    for day in days:
        append(options.inbox, day)
    for first in range(81, days.stop, 16):
        composite(first)
    period_map()


if __name__ == "__main__":
    main()

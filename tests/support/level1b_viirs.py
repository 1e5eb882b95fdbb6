"""VIIRS I bands as CSPP and NASA write them, with the aggregation zones and the bow-tie trim."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import h5py
import netCDF4
import numpy as np

from support.level1b import Ground
from support.level1b_scans import Mirror

OVERHEAD, SCAN_SECONDS, LINES = datetime(2020, 4, 3, 16, 30), 1.7864, 32
_SAMPLES = np.repeat([1, 2, 3, 3, 2, 1], [1280, 736, 1184, 1184, 736, 1280])  # in each pixel
_ANGLES = (np.cumsum(_SAMPLES) - _SAMPLES / 2 - _SAMPLES.sum() / 2) * 31.589 / 3552
_FROM_THE_EDGE = np.minimum(np.arange(LINES), np.arange(LINES)[::-1])[:, None]
_TRIMMED = _FROM_THE_EDGE < 2 * (3 - _SAMPLES)
_TRIM, _ABSENT = 65533, 65529
_REFLECTANCE, _KELVIN = (2e-5, 0.0), (0.0035, 150.0)  # scale and offset
SEPARATE = ("GITCO", "SVI01", "SVI02", "SVI03", "SVI05")


@dataclass(frozen=True)
class Granule:
    """Scan 0 is over the middle of the ground, `aside` degrees from nadir."""

    ground: Ground
    scans: range = range(-2, 3)
    aside: float = 10
    columns: int = 128  # around the ground; a whole scan has 6400
    sun: float = 50
    locates_trimmed: bool = True
    overhead: datetime = OVERHEAD

    @property
    def start(self):
        return self.overhead + timedelta(seconds=self.scans.start * SCAN_SECONDS)

    @property
    def end(self):
        return self.start + timedelta(seconds=len(self.scans) * SCAN_SECONDS)

    @cached_property
    def pixels(self):
        """The bands are counts of true reflectance, and of kelvin."""
        blocks = [self._block(self.scans[at : at + 16]) for at in range(0, len(self.scans), 16)]
        return {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}

    def _block(self, scans):
        left = np.searchsorted(_ANGLES, self.aside) - self.columns // 2
        columns = np.arange(self.columns) + np.clip(left, 0, len(_ANGLES) - self.columns)
        mirror = Mirror(829, LINES * 0.371, SCAN_SECONDS, LINES, self.aside)
        lon, lat, view = mirror.geometry(scans, _ANGLES[columns])
        red, nir, kelvin = self.ground.seen(lon, lat)
        trimmed = np.tile(_TRIMMED[:, columns], (len(scans), 1))
        unplaced = trimmed & (not self.locates_trimmed)
        geometry = {"lon": lon, "lat": lat, "view": view, "sun": np.full(lon.shape, self.sun)}
        block = {k: np.where(unplaced, -999.7, v).astype("f4") for k, v in geometry.items()}
        swir = (3 * red + nir) / 4
        for band, values in enumerate((red, nir, swir, kelvin, kelvin), 1):
            scale, offset = _KELVIN if band > 3 else _REFLECTANCE
            is_dark = band <= 3 and self.sun > 89
            counts = np.where(is_dark, _ABSENT, np.rint((values - offset) / scale))
            block[band] = np.where(trimmed, _TRIM, counts).astype("u2")
        return block


def _text(value):
    return np.array([[value.encode()]])


def _sdr_product(file, product, granules):
    """Each granule has room for as many scans as the longest, and its own scale."""
    rows = LINES * max(len(each.scans) for each in granules)

    def stacked(arrays, fill):
        padded = (np.pad(a, ((0, rows - len(a)), (0, 0)), constant_values=fill) for a in arrays)
        return np.concatenate(list(padded))

    if product.startswith("G"):
        group = "VIIRS-IMG-GEO" + "-TC" * (product == "GITCO")
        keys = "Longitude", "Latitude", "SatelliteZenithAngle", "SolarZenithAngle"
        datasets = {
            key: stacked((each.pixels[name] for each in granules), -999.3)
            for key, name in zip(keys, ("lon", "lat", "view", "sun"), strict=True)
        }
    else:
        band = int(product[-1])
        group = f"VIIRS-I{band}-SDR"
        key = "BrightnessTemperature" if band > 3 else "Reflectance"
        scale, offset = _KELVIN if band > 3 else _REFLECTANCE
        counts = [each.pixels[band] for each in granules]
        coarser = [1 + number % 2 for number in range(len(granules))]
        counts = [np.where(c < _ABSENT, c // by, c) for c, by in zip(counts, coarser, strict=True)]
        factors = np.array([(scale * by, offset) for by in coarser], "f4")
        datasets = {key: stacked(counts, _ABSENT), f"{key}Factors": factors.ravel()}
    for key, values in datasets.items():
        file[f"All_Data/{group}_All/{key}"] = values
    about = file.create_group(f"Data_Products/{group}")
    about.attrs["Instrument_Short_Name"] = _text("VIIRS")
    whole = about.create_dataset(f"{group}_Aggr", data=[0]).attrs
    whole["AggregateNumberGranules"] = np.array([[len(granules)]], "u8")
    for word, time in ("Beginning", granules[0].start), ("Ending", granules[-1].end):
        whole[f"Aggregate{word}Date"] = _text(f"{time:%Y%m%d}")
        whole[f"Aggregate{word}Time"] = _text(f"{time:%H%M%S.%f}Z")
        whole[f"Aggregate{word}OrbitNumber"] = np.array([[12345]], "u8")
    for number, granule in enumerate(granules):
        one = about.create_dataset(f"{group}_Gran_{number}", data=[0]).attrs
        one["N_Number_Of_Scans"] = np.array([[len(granule.scans)]], "i4")


def sdr(folder, *granules, files=SEPARATE, platform="j01"):
    """A file for each of `files`, like `SVI01` or `GITCO-SVI01`, that holds all the granules."""
    start, end, paths = granules[0].start, granules[-1].end, {}
    span = f"{start:d%Y%m%d_t%H%M%S%f}"[:-5] + f"{end:_e%H%M%S%f}"[:-5]
    for number, products in enumerate(files):
        made = end + timedelta(minutes=9, seconds=number)
        name = f"{products}_{platform}_{span}_b12345_c{made:%Y%m%d%H%M%S%f}_cspp_dev.h5"
        paths[products] = folder / name
        with h5py.File(paths[products], "w") as file:
            file.attrs["Platform_Short_Name"] = _text(platform.upper())
            for product in products.split("-"):
                _sdr_product(file, product, granules)
    return paths


def _nasa_file(path, granule, platform, group):
    file = netCDF4.Dataset(path, "w")
    file.setncatts(
        {
            "platform": platform,
            "instrument": "VIIRS",
            "orbit_number": 12345,
            "time_coverage_start": f"{granule.start:%Y-%m-%dT%H:%M:%S}.000Z",
            "time_coverage_end": f"{granule.end:%Y-%m-%dT%H:%M:%S}.000Z",
            "DayNightFlag": "Night" if granule.sun > 89 else "Day",
            **dict.fromkeys(("startDirection", "endDirection"), "Ascending"),
        }
    )
    scans = len(granule.scans)
    sizes = {"scans": scans, "lines": scans * LINES, "pixels": granule.columns, "LUT_values": 2**16}
    for name, size in sizes.items():
        file.createDimension(f"number_of_{name}", size)
    return file, file.createGroup(group)


def _variable(group, name, values, fill, valid, **attributes):
    sides = ("lines", "pixels") if values.ndim == 2 else ("LUT_values",)
    dimensions = [f"number_of_{side}" for side in sides]
    variable = group.createVariable(
        name, values.dtype, dimensions, zlib=True, complevel=1, fill_value=fill
    )
    variable.set_auto_maskandscale(False)
    variable.valid_min, variable.valid_max = np.array(valid, values.dtype)
    variable.setncatts(attributes)
    variable[:] = values


def _scaled(scale):
    return {"scale_factor": np.float32(scale), "add_offset": np.float32(0)}


def nasa_geolocation(path, granule, platform="JPSS-1"):
    file, group = _nasa_file(path, granule, platform, "geolocation_data")
    with file:
        for name, key, most in ("longitude", "lon", 180), ("latitude", "lat", 90):
            values = np.where(granule.pixels[key] < -999, -999.9, granule.pixels[key])
            _variable(group, name, values.astype("f4"), -999.9, (-most, most), units="degrees")
        for name, key in ("sensor_zenith", "view"), ("solar_zenith", "sun"):
            values = np.rint(granule.pixels[key] * 100).clip(-32768).astype("i2")
            _variable(group, name, values, -32768, (0, 18000), units="degrees", **_scaled(0.01))
    return path


def nasa_bands(path, granule, platform="JPSS-1"):
    """Reflectance is not divided by the sun's cosine, and a night file has none."""
    file, group = _nasa_file(path, granule, platform, "observation_data")
    with file:
        for band in (1, 2, 3) if granule.sun <= 89 else ():
            counts, cosine = granule.pixels[band], np.float32(np.cos(np.radians(granule.sun)))
            counts = np.where(counts < _ABSENT, np.rint(counts * cosine), counts).astype("u2")
            _variable(group, f"I0{band}", counts, 65535, (0, 65527), **_scaled(_REFLECTANCE[0]))
        _variable(group, "I05", granule.pixels[5], 65535, (0, 65527), **_scaled(3e-4))
        table = np.arange(2**16) * _KELVIN[0] + _KELVIN[1]
        table = np.where(np.arange(2**16) <= 65527, table, -999.9).astype("f4")
        _variable(
            group, "I05_brightness_temperature_lut", table, -999.9, (150, 380), units="Kelvin"
        )
    return path


def nasa(folder, granule, name="VJ1{level}IMG.A{start:%Y%j.%H%M}.021.2020094190000.nc"):
    """The file of the bands, and that of the geolocation."""
    bands, places = (folder / name.format(level=n, start=granule.start) for n in ("02", "03"))
    return nasa_bands(bands, granule), nasa_geolocation(places, granule)

"""Small MODIS level 1b and geolocation files, whose scans overlap as they do away from nadir."""

import numpy as np
from pyhdf.SD import SD, SDC

from support.level1b import LAT, LON, planck
from support.level1b_scans import Mirror

SCANS, COLUMNS, SUN = 10, 100, 35
_TYPES = {"float32": SDC.FLOAT32, "int16": SDC.INT16, "uint16": SDC.UINT16, "uint8": SDC.UINT8}
_REFLECTIVE = {1: "EV_250_Aggr1km_RefSB", 2: "EV_250_Aggr500_RefSB", 4: "EV_250_RefSB"}
_EMISSIVE = [*range(20, 26), *range(27, 37)]


def _small(split):
    """Yields longitudes, latitudes and view zeniths, `split` times finer than a kilometre."""
    scan, line = np.divmod(np.arange(SCANS * 10 * split)[:, None], 10 * split)
    along = 10 * (scan + 0.5 - SCANS / 2) + 1.1 * ((line + 0.5) / split - 5)
    across = 1.1 * (np.arange(COLUMNS * split) / split - COLUMNS / 2)
    place = (across - 1j * along) * np.exp(-0.2j) / 111.195
    yield LON + place.real / np.cos(np.radians(LAT)), LAT + place.imag, np.full(place.shape, 20)


def full_width(scans):
    """In place of `_small`: whole scans, a few at a time."""

    def blocks(split):
        mirror = Mirror(705, 10, 1.477, 10 * split, aside=0)
        angles = (np.arange(1354 * split) / split - 676.5) * np.degrees(1 / 705)
        for first in range(0, len(scans), 16):
            yield mirror.geometry(scans[first : first + 16], angles)

    return blocks


def _write(path, datasets):
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, (values, attributes) in datasets.items():
        dataset = file.create(name, _TYPES[values.dtype.name], values.shape)
        dataset[:] = values
        for key, value in attributes.items():
            setattr(dataset, key, value)
        dataset.endaccess()
    file.end()
    return path


def _bands(name, quantity, bands, values, scale):
    counts = np.rint(np.array(values) / scale + 300).astype(np.uint16)
    attributes = {
        "band_names": ",".join(map(str, bands)),
        f"{quantity}_scales": [scale] * len(bands),
        f"{quantity}_offsets": [300.0] * len(bands),
    }
    return {name: (counts, attributes), f"{name}_Uncert_Indexes": (np.ones(counts.shape, "u1"), {})}


def geolocation(path, places=_small):
    lon, lat, view = np.concatenate(list(places(1)), axis=1)
    datasets = {
        "Longitude": lon.astype(np.float32),
        "Latitude": lat.astype(np.float32),
        "SensorZenith": np.rint(view * 100).astype(np.int16),
        "SolarZenith": np.full(lon.shape, SUN * 100, np.int16),
    }
    return _write(path, {name: (values, {}) for name, values in datasets.items()})


def level1b(path, ground, split=1, places=_small):
    seen = [np.array(ground.seen(lon, lat), np.float32) for lon, lat, _ in places(split)]
    red, nir, kelvin = np.concatenate(seen, axis=1)
    lit = np.array([red, nir]) * np.float32(np.cos(np.radians(SUN)))
    datasets = _bands(_REFLECTIVE[split], "reflectance", [1, 2], lit, 4e-5)
    if split == 1:
        radiances = np.zeros((len(_EMISSIVE), *kelvin.shape))
        for band, wavenumber in {31: 908.1, 32: 831.5}.items():
            radiances[_EMISSIVE.index(band)] = planck(kelvin, wavenumber) * wavenumber**2 / 1e7
        datasets |= _bands("EV_1KM_Emissive", "radiance", _EMISSIVE, radiances, 8e-4)
    return _write(path, datasets)

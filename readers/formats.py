"""Lists the formats in which scenes come. The first that recognises a file's name reads it."""

import pkgutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .avhrr.products import parse_avhrr_name
from .candidate import Candidate, Name, Opener, Opening
from .containers import Container
from .granules.names import parse_modis_name, parse_viirs_name
from .rasters.fine.names import recognise_band
from .rasters.layer_names import parse_any_name, parse_layer_name
from .rasters.sources.names import match_sources
from .swath import names as passes
from .swath.viirs_names import parse_nasa_name, parse_sdr_name

Recogniser = Callable[[Candidate], Name | None]


class Extra(NamedTuple):
    name: str
    libraries: tuple[str, ...]  # The format imports these.


@dataclass(frozen=True)
class Format:
    title: str
    example: str  # This is a typical file name.
    recognise: Recogniser  # It reads nothing, and may raise `NotTaken` at a name that it knows.
    containers: tuple[Container, ...]
    open: Opener
    extra: Extra | None = None


def by_name(parse: Callable[[str], Name | None]) -> Recogniser:
    return lambda file: parse(file.path.name)


def lazily(opener: str) -> Opener:
    """Returns an opener that imports `module:function` on first use, since that may be slow."""

    def open_file(file: Candidate, name: Name) -> Opening:
        with warnings.catch_warnings(action="ignore"):  # Libraries' warnings would flood the log.
            function = pkgutil.resolve_name(f"{__package__}.{opener}")
        return function(file, name)

    return open_file


_HDF4, _HDF5, _NETCDF = Container.HDF4, Container.HDF5, Container.NETCDF
_TIFF, _UNMARKED = Container.TIFF, Container.UNMARKED
_SATPY = Extra("swath", ("satpy", "geotiepoints", "defusedxml"))

FORMATS = (
    Format(
        "Station raster",
        "noaa19_20200409_1712.tif",
        match_sources,
        (_TIFF, _HDF5, _NETCDF, _UNMARKED),
        lazily("rasters.sources.scenes:open_source"),
    ),
    Format(
        "MODIS land granule",
        "MOD09GA.A2008296.h14v17.006.2015181011753.hdf",
        by_name(parse_modis_name),
        (_HDF4, _HDF5),
        lazily("granules.scenes:open_granule"),
    ),
    Format(
        "VIIRS land granule",
        "VJ109GA.A2023100.h13v11.002.2023105183328.h5",
        by_name(parse_viirs_name),
        (_HDF5,),
        lazily("granules.scenes:open_granule"),
    ),
    Format(
        "Sentinel-2, HLS or Landsat",
        "HLS.S30.T22KGB.2024159T132239.v2.0.B04.tif",
        recognise_band,
        (_TIFF, Container.JPEG2000),
        lazily("rasters.fine.scenes:open_product"),
    ),
    Format(
        "Layer of a land product",
        "MOD09GA.061_sur_refl_b01_1_doy2019001_aid0001.tif",
        by_name(parse_layer_name),
        (_TIFF, _UNMARKED),
        lazily("rasters.exports:open_layer"),
    ),
    Format(
        "AVHRR daily grid",
        "AVHRR-Land_v005_AVH09C1_NOAA-16_20020717_c20170321202332.nc",
        by_name(parse_avhrr_name),
        (_HDF5, _NETCDF, _HDF4),
        lazily("avhrr.grids:open_avhrr_grid"),
    ),
    Format(
        "AVHRR level 1b from AAPP",
        "hrpt_noaa19_20200409_1712_57551.l1b",
        by_name(passes.AAPP.parse),
        (_UNMARKED,),
        lazily("swath.satpy_avhrr:open_aapp"),
        _SATPY,
    ),
    Format(
        "AVHRR level 1b from EUMETSAT",
        "AVHR_xxx_1B_M01_20200409124003Z_20200409124303Z_N_O_20200409135001Z.nat",
        by_name(passes.EPS.parse),
        (_UNMARKED,),
        lazily("swath.satpy_avhrr:open_eps"),
        _SATPY,
    ),
    Format(
        "AVHRR level 1b from NOAA",
        "NSS.GHRR.NP.D20100.S1712.E1859.B5755152.GC",
        by_name(passes.parse_noaa_name),
        (_UNMARKED,),
        lazily("swath.noaa:open_noaa"),
        Extra("swath", ("pygac",)),
    ),
    Format(
        "MODIS level 1b",
        "t1.20100.1330.250m.hdf",
        by_name(passes.parse_modis_name),
        (_HDF4,),
        lazily("swath.modis:open_modis"),
    ),
    Format(
        "VIIRS SDR",
        "SVI01_j01_d20200409_t1712043_e1713288_b12400_c20200409172501123456_cspp_dev.h5",
        by_name(parse_sdr_name),
        (_HDF5,),
        lazily("swath.viirs_passes:open_viirs"),
        Extra("swath", ("satpy",)),
    ),
    Format(
        "VIIRS level 1b",
        "VJ102IMG.A2020100.1712.021.2020100201500.nc",
        by_name(parse_nasa_name),
        (_HDF5,),
        lazily("swath.viirs_passes:open_viirs"),
        Extra("swath", ("satpy", "netCDF4")),
    ),
    Format(
        "Export, stack or cube that describes itself",
        "MOD13Q1.061_250m_aid0001.nc",
        by_name(parse_any_name),
        (_TIFF, _HDF5, _NETCDF, _UNMARKED),
        lazily("rasters.exports:open_described"),
    ),
)

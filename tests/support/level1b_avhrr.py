"""Small AVHRR level 1b files of each format, from a satellite in a made orbit.

Every header miscounts its lines, and no file has channel 3a. A `faulty` pass also has two wild
times, a repeated time and a missing line.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from pygac import gac_klm, gac_pod, klm_reader, lac_klm, lac_pod, pod_reader
from pygac.calibration.noaa import Calibrator, calibrate_solar, calibrate_thermal
from pygac.clock_offsets_converter import get_offsets
from pyorbital import astronomy, geoloc, geoloc_instrument_definitions
from pyorbital.orbital import Orbital
from satpy._config import get_config_path
from satpy.readers import aapp_l1b
from satpy.readers.core.xmlformat import XMLFormat

from support.level1b import LAT, LON, planck

LINES = 110
KLM_TIME, POD_TIME = datetime(2020, 4, 3, 16, 30), datetime(1996, 4, 3, 16, 30)  # the sun at 1 AU
_WAVENUMBERS = 925.0, 835.0


def elements(when, satellite):
    """An orbit that is just east of the ground at `when`, heading north."""
    day = when.timetuple().tm_yday + (when.hour + when.minute / 60) / 24
    node = (np.degrees(astronomy.gmst(when)) + LON - 3) % 360
    anomaly = 360 + LAT - 0.05
    lines = (
        f"1 {satellite}U 09005A   {when:%y}{day:012.8f}  .00000000  00000-0  00000-0 0  100",
        f"2 {satellite}  99.0000 {node:8.4f} 0010000   0.0000 {anomaly:8.4f} 14.12000000 1000",
    )
    sums = (sum(map(int, filter(str.isdigit, line))) + line.count("-") for line in lines)
    return tuple(f"{line}{total % 10}" for line, total in zip(lines, sums, strict=True))


@dataclass
class Flight:
    when: datetime
    satellite: int = 33591
    reduced: bool = False
    faulty: bool = False
    lines: int = LINES

    def __post_init__(self):
        self.numbers = np.delete(np.arange(1, self.lines + 1), [60] if self.faulty else [])
        seconds = (self.numbers - self.lines / 2) / (2 if self.reduced else 6)
        self.times = np.array([self.when + timedelta(seconds=each) for each in seconds])
        self.milliseconds = np.rint((self.when.hour * 3600 + self.when.minute * 60 + seconds) * 1e3)
        self.milliseconds = self.milliseconds.astype(int)
        if self.faulty:
            self.milliseconds[[0, 40]] = 1234, 80_000_000
            self.milliseconds[50] = self.milliseconds[49]
        self.day = self.when.timetuple().tm_yday

    def geometry(self, columns, late=0.0):
        """Longitude, latitude, solar zenith and view zenith."""
        times, orbit = self.times - timedelta(seconds=late), elements(self.when, self.satellite)
        scanner = "avhrr_gac_from_times" if self.reduced else "avhrr_from_times"
        geometry = getattr(geoloc_instrument_definitions, scanner)(times, np.asarray(columns))
        moments = geometry.times(times[0])
        places = geoloc.get_lonlatalt(geoloc.compute_pixels(orbit, geometry, moments), moments)
        lon, lat = (each.reshape(len(times), -1) for each in places[:2])
        times = times.astype("datetime64[us]")[:, None]
        satellite = Orbital("made", line1=orbit[0], line2=orbit[1])
        view = 90 - satellite.get_observer_look(times, lon, lat, 0)[1]
        return lon, lat, astronomy.sun_zenith_angle(times, lon, lat), view

    def measure(self, ground, late=0.0):
        """Red and NIR in per cent of an overhead sun, and kelvin."""
        lon, lat, sun, _ = self.geometry(np.arange(409 if self.reduced else 2048), late)
        red, nir, kelvin = ground.seen(lon, lat)
        return 100 * red * np.cos(np.radians(sun)), 100 * nir * np.cos(np.radians(sun)), kelvin


def _padded(record, size):
    return record.tobytes().ljust(size, b"\0")


def aapp(folder, ground, faulty=False, lines=LINES):
    flight = Flight(KLM_TIME, faulty=faulty, lines=lines)
    header, scans = (
        np.zeros(1, aapp_l1b._HEADERTYPE),
        np.zeros(len(flight.times), aapp_l1b._SCANTYPE),
    )
    header["satid"], header["inststat1"], header["scnlin"] = 8, 0b110111 << 8, 5000
    header["radtempcnv"][0, 1:] = [(each * 1e3, 0, 1e6) for each in _WAVENUMBERS]
    scans["scnlinyr"], scans["scnlindy"] = flight.when.year, flight.day
    scans["scnlintime"], scans["scnlinbit"] = flight.milliseconds, 1
    lon, lat, sun, view = flight.geometry(np.arange(24, 2048, 40))
    scans["pos"] = np.rint(np.dstack([lat, lon]) * 1e4)
    scans["ang"][..., :2] = np.rint(np.dstack([sun, view]) * 100)
    scans["calvis"][:, :2, 0] = 0.055e10, -2.2e7, 0.16e10, -54.7e7, 500
    scans["calir"][:, 1:, 0] = 0, -0.18e6, 180e6
    red, nir, kelvin = flight.measure(ground)
    for channel, band in enumerate((red, nir)):
        counts = np.where(band < 25.3, (band + 2.2) / 0.055, (band + 54.7) / 0.16)
        scans["hrpt"][..., channel] = np.rint(counts)
    for channel, wavenumber in enumerate(_WAVENUMBERS, 3):
        scans["hrpt"][..., channel] = np.rint((180 - planck(kelvin, wavenumber)) / 0.18)
    path = folder / f"hrpt_noaa19_{flight.when:%Y%m%d_%H%M}_57480.l1b"
    path.write_bytes(_padded(header, 22016) + scans.tobytes())
    return path


def _eps_record(kind, subclass, body, milliseconds=0):
    days = (KLM_TIME - datetime(2000, 1, 1)).days
    header = (kind, 0, subclass, 0, 20 + body.nbytes, days, milliseconds, days, milliseconds)
    return np.array(header, "u1,u1,u1,u1,>u4,>u2,>u4,>u2,>u4").tobytes() + body.tobytes()


def eps(folder, ground, faulty=False, lines=LINES):
    flight, types = (
        Flight(KLM_TIME, faulty=faulty, lines=lines),
        XMLFormat(get_config_path("eps_avhrrl1b_6.5.xml")).types,
    )
    main, second, constants = (
        np.zeros(1, types[k]) for k in (("mphr", 0), ("sphr", 0), ("giadr", 1))
    )
    for record, texts in (
        (main, {"TOTAL_MDR": 1080, "SPACECRAFT_ID": "M01", "INSTRUMENT_ID": "AVHR"}),
        (second, {"EARTH_VIEWS_PER_SCANLINE": 2048, "NAV_SAMPLE_RATE": 20}),
    ):
        for key, value in texts.items():
            record[key] = f"{key:<30}= {value}\n"
    scans = np.zeros(len(flight.times), types["mdr", 2])
    red, nir, kelvin = flight.measure(ground)
    for channel, band, irradiance in ((1, red, 140), (2, nir, 232)):
        constants[f"CH{channel}_SOLAR_FILTERED_IRRADIANCE"] = irradiance * 10
        scans["SCENE_RADIANCES"][:, channel - 1] = np.rint(band * irradiance / np.pi)
    for channel, wavenumber in enumerate(_WAVENUMBERS, 4):
        constants[f"CH{channel}_CENTRAL_WAVENUMBER"] = wavenumber * 1e3
        constants[f"CH{channel}_CONSTANT2_SLOPE"] = 1e6
        scans["SCENE_RADIANCES"][:, channel - 1] = np.rint(planck(kelvin, wavenumber) * 100)
    lon, lat, sun, view = flight.geometry([0, *range(4, 2048, 20), 2047])
    angles = np.dstack([sun, view, np.full_like(sun, -50), np.full_like(sun, 80)])
    for stem, inner, values in (
        ("EARTH_LOCATION", "EARTH_LOCATIONS", np.rint(np.dstack([lat, lon]) * 1e4)),
        ("ANGULAR_RELATIONS", "ANGULAR_RELATIONS", np.rint(angles * 100)),
    ):
        scans[f"{stem}_FIRST"], scans[f"{stem}_LAST"] = values[:, 0], values[:, -1]
        scans[inner] = values[:, 1:-1]
    records = [_eps_record(1, 0, main), _eps_record(2, 0, second), _eps_record(5, 1, constants)]
    records += [_eps_record(8, 2, *line) for line in zip(scans, flight.milliseconds, strict=True)]
    if faulty:  # the placeholder that marks lost lines
        records.insert(63, _eps_record(8, 1, np.zeros(1, "u1")))
    stamp = f"{flight.when:%Y%m%d%H%M%S}Z"
    path = folder / f"AVHR_xxx_1B_M01_{stamp}_{stamp}_N_O_{stamp}.nat"
    path.write_bytes(b"".join(records))
    return path


_THERMOMETER, _BLACKBODY, _SPACE = 250, 400, 990


def _counts(flight, ground, platform, late=0.0):
    """The counts that pygac's coefficients turn into what the satellite saw."""
    red, nir, kelvin = flight.measure(ground, late)
    calibrator, counts = Calibrator(platform), np.full((*red.shape, 5), 500)
    ramp, numbers = np.arange(60.0, 950), np.arange(1, 11)
    for channel, band in enumerate((red, nir)):
        scale = calibrate_solar(ramp, channel, flight.when.year, flight.day, calibrator)
        counts[..., channel] = np.rint(np.interp(band, scale, ramp))
    for channel in (4, 5):
        telemetry = _thermometer(numbers), np.full(10, _BLACKBODY), np.full(10, _SPACE)
        scale = calibrate_thermal(np.tile(ramp, (10, 1)), *telemetry, numbers, channel, calibrator)[
            5
        ]
        counts[..., channel - 1] = np.rint(np.interp(kelvin, scale[:100:-1], ramp[:100:-1]))
    return counts.reshape(len(counts), -1)


def _thermometer(numbers):
    return np.where(numbers % 5 == 1, 0.0, _THERMOMETER)


def _packed(words):
    """Three ten-bit words in each four bytes."""
    words = np.pad(words.astype(np.uint32), ((0, 0), (0, -words.shape[1] % 3)))
    return words[:, ::3] << 20 | words[:, 1::3] << 10 | words[:, 2::3]


def _noaa_scans(flight, layout, counts, per_degree, first_tie):
    scans = np.zeros(len(flight.times), layout.scanline)
    scans["scan_line_number"], scans["sensor_data"] = flight.numbers, _packed(counts)
    ties = np.arange(first_tie, 405, 8) if flight.reduced else np.arange(24, 2048, 40)
    lon, lat, _, _ = flight.geometry(ties)
    scans["earth_location"]["lons"] = np.rint(lon * per_degree)
    scans["earth_location"]["lats"] = np.rint(lat * per_degree)
    return scans


def _noaa_file(folder, flight, code, header, size, scans):
    kind = "GHRR" if flight.reduced else "HRPT"
    name = f"NSS.{kind}.{code}.D{flight.when:%y%j.S%H%M}.E1631.B0650506.GC"
    header["data_set_name"] = name
    (folder / name).write_bytes(_padded(header, size) + scans.tobytes())
    (folder / "weather.tle").write_text(
        "\n".join(("NOAA", *elements(flight.when, flight.satellite)))
    )
    return folder / name


def klm(folder, ground, faulty=False, lines=LINES):
    flight = Flight(KLM_TIME, 33591, ground.pixel_metres > 2000, faulty, lines)
    layout, size = (gac_klm, 4608) if flight.reduced else (lac_klm, 15872)
    scans = _noaa_scans(flight, layout, _counts(flight, ground, "noaa19"), 1e4, 4.5)
    scans["scan_line_year"], scans["scan_line_day_of_year"] = flight.when.year, flight.day
    scans["scan_line_utc_time_of_day"] = flight.milliseconds
    scans["telemetry"]["PRT"] = _thermometer(flight.numbers)[:, None]
    scans["back_scan"], scans["space_data"] = _BLACKBODY, _SPACE
    header = np.zeros(1, klm_reader.header)
    header["noaa_spacecraft_identification_code"], header["count_of_data_records"] = 8, 5000
    header["start_of_data_set_year"] = flight.when.year
    header["start_of_data_set_day_of_year"] = flight.day
    header["start_of_data_set_utc_time_of_day"] = flight.milliseconds[1]
    return _noaa_file(folder, flight, "NP", header, size, scans)


def pod(folder, ground, faulty=False):
    """NOAA-14's clock ran wrong by a known amount, which its files' positions do not allow for."""
    flight = Flight(POD_TIME, 23455, ground.pixel_metres > 2000, faulty)
    dates, errors = get_offsets("noaa14")
    late = np.interp(POD_TIME.timestamp(), [each.timestamp() for each in dates], errors)
    layout, size = (gac_pod, 6440) if flight.reduced else (lac_pod, 14800)
    scans = _noaa_scans(flight, layout, _counts(flight, ground, "noaa14", late), 128, 4)
    scans["time_code"][:, 0] = flight.when.year % 100 << 9 | flight.day
    scans["time_code"][:, 1:] = np.transpose(np.divmod(flight.milliseconds, 2**16))
    telemetry = np.zeros((len(scans), 105))
    telemetry[:, 17:20] = _thermometer(flight.numbers)[:, None]
    telemetry[:, 22:52], telemetry[:, 52:102] = _BLACKBODY, _SPACE
    scans["telemetry"] = _packed(telemetry)
    header = np.zeros(1, pod_reader.header3)
    header["noaa_spacecraft_identification_code"], header["number_of_scans"] = 3, 5000
    header["start_time"] = scans["time_code"][1]
    return _noaa_file(folder, flight, "NJ", header, size, scans)

"""The methods, stated for one pixel at a time in plain Python. It imports nothing of canewatch.

NDVI is a whole number of 0.0001, a missing value is None, and a series is a dict without gaps.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction

HECTARES = 5.3665
HARVESTED = range(1500, 4001)
THRESHOLD = Fraction(1, 4)


@dataclass(frozen=True)
class Sample:
    """What one granule says of one pixel."""

    product: str
    platform: str
    day: date
    version: str  # as in the file name
    ndvi: int | None
    bad_band: bool = False
    obscured: bool = False
    view: float = 0
    sun: float = 0


def rank(version):
    collection, produced, *near_real_time = version.split(".")
    return not near_real_time, collection, produced


def open_ids(samples):
    """The best version of each granule, by product, platform and day."""
    ordered = sorted(samples, key=lambda sample: rank(sample.version))
    return {(sample.product, sample.platform, sample.day): sample for sample in ordered}


def usable(bands, sky):
    if bands.bad_band or (sky and (sky.obscured or sky.view > 65 or sky.sun > 80)):
        return None
    return bands.ndvi


def daily_values(samples):
    best, values = open_ids(samples), {}
    for platform, day in {key[1:] for key in best if key[0] in ("09GQ", "09GA")}:
        fine, coarse = best.get(("09GQ", platform, day)), best.get(("09GA", platform, day))
        if (value := usable(fine or coarse, coarse)) is not None:
            values[day] = max(value, values.get(day, value))
    return dict(sorted(values.items()))


def period_of(day):
    """A period is named by its first day."""
    return day - timedelta((day.timetuple().tm_yday - 1) % 16)


def ndvi_max(samples):
    highest = {}
    for day, value in daily_values(samples).items():
        highest[period_of(day)] = max(value, highest.get(period_of(day), value))
    for (product, _, day), sample in open_ids(samples).items():
        if product == "13Q1" and usable(sample, sample) is not None:
            highest[day] = sample.ndvi
    return highest


def ndvi_harvest(samples):
    series, confirmed = list(daily_values(samples).items()), {}
    for start in range(len(series) - 2):
        days, values = zip(*series[start : start + 3], strict=True)
        if all(value in HARVESTED for value in values) and (days[-1] - days[0]).days <= 32:
            confirmed.setdefault(period_of(days[0]), values[0])
    return ndvi_max(samples) | confirmed


def harvest_period(composites, season):
    before = None
    for number, first_day in enumerate(range(81, 338, 16)):
        now = composites.get(date(season, 1, 1) + timedelta(first_day - 1))
        if now is None:
            continue
        if before is not None and before > 0 and Fraction(before - now, before) > THRESHOLD:
            return number
        before = now
    return 0


def harvested_hectares(period_numbers):
    return [period_numbers.count(number) * HECTARES for number in range(1, 17)]

"""The colours that GeoTIFFs, pictures and pages share, and the styles in which QGIS opens files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from ...processors.fills import FillSource
from ...processors.grid import Floats
from ...processors.harmonics.hls import rgb
from .geotiff import Colours

# The day of the year that is pure red: the middle of October's first 16-day composite.
RED_DAY = 296.5
PERIOD_NODATA = PERCENT_NODATA = 255
DAY_NODATA = 65535
STANDING = (190, 222, 180, 255)
OUTSIDE = (0, 0, 0, 0)
STATE_COLOURS = {
    "standing": "#5aae61",
    "cutting": "#f08c1a",
    "cut": "#7b5ea7",
    "unknown": "#b8b8b8",
    "not_due": "#d9c58b",
}
FILL_SOURCE_COLOURS: Colours = {
    FillSource.NONE: OUTSIDE,
    FillSource.OBSERVED: STANDING,
    FillSource.HISTORICAL_MEAN: (49, 130, 189, 255),
    FillSource.OTHER_SATELLITE: (230, 85, 13, 255),
}


def month_hues() -> list[float]:
    """Returns the hue at the start of each month from January, and at the end of December."""
    starts = [date(2001, month, 1).timetuple().tm_yday for month in range(1, 13)] + [366]
    return [(day - 0.5 - RED_DAY) * 360 / 365 for day in starts]


@dataclass(frozen=True)
class YearView:
    """A crop year's harmonic terms, reduced to the size of a picture."""

    days: range
    is_provisional: bool
    index: str
    mean: Floats
    amplitude: Floats
    hue: Floats
    began_late: bool  # The stream's first scene lies inside the year.

    @property
    def label(self) -> str:
        first, last = (date.fromordinal(self.days[end]) for end in (0, -20))
        name = f"{first:%Y}" if first.year == last.year else f"{first:%Y}/{last:%y}"
        if self.is_provisional:
            return f"{name} (provisional)"
        return f"{name} (part of the year)" if self.began_late else name


def ramp(name: str, values: range, ends: tuple[float, float] = (0, 1)) -> Colours:
    from matplotlib import colormaps

    colours = colormaps[name](np.linspace(*ends, len(values)), bytes=True).tolist()
    return {value: (r, g, b, 255) for value, (r, g, b, _) in zip(values, colours, strict=True)}


def harvest_colours(first: int, last: int, nodata: int) -> Colours:
    """Returns pale green for standing cane, and a ramp from a season's first value to its last."""
    season = ramp("plasma", range(first, last + 1), (0, 0.95))
    beyond = {value: season[min(max(value, first), last)] for value in range(1, last + 100)}
    return {**beyond, 0: STANDING, nodata: OUTSIDE}


def percent_colours() -> Colours:
    return {**ramp("YlOrRd", range(1, 101)), 0: STANDING, PERCENT_NODATA: OUTSIDE}


def month_colours() -> Colours:
    """Returns a colour for each month, as on the HLS picture's wheel."""
    edges = np.array(month_hues())
    wheel = np.rint(255 * rgb((edges[:-1] + edges[1:]) / 2, np.full(12, 0.5), np.full(12, 0.9)))
    months = enumerate(wheel.T.astype(int).tolist(), start=1)
    return {0: OUTSIDE} | {month: (r, g, b, 255) for month, (r, g, b) in months}


# The stops are in index units, since QGIS applies a band's scale first.
NDVI_RAMP = {0.0: "#8c510a", 0.2: "#d8b365", 0.4: "#f6f0b4", 0.6: "#78c679", 0.9: "#00552e"}
ANOMALY_RAMP = {-0.3: "#8c510a", -0.1: "#dfc27d", 0.0: "#f5f5f5", 0.1: "#80cdc1", 0.3: "#01665e"}

_STYLE = """\
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1"
        classificationMin="{lowest}" classificationMax="{highest}">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" clip="0"
            minimumValue="{lowest}" maximumValue="{highest}">
{stops}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
"""
_CATEGORIES = """\
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <renderer-v2 type="categorizedSymbol" attr="{column}">
    <categories>{categories}</categories>
    <symbols>{symbols}</symbols>
  </renderer-v2>
</qgis>
"""
_FILL = """
      <symbol name="{name}" type="fill" alpha="1">
        <layer class="SimpleFill" enabled="1">
          <Option type="Map">
            <Option name="color" type="QString" value="{colour},255"/>
            <Option name="outline_color" type="QString" value="255,255,255,255"/>
            <Option name="outline_width" type="QString" value="0.1"/>
          </Option>
        </layer>
      </symbol>"""


def categories_qml(column: str, colours: Mapping[str, str], label: Callable[[str], str]) -> str:
    categories = (
        f'<category value="{v}" label="{label(v)}" symbol="{v}" render="true"/>' for v in colours
    )
    symbols = (
        _FILL.format(name=value, colour=",".join(map(str, bytes.fromhex(colour[1:]))))
        for value, colour in colours.items()
    )
    return _CATEGORIES.format(
        column=column, categories="".join(categories), symbols="".join(symbols)
    )


def qml(ramp: Mapping[float, str]) -> bytes:
    stops = "\n".join(
        f'          <item value="{value}" label="{value}" color="{colour}" alpha="255"/>'
        for value, colour in ramp.items()
    )
    return _STYLE.format(lowest=min(ramp), highest=max(ramp), stops=stops).encode()

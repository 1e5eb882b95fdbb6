"""Masks and zones in many formats, and what a station makes of them."""

import numpy as np
import pyogrio.raw
import shapely

from canewatch.config.station import load_station
from canewatch.daemon.products.site import open_site
from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT
from support.fields import outline

WEST, EAST = outline(0, 0, 8, 2), outline(0, 2, 8, 8)


def vector(path, shapes, crs=LONLAT, options=(), **columns):
    shapes = reproject_shapes(np.array(shapes), LONLAT, crs)
    values = [np.array(each, object) for each in columns.values()]
    facts = {"crs": crs, "geometry_type": shapes[0].geom_type, **dict(options)}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), values, list(columns), **facts)
    return path


def kml(contents):
    """A dict is a folder, and a shape a placemark."""

    def element(name, content):
        if isinstance(content, dict):
            inside = "".join(element(*pair) for pair in content.items())
            return f"<Folder><name>{name}</name>{inside}</Folder>"
        points = " ".join(f"{x}, {y},0" for x, y in shapely.get_coordinates(content))
        shape = f"<coordinates>\n{points}\n</coordinates>"
        if content.area:
            shape = f"<outerBoundaryIs><LinearRing>{shape}</LinearRing></outerBoundaryIs>"
        kind = content.geom_type
        return f"<Placemark><name>{name}</name><{kind}>{shape}</{kind}></Placemark>"

    body = "".join(element(*pair) for pair in contents.items())
    return f'<?xml version="1.0" encoding="UTF-8"?><kml><Document xsi:a="b">{body}</Document></kml>'


def land(station, settings, **more):
    station.configure(settings, **more)
    return open_site(load_station(station.file), "cane").land


def said(land, *, warnings=False):
    remarks = (remark for account in land.accounts.values() for remark in account)
    return "\n".join("; ".join(each) for each in remarks if each.action or not warnings)

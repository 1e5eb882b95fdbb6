"""Reads what a SAFE's `MTD_MSIL2A.xml`, or a STAC item, says of a Sentinel-2 product."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ....config.grids import canonical_crs
from ....processors.grid import Grid
from ....processors.layers import INDEX_SCALE
from ...candidate import Candidate
from ...scene import Rejected, any_named
from .names import BandName, Sentinel2Id, sentinel2_id, texts_around
from .offset import SENTINEL2_OFFSET
from .products import LEVEL_1C, names_level_1c

_SAFE_FILE, _FOLDERS_IN_A_SAFE = "MTD_MSIL2A.xml", 4
_FIRST_BASELINE_WITH_OFFSET = 400
_LARGEST_BYTES = 2**24


@dataclass(frozen=True)
class Metadata:
    named: Sentinel2Id | None
    offset: float | None  # It is None if nothing states it.
    companion: Path  # This stands for the metadata's file, whether or not that is there.
    extent: Grid | None = None
    is_doubtful: bool = False  # Earth Search's older collection often misstates the offset.


def metadata_of(file: Candidate, name: BandName) -> Metadata:
    """Returns the product's metadata, or failing those what the names around the file say."""
    own, named = file.names[0], sentinel2_id(*texts_around(file))
    if own.parent.name == "R10m" and len(own.parents) > _FOLDERS_IN_A_SAFE:
        root = own.parents[_FOLDERS_IN_A_SAFE]
        companion = any_named(root, f"^{_SAFE_FILE}$")
        if path := file.find(root / _SAFE_FILE):
            return _of_safe(path, named, companion)
    else:
        # Where products share a folder, the name of each one's item has its date.
        day = f"{date.fromordinal(named.day):%Y%m%d}" if named and name.before else ""
        companion = any_named(own.parent, rf"{day}.*\.(geo)?json$")
        if item := _item_beside(file, day, named):
            return _of_item(item, companion)
    return Metadata(named, _offset_of(named.baseline if named else 0), companion)


def _offset_of(baseline: int) -> float | None:
    """Goes by the baseline and not the date, since old dates were reprocessed with the offset."""
    return SENTINEL2_OFFSET * (baseline >= _FIRST_BASELINE_WITH_OFFSET) if baseline else None


def _of_safe(path: Path, named: Sentinel2Id | None, companion: Path) -> Metadata:
    try:
        root = ElementTree.parse(path).getroot()
        offset = float(root.findtext(".//BOA_ADD_OFFSET") or 0) / INDEX_SCALE
    except (ElementTree.ParseError, ValueError) as error:
        raise Rejected(
            f"its {_SAFE_FILE} is damaged ({error}); fetch it again", companion
        ) from None
    return Metadata(sentinel2_id(root.findtext(".//PRODUCT_URI") or "") or named, offset, companion)


def _item_beside(file: Candidate, day: str, named: Sentinel2Id | None) -> dict[str, Any] | None:
    items = []
    for path in sorted(file.path.parent.glob(f"*{day}*json" if day else "*json")):
        with suppress(ValueError, TypeError, LookupError):  # It may be any other JSON.
            if path.is_file() and path.stat().st_size <= _LARGEST_BYTES:
                item = json.loads(path.read_bytes())
                its = sentinel2_id(item["id"], item["properties"].get("s2:product_uri", ""))
                if item["assets"] and its and (not named or its.tile == named.tile):
                    items.append(item)
    own = [item for item in items if item["id"] in str(file.names[0])] or items
    if len({item["id"] for item in own}) > 1:
        raise Rejected(
            "several STAC items lie beside it; give each product a folder of its own",
            any_named(file.names[0].parent, r"json$"),
        )
    return own[0] if own else None


def _of_item(item: dict[str, Any], companion: Path) -> Metadata:
    facts, red = item["properties"], item["assets"].get("red") or item["assets"].get("B04") or {}
    texts = facts.get("s2:product_uri", ""), item["id"]
    if names_level_1c(texts):
        raise Rejected(LEVEL_1C)
    baseline = int(re.sub(r"\D", "", facts.get("s2:processing_baseline", "")) or 0)
    offset = red.get("raster:bands", [{}])[0].get("offset", _offset_of(baseline))
    if facts.get("earthsearch:boa_offset_applied"):  # Its `raster:bands` still state the offset.
        offset = 0
    extent, crs = None, facts.get("proj:code") or facts.get("proj:epsg")
    if crs and "proj:transform" in red and "proj:shape" in red:
        dx, _, x0, _, dy, y0 = red["proj:transform"][:6]
        crs = canonical_crs(crs if isinstance(crs, str) else f"EPSG:{crs}")
        extent = Grid(crs, x0, y0, dx, dy, *red["proj:shape"])
    is_doubtful = "earthsearch:boa_offset_applied" in facts
    return Metadata(sentinel2_id(*texts), offset, companion, extent, is_doubtful)

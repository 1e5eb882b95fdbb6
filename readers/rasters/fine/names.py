"""Parses the name of a band's file, and derives from it the names of the product's other bands.

A product is read through its red band. Its other files give no scene of their own.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ....processors.scenes import Identity
from ....store.ledger.files import Cause
from ...candidate import Candidate
from ...dates import named_day
from ...scene import Ignored, Rejected
from ..layer_names import bare_stem
from .products import HLS, LEVEL_1, LEVEL_1C, SENTINEL2, FineProduct, landsat, names_level_1c

_ENDINGS = (".tif", ".tiff", ".jp2")
_HLS = re.compile(
    r"HLS\.(?P<kind>[SL]30)\.T(?P<tile>\w{5})\.(?P<year>\d{4})(?P<day>\d{3})T\d{6}"
    r"\.v(?P<major>\d)\.(?P<minor>\d)\.(?P<band>\w+)(?:\.subset)?"
)
_LANDSAT = re.compile(
    r"L[COTEM]0(?P<number>[4-9])_L(?P<level>[12])\w\w_(?P<tile>\d{6})_(?P<date>\d{8})"
    r"_(?P<produced>\d{8})_(?P<collection>\d\d)_\w\w_(?P<band>\w+)"
)
# These are the ids of ESA, and of Earth Search's two collections.
_SENTINEL2_IDS = [
    re.compile(pattern)
    for pattern in (
        r"S2[A-D]_MSIL\w\w_(?P<date>\d{8})T\d{6}(?:_N(?P<baseline>\d{4}))?_R\d{3}_T(?P<tile>\w{5})"
        r"(?:_(?P<produced>\d{8}T\d{6}))?",
        r"S2[A-D]_T(?P<tile>\w{5})_(?P<date>\d{8})T\d{6}_L\w\w",
        r"S2[A-D]_(?P<tile>\w{4,5})_(?P<date>\d{8})_(?P<produced>\d+)_L\w\w",
        r"(?<!\w)T(?P<tile>\d\d[A-Z]{3})_(?P<date>\d{8})T\d{6}",
    )
]
# A STAC client may name each file after its asset's key.
_ASSET_KEYS = {"B04": "red", "B08": "nir", "B02": "blue", "B11": "swir16", "B12": "swir22"}
_ASSET_KEYS |= {"B8A": "nir08", "SCL": "scl"}
_SENTINEL2_BAND = re.compile(
    r"(?P<id>.+[_.])?(?P<band>B[01]\d|B8A|SCL|TCI|AOT|WVP|(?P<key>[a-z][a-z\d]+))(?P<size>_[126]0m)?"
)
_AT_10_M = ("B02", "B04", "B08")
_SAFE_DEPTH, _MOST_FILES_IN_A_PRODUCT = 6, 1000


@dataclass(frozen=True)
class Sentinel2Id:
    day: int
    tile: str
    baseline: int  # It is 509 for 05.09, and 0 if it is not known.
    produced: int

    @property
    def identity(self) -> Identity:
        return SENTINEL2.identity(self.day, self.tile, self.baseline, self.produced)


def sentinel2_id(*texts: str) -> Sentinel2Id | None:
    """Returns the most telling product id that any of the texts holds."""
    matches = (pattern.search(text) for pattern in _SENTINEL2_IDS for text in texts)
    if not (match := next(filter(None, matches), None)):
        return None
    found = match.groupdict("0")
    baseline, produced = (found.get(key, "0").replace("T", "") for key in ("baseline", "produced"))
    return Sentinel2Id(named_day(found), found["tile"].zfill(5), int(baseline), int(produced))


@dataclass(frozen=True)
class BandName:
    product: FineProduct
    band: str
    identity: Identity | None  # It is None if only the product's metadata can tell.
    before: str  # The file's name is `before`, the band and `after`.
    after: str
    is_by_key: bool = False

    @property
    def is_red(self) -> bool:
        return self.band == self.product.red and not self.after.startswith(("_20m", "_60m"))

    def path_of(self, band: str, own: Path) -> Path:
        """Returns where another band of the product lies, given where this one does."""
        size, folder = "10m" if band in _AT_10_M else "20m", own.parent
        if re.fullmatch(r"R[126]0m", folder.name):
            folder = folder.with_name(f"R{size}")
        after = re.sub(r"^_[126]0m", f"_{size}", self.after)
        return folder / f"{self.before}{_ASSET_KEYS[band] if self.is_by_key else band}{after}"


def texts_around(file: Candidate) -> list[str]:
    """Returns the names of the file, of its nearest folders and of any archive."""
    folders = [folder.name for folder in file.names[0].parents[:_SAFE_DEPTH]]
    return [file.names[0].name, *folders, *(name.name for name in file.names[1:])]


def band_name(file: Candidate) -> BandName | None:
    """Returns what a standard name says of a file, whichever band it is."""
    if not file.path.name.lower().endswith(_ENDINGS):
        return None
    return next(_band_names(file, bare_stem(file.path.name), file.path.suffix), None)


def _band_names(file: Candidate, stem: str, suffix: str) -> Iterator[BandName]:
    def around(match: re.Match[str]) -> tuple[str, str]:
        return stem[: match.start("band")], stem[match.end("band") :] + suffix

    if match := _HLS.fullmatch(stem):
        product, collection = HLS[match["kind"]], int(match["major"] + match["minor"])
        identity = product.identity(named_day(match.groupdict()), match["tile"], collection)
        yield BandName(product, match["band"], identity, *around(match))
    elif (match := _LANDSAT.fullmatch(stem)) and match["level"] == "2":
        product, version = landsat(int(match["number"])), (match["collection"], match["produced"])
        identity = product.identity(named_day(match.groupdict()), match["tile"], *map(int, version))
        yield BandName(product, match["band"], identity, *around(match))
    elif match := _SENTINEL2_BAND.fullmatch(stem):
        has_id = sentinel2_id(match["id"] or file.names[0].parent.name)
        if has_id or not (match["id"] or match["key"]):
            band = {key: band for band, key in _ASSET_KEYS.items()}.get(match["band"])
            named = sentinel2_id(*texts_around(file))
            facts = band or match["band"], named and named.identity, *around(match)
            yield BandName(SENTINEL2, *facts, is_by_key=bool(match["key"]))


def recognise_band(file: Candidate) -> BandName | None:
    """Returns the name of a product's red band, and raises `NotTaken` for its other files."""
    texts, name = texts_around(file), band_name(file)
    if (level_1 := _LANDSAT.fullmatch(bare_stem(file.path.name))) and level_1["level"] == "1":
        refusal = Rejected if level_1["band"] == "B4" else Ignored
        raise refusal(f"it is Landsat level 1, which {LEVEL_1.format('level 2')}")
    if not name:
        if any(text.upper().endswith(".SAFE") for text in texts[1:]):
            raise Ignored("a part of a SAFE product that is not used", cause=Cause.UNUSED_PART)
        return None
    # Only level 1C names its bands by tile and time, without their resolution.
    is_unsized = name.before.startswith("T") and name.after.lower() == ".jp2"
    if name.product is SENTINEL2 and (is_unsized or names_level_1c(texts)):
        raise Rejected(LEVEL_1C) if name.is_red else Ignored(LEVEL_1C, cause=Cause.UNUSED_PART)
    if name.is_red:
        return name
    own, red = file.names[0], name.product.red
    if name.band in name.product.layers and name.path_of(name.band, own).name == own.name:
        reason = f"a band of {name.product.name}, which is read with its {red}"
        raise Ignored(reason, cause=Cause.READ_WITH_ANOTHER)
    raise Ignored(f"a band of {name.product.name} that is not used", cause=Cause.UNUSED_PART)


def leading_file(path: Path) -> Path:
    """Returns a product's red band, given its folder or any of its bands. Other paths stay."""
    own = band_name(Candidate(path.absolute()))
    if own and not own.is_red and own.band in own.product.layers:
        return red if (red := own.path_of(own.product.red, path)).is_file() else path
    within = islice(path.rglob("*"), _MOST_FILES_IN_A_PRODUCT) if path.is_dir() else ()
    reds = [each for each in within if (name := band_name(Candidate(each))) and name.is_red]
    return reds[0] if len(reds) == 1 else path

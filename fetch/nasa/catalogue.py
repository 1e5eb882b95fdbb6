"""Searches NASA's Common Metadata Repository, and parses its UMM-G records and checksums."""

import hashlib
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from xml.etree import ElementTree

from earthaccess import search

from ...processors.scenes import Identity
from ...readers.opening import identity_by_name
from ..connection import Connection, FetchError, host_of
from .products import USUAL_GRANULE_BYTES

_HASHES = {"md5", "sha1", "sha256", "sha384", "sha512"}
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ALL_ONES, _CHUNK_BYTES = 0xFFFFFFFF, 2**20
# earthaccess 1.0 has renamed it, and needs a later Python than we do.
_Query = getattr(search, "DataGranulesQuery", None) or search.DataGranules
_PLAIN_NAME = re.compile(r"\w[\w.]{0,200}", re.ASCII)
_UNITS = {"KB": 2**10, "MB": 2**20, "GB": 2**30}
_WHOLE_BYTE = 1e-5
_ROUGH_SIZE = 0.1  # a megabyte is not the same for every archive


class Checksum(NamedTuple):
    algorithm: str
    value: str

    def holds_for(self, path: Path) -> bool | None:
        """Returns whether the file matches, or None if the algorithm is unknown."""
        kind, value = re.sub(r"\W", "", self.algorithm.lower()), self.value.strip().lower()
        if kind in ("posix", "cksum"):
            return str(_posix_cksum(path)) == value.lstrip("0").rjust(1, "0")
        if kind not in _HASHES:
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, kind).hexdigest() == value


def _posix_cksum(path: Path) -> int:
    """Returns the POSIX CRC, which is zlib's with reversed bits, of the bytes and their count."""
    crc, size = _ALL_ONES, path.stat().st_size
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            crc = zlib.crc32(chunk.translate(_REVERSED_BITS), crc)
    count = size.to_bytes((size.bit_length() + 7) // 8, "little")
    return int(f"{zlib.crc32(count.translate(_REVERSED_BITS), crc):032b}"[::-1], 2)


@dataclass(frozen=True)
class Granule:
    name: str
    address: str
    identity: Identity
    size: int = 0  # in bytes; 0 if it is not listed
    is_size_exact: bool = False
    checksum: Checksum | None = None
    metadata_address: str = ""  # of its `.cmr.xml`

    @property
    def expected_bytes(self) -> int:
        return self.size or USUAL_GRANULE_BYTES

    @property
    def sizes(self) -> range:
        """Returns the sizes in bytes that the complete file may have."""
        slack = 0 if self.is_size_exact else round(_ROUGH_SIZE * self.size) + _UNITS["MB"] // 100
        return range(self.size - slack, self.size + slack + 1) if self.size else range(1, 2**32)


def search_catalogue(
    connection: Connection,
    address: str,
    collection: str,
    tiles: list[str],
    days: range,
    report: Callable[[str], None],
) -> list[Granule]:
    """Returns the granules of every version of a collection, for these tiles and days."""
    product = collection.removesuffix("_NRT")
    query = _Query().mode(address).short_name(collection)
    query.readable_granule_name([f"{product}*.{tile}.*" for tile in tiles])
    query.temporal(date.fromordinal(days[0]), date.fromordinal(days[-1]))
    query.session = connection
    try:
        listed = query.hits()
        with warnings.catch_warnings(action="ignore"):  # earthaccess warns of its own calls
            records = query.get(listed) if listed else []
    except (RuntimeError, ValueError, LookupError, TypeError, AttributeError):
        answer = f"{host_of(address)} does not answer as NASA's catalogue does"
        raise FetchError(answer, "check fetch.catalogue and any proxy, or try later") from None
    if len(records) < listed:
        answer = f"the catalogue gave only {len(records):,} of {listed:,} granules of {collection}"
        raise FetchError(answer, "try again, or ask for fewer days")
    parsed = list(filter(None, map(_parse, records)))
    if records and not parsed:
        answer = f"none of the catalogue's records of {collection} leads to a granule"
        raise FetchError(answer, "report that, and fetch by other means meanwhile")
    if odd := len(records) - len(parsed):
        report(f"Of the catalogue's records of {collection}, {odd:,} could not be used.")
    return [
        granule
        for granules in parsed
        for granule in granules
        if granule.identity.product == product
        and granule.identity.tile in tiles
        and granule.identity.last_day >= days.start
        and granule.identity.day < days.stop
    ]


def _parse(record: Any) -> list[Granule]:
    try:
        return list(_granules(record["umm"]))
    except (ValueError, LookupError, TypeError, AttributeError):
        return []


def _granules(record: dict[str, Any]) -> Iterator[Granule]:
    files = record.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    links = record.get("RelatedUrls", [])
    metadata = (each["URL"] for each in links if re.fullmatch(r"http.*\.cmr\.xml", each["URL"]))
    metadata_address = next(metadata, "")
    for link in links:
        parts = urlsplit(link["URL"])
        name = parts.path.rpartition("/")[2]
        is_data = link["Type"] == "GET DATA" and parts.scheme in ("http", "https")
        if is_data and _PLAIN_NAME.fullmatch(name) and (identity := identity_by_name(name)):
            # Some records describe one file without naming it.
            named = [file for file in files if file.get("Name") == name]
            unnamed = [file for file in files if "." not in file.get("Name", "")]
            facts = named[0] if named else unnamed[0] if len(unnamed) == 1 else {}
            yield Granule(
                name, link["URL"], identity, *_size(facts), _checksum(facts), metadata_address
            )


def _size(facts: dict[str, Any]) -> tuple[int, bool]:
    if exact := facts.get("SizeInBytes"):
        return int(exact), True
    # LP DAAC divides the bytes by 2**20, and gives every digit. A rounded figure shows no byte.
    size = facts.get("Size", 0) * _UNITS.get(facts.get("SizeUnit", ""), 0)
    return round(size), abs(size - round(size)) < _WHOLE_BYTE and round(size) % _UNITS["KB"] > 0


def _checksum(facts: dict[str, Any]) -> Checksum | None:
    given = facts.get("Checksum")
    return Checksum(str(given["Algorithm"]), str(given["Value"])) if given else None


def with_metadata(connection: Connection, granule: Granule) -> Granule:
    """Adds the size and checksum from its `.cmr.xml`, since LP DAAC's own records have neither."""
    if granule.checksum or not granule.metadata_address:
        return granule
    try:
        files = ElementTree.fromstring(connection.get(granule.metadata_address).content)
    except ElementTree.ParseError:  # If the login was refused, the granule's own request says so.
        return granule
    for file in files.iter("AdditionalFile"):
        if file.findtext("Name") == granule.name:
            if (size := file.findtext("SizeInBytes", "")).isdecimal():
                granule = replace(granule, size=int(size), is_size_exact=True)
            checksum = Checksum(
                *(file.findtext(f"Checksum/{k}", "") for k in ("Algorithm", "Value"))
            )
            return replace(granule, checksum=checksum if all(checksum) else None)
    return granule

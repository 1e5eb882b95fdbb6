"""Telling what a file really is from its first bytes, to explain why it cannot be read."""

from pathlib import Path

from .scene import Rejected

HDF4 = b"\x0e\x03\x13\x01"
HDF5 = b"\x89HDF"
GZIP = b"\x1f\x8b"
_KINDS = {
    HDF4: "an HDF4 file",
    HDF5: "an HDF5 or NetCDF-4 file",
    b"II*\0": "a TIFF file",
    b"MM\0*": "a TIFF file",
    b"PK\x03\x04": "a zip archive",
    GZIP: "a gzip file",
}


def head(path: Path) -> bytes:
    """The first bytes of a file that is neither empty nor a web page."""
    with path.open("rb") as file:
        first = file.read(512)
    if not first:
        raise Rejected("the file is empty; fetch it again")
    if first.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<head")):
        raise Rejected("it is an HTML page, probably a login or error page; fetch it again")
    return first


def require(path: Path, signature: bytes) -> None:
    first = head(path)
    if not first.startswith(signature):
        found = next((kind for mark, kind in _KINDS.items() if first.startswith(mark)), None)
        cause = f"it is {found}, not" if found else "it is not"
        raise Rejected(f"{cause} {_KINDS[signature]}; fetch it again")

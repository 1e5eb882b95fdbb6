"""The kinds of checksum that the catalogue gives."""

import hashlib
import re
import zlib
from pathlib import Path
from typing import NamedTuple

_HASHES = {"md5", "sha1", "sha256", "sha384", "sha512"}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ALL_ONES, _CHUNK_BYTES = 0xFFFFFFFF, 2**20


class Checksum(NamedTuple):
    algorithm: str
    value: str

    def holds_for(self, path: Path) -> bool | None:
        """None for a kind that is not known."""
        kind, value = re.sub(r"\W", "", self.algorithm.lower()), self.value.strip().lower()
        if kind in ("posix", "cksum"):
            return str(_posix_cksum(path)) == value.lstrip("0").rjust(1, "0")
        if kind not in _HASHES:
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, kind).hexdigest() == value


def _posix_cksum(path: Path) -> int:
    """It is zlib's CRC with the bits the other way round, over the bytes and then their count."""
    crc, size = _ALL_ONES, path.stat().st_size
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            crc = zlib.crc32(chunk.translate(_MIRRORED), crc)
    count = size.to_bytes((size.bit_length() + 7) // 8, "little")
    return int(f"{zlib.crc32(count.translate(_MIRRORED), crc):032b}"[::-1], 2)

"""Which alert, if any, has counted each pixel of a block."""

import numpy as np
from numcodecs import LZ4

_CODEC = LZ4()


class Claims:
    def __init__(self, packed: bytes | None, shape: tuple[int, int]) -> None:
        size = shape[0] * shape[1]
        self._raw = np.zeros(5 * size, np.uint8)
        if packed:
            _CODEC.decode(packed, out=self._raw)
        self.alert = self._raw[: 4 * size].view("<u4").reshape(shape)  # its number; 0 is none
        self.share = self._raw[4 * size :].reshape(shape)  # per cent of the pixel, as counted

    def pack(self) -> bytes:
        return bytes(_CODEC.encode(self._raw))

"""Which alert, if any, has counted each pixel of a block."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

_CODEC = Zstd(level=-1, checksum=True)


@dataclass(frozen=True)
class Claims:
    alert: NDArray[np.uint32]  # its number; 0 is none
    share: NDArray[np.uint8]  # per cent of the pixel, as it was counted

    @classmethod
    def unpack(cls, packed: bytes | None, shape: tuple[int, int]) -> Self:
        size = shape[0] * shape[1]
        raw = np.zeros(5 * size, np.uint8)
        if packed:
            _CODEC.decode(packed, out=raw)
        return cls(raw[: 4 * size].view("<u4").reshape(shape), raw[4 * size :].reshape(shape))

    def pack(self) -> bytes:
        raw = np.concatenate([self.alert.ravel().view(np.uint8), self.share.ravel()])
        return bytes(_CODEC.encode(raw))

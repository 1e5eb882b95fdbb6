"""A stream's crop as its land cover model sees it, within any mask that the station file gives."""

from ...config.errors import UserError
from ...config.station import Limits
from ...config.stream import Stream
from ...land.masks import Land
from ...processors.grid import Floats
from ...processors.layers import Booleans
from ...store.cube import Cube
from ...store.variables import CROP_SHARE


def crop_class(
    stream: Stream, classes: tuple[tuple[int, str], ...], key: str
) -> tuple[int, str] | None:
    if stream.cover is None or (wanted := stream.cover.crop_class) is None:
        return None
    if found := [each for each in classes if wanted in each]:
        return found[0]
    choices = ", ".join(f'{value} or "{name}"' for value, name in classes)
    raise UserError(f"{key}.cover.crop_class: is not a class of the model; choose from {choices}")


class CoverLand(Land):
    """Limits the mask to the product `crop_share`, so that it changes as scenes arrive."""

    is_fixed = False

    def __init__(self, cube: Cube, key: str, limits: Limits) -> None:
        super().__init__(cube.stream, key, limits)
        self._cube = cube

    def crop(self, season: int, block: int) -> Booleans:
        return super().crop(season, block) & (self._cube.filled(CROP_SHARE, season, block) > 0)

    def weight(self, season: int, block: int) -> Floats:
        return self._cube.filled(CROP_SHARE, season, block).clip(0) * (CROP_SHARE.scale or 1)

    @property
    def mask_digest(self) -> str:
        table = self._cube.stream.cover
        return repr((super().mask_digest, table and (table.crop_class, table.min_crop_share)))

"""Random sets of real granules over two tiles, and what each says of every pixel."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from hypothesis import strategies as st

from canewatch.processors.grid import Grid, Window
from support import files
from support.reference import Sample

# Six blocks of four cells, with ragged edges; the middle ones lie on both tiles.
GRID = Grid.modis_tile(13, 11).crop(Window(403, -6, 5, 10))
STREAM = "block_size = 4"
PIXELS = list(product(range(GRID.height), range(GRID.width)))
TILES = {
    "west": Grid.modis_tile(12, 11).crop(Window(400, 4792, 8, 8)),
    "east": Grid.modis_tile(13, 11).crop(Window(400, 0, 8, 8)),
}
_CORNERS = {"west": (-3, -2), "east": (-3, 6)}  # on GRID
_PREFIXES = {"terra": "MOD", "aqua": "MYD"}

SEASON = 2020
DAYS = (96, 97, 112, 113, 128, 129, 130)  # the ends of periods, and spans of 32 and 33 days
VERSIONS = (
    "061.2020200000000",
    "061.2020300000000",
    "006.2020350000000",
    "061.2020360000000.NRT",
)
_NDVI = (0.8, 0.8, 0.6, 0.4005, 0.4, 0.4, 0.3, 0.3, 0.25, 0.2, 0.15, 0.15, 0.1495, -0.1, np.nan)
_STATES = (files.CLOUDY, 0b1010, 0b1100, 0b1000 | 1 << 12)  # cloud, mixed, shadow, snow


@dataclass(frozen=True)
class Granule:
    product: str
    day: int
    platform: str = "terra"
    tile: str = "west"
    version: str = VERSIONS[0]
    overcast: bool = False

    @cached_property
    def values(self):
        random = np.random.default_rng(list(repr(self).encode()))
        side = 4 if self.product == "09GA" else 8
        ndvi = random.choice(_NDVI, (side, side))
        if self.product == "09GA":
            states = [files.CLEAR] * 28 * (not self.overcast) + list(_STATES)
            return {
                "ndvi": ndvi,
                "state": random.choice(states, (2, 2)),
                "view": random.choice([10] * 6 + [65, 65, 65.01], (2, 2)),
                "sun": random.choice([30] * 6 + [80, 80, 80.01], (2, 2)),
            }
        spoilt = random.random((8, 8)) < (1 if self.overcast else 0.1)
        return {"ndvi": ndvi, "quality" if self.product == "09GQ" else "reliability": 3 * spoilt}

    def write(self, folder):
        writer = {"09GQ": files.mod09gq, "09GA": files.mod09ga, "13Q1": files.mod13q1}
        return writer[self.product](
            folder,
            files.on(self.day, SEASON),
            **self.values,
            grid=TILES[self.tile],
            prefix=_PREFIXES[self.platform],
            version=self.version,
        )

    def sample(self, row, col):
        top, left = _CORNERS[self.tile]
        if not 0 <= col - left < 8:
            return None
        here = {
            name: layer[(row - top) * len(layer) // 8, (col - left) * len(layer) // 8].item()
            for name, layer in self.values.items()
        }
        return Sample(
            *(self.product, self.platform, files.on(self.day, SEASON), self.version),
            ndvi=None if np.isnan(here["ndvi"]) else round(here["ndvi"] * 10_000),
            bad_band=bool(here.get("quality")),
            obscured=here.get("state") in _STATES or bool(here.get("reliability")),
            view=here.get("view", 0),
            sun=here.get("sun", 0),
        )


def samples_at(granules, row, col):
    return [sample for granule in granules if (sample := granule.sample(row, col))]


@st.composite
def versions_of_a_scene(draw, day=None):
    """One or more granules of one day, platform and tile, which complete or replace each other."""
    day, tile = day or draw(st.sampled_from(DAYS)), draw(st.sampled_from(list(TILES)))
    platform = draw(st.sampled_from(list(_PREFIXES)))
    products = ["09GQ", "09GA"] + ["13Q1"] * (platform == "terra" and day % 16 == 1)
    kinds = st.sampled_from(list(product(VERSIONS, products)))
    return [
        Granule(name, day, platform, tile, version, overcast=draw(st.integers(0, 5)) == 3)
        for version, name in draw(st.lists(kinds, min_size=1, max_size=3, unique=True))
    ]


@st.composite
def granule_sets(draw):
    scenes = [draw(versions_of_a_scene(day)) for day in DAYS]
    scenes += draw(st.lists(versions_of_a_scene(), min_size=2, max_size=5))
    named = {(g.product, g.day, g.platform, g.tile, g.version): g for s in scenes for g in s}
    return list(named.values())

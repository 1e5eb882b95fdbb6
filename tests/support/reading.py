"""A file's scenes and remarks, without the rest of the pipeline."""

from typing import NamedTuple

import numpy as np

from canewatch.config.station import load_station
from canewatch.processors.layers import physical
from canewatch.processors.periods import iso
from canewatch.processors.screening import Screen, usable_ndvi
from canewatch.readers.opening import open_scenes


class Read(NamedTuple):
    identities: list
    layers: list  # of each scene, on the stream's grid
    said: str  # every remark
    warned: str  # those with an action

    @property
    def ndvi(self):
        """By date, after screening."""
        return {
            iso(identity.day): physical(usable_ndvi(layers, Screen(65, 80))).astype(float).round(4)
            for identity, layers in zip(self.identities, self.layers, strict=True)
        }

    @property
    def row(self):
        """The first row of its only scene's NDVI, with None for no value."""
        [ndvi] = self.ndvi.values()
        return [None if np.isnan(value) else value for value in ndvi[0]]


def read(station, path):
    stream = load_station(station.file).streams["cane"]
    with open_scenes(path, stream) as scenes:
        layers = [{k: v.on(stream.grid) for k, v in each.layers.items()} for each in scenes]
    remarks = sorted(scenes[0].remarks)
    return Read(
        [each.identity for each in scenes],
        layers,
        "\n".join(remark.text for remark in remarks),
        "\n".join("; ".join(remark) for remark in remarks if remark.action),
    )


def halves(west, east, dtype=np.int16):
    return np.tile([west] * 4 + [east] * 4, (8, 1)).astype(dtype)


def entry(pattern, more=""):
    return f'[[streams.cane.sources]]\npattern = "{pattern}"\n{more}\n'

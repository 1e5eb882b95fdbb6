"""Colours and names of land-cover classes and clusters, for rasters and pictures alike."""

import re
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from ...processors.cover import Model
from ...processors.grid import Floats
from ...store.exports.geotiff import Colours

# A class whose name, in English or Portuguese, says what it is gets the colour that readers expect.
_CUSTOMARY = {
    r"water|river|lake|[aá]gua|rio\b": "#2b6cb8",
    r"forest|wood|floresta|mata\b": "#1b6b35",
    r"bare|soil|clear|solo": "#ecc65a",
    r"past|grass|crop|agri|can[ae]": "#a6d854",
    r"fallen|dry|burn|queimad": "#b5482a",
    r"urban|built": "#d6336c",
}
_OTHERS = (
    *("#1b9e77", "#e6ab02", "#7570b3", "#d95f02", "#56b4e9", "#e7298a"),
    *("#8c564b", "#b2df8a", "#333333", "#fb9a99", "#17415f", "#cab2d6"),
)
_NAMED_SHARE = 0.1


def class_colours(names: Sequence[str]) -> Floats:
    """(class, RGB) from 0 to 1."""
    unused, others, codes = dict(_CUSTOMARY), cycle(_OTHERS), []
    for name in names:
        fitting = next((words for words in unused if re.search(rf"\b({words})", name.lower())), "")
        codes.append(unused.pop(fitting) if fitting else next(others))
    return np.array([list(bytes.fromhex(code[1:])) for code in codes]) / 255


def cluster_colours(model: Model) -> Floats:
    """The classes' colours, mixed in each cluster's proportions."""
    return np.clip(model.compositions @ class_colours(model.names), 0, 1)


def cluster_names(model: Model) -> list[str]:
    """Such as "70% forest, 25% water"."""
    return [
        ", ".join(
            f"{shares[index]:.0%} {model.names[index]}"
            for index in np.argsort(-shares)[:3]
            if shares[index] >= min(_NAMED_SHARE, shares.max())
        )
        for shares in model.compositions
    ]


def colour_table(values: Sequence[int], colours: Floats) -> Colours:
    """0 is transparent."""
    entries = zip(values, np.rint(255 * colours).astype(int).tolist(), strict=True)
    return {0: (0, 0, 0, 0)} | {value: (r, g, b, 255) for value, (r, g, b) in entries}

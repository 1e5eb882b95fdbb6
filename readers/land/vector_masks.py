"""A crop mask that is given as polygons."""

from dataclasses import replace

import numpy as np

from ...config.errors import UserError
from ...config.sections.land import Mask
from ...config.words import loosely, words_of
from ...processors.grid import Blocks
from ..scene import Remark
from . import accounts
from .packed import Packed
from .polygons import Burner, on_grid
from .vectors.features import Features, listed, read_features

# What a column of land cover classes is usually called, or begins with.
_CLASS_COLUMNS = ("class", "classe", "uso", "cultura", "crop", "cover", "dn", "gridcode", "value")


def read_vector_mask(table: Mask, blocks: Blocks, key: str) -> tuple[Packed, list[Remark]]:
    if table.threshold is not None or table.band:
        raise UserError(f"{key}: threshold and band are for rasters, and {table.path} is not one")
    features = read_features(table.path, table.layer, table.crs, key)
    features = _of_classes(features, table, key) if table.classes else _doubted(features, key)
    burner = Burner(
        on_grid(features.polygons, features.crs, blocks.grid), [1] * len(features.shapes)
    )
    mask = Packed(blocks, np.bool_, lambda block: burner.burn(blocks.grid_of(block)))
    is_on_grid = burner.lie_on(blocks.grid)
    if not is_on_grid.any():
        raise accounts.none_on_the_grid(features, blocks.grid, "polygon", key)
    column = next(filter(None, map(features.column_like, ("id", "name", "nome"))), None)
    names = features.texts(column, key) if column else [""] * len(features.shapes)
    names = [name or f"#{number}" for number, name in enumerate(names, start=1)]
    lost = accounts.left_out(names, features.hectares, is_on_grid, burner.has_a_cell)
    return mask, [*features.account(), *lost]


def _of_classes(features: Features, table: Mask, key: str) -> Features:
    wanted = set(map(loosely, table.classes))
    found = {
        column: np.array(
            [loosely(text) in wanted for text in features.texts(column, f"{key}.column")]
        )
        for column in ([table.column] if table.column else features.columns)
    }
    holding = [column for column in found if found[column].any()]
    holding = list(filter(_is_of_classes, holding)) or holding
    if not holding:
        raise UserError(
            f"{key}.classes: no feature of {table.path} has any of them; check `column`"
        )
    if len(holding) > 1:
        raise UserError(f"{key}.column: is needed, since {listed(holding)} all hold those classes")
    chosen = found[holding[0]]
    remark = Remark(
        f"{int((~chosen).sum()):,} features of other classes in {holding[0]} are left out"
    )
    columns = {title: values[chosen] for title, values in features.columns.items()}
    remarks = [*features.remarks, remark]
    return replace(features, shapes=features.shapes[chosen], columns=columns, remarks=remarks)


def _is_of_classes(column: str) -> bool:
    return "".join(words_of(column)[:1]) in _CLASS_COLUMNS


def _doubted(features: Features, key: str) -> Features:
    action = f"if only some are crop, give {key}.column and {key}.classes"
    doubts = [
        Remark(f"all {len(classes):,} classes in {column} count as crop: {listed(classes)}", action)
        for column in filter(_is_of_classes, features.columns)
        if len(classes := sorted(set(features.texts(column, key)))) > 1
    ]
    return replace(features, remarks=[*features.remarks, *doubts])

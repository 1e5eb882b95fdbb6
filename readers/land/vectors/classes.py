"""Choosing the features that are crop, in a file that may hold several kinds of land."""

from dataclasses import replace

import numpy as np

from ....config.errors import Unsettled, UserError
from ....config.sections.land import EVERY, CropFile
from ....config.words import loosely, words_of
from ...scene import Remark
from .features import Features, listed

_USE_COLUMNS = {"class", "classe", "uso", "cultura", "crop", "cover", "landuse", "landcover"}
_USE_COLUMNS |= {"usosolo", "usodosolo", "usoterra", "usodaterra", "usoatual", "tipouso"}
# A mask may be a class raster turned into polygons. In a file of fields these number the fields.
_RASTER_COLUMNS = {"dn", "gridcode", "value"}
_CANE = {"cana", "cane", "sugarcane", "20"}


def _is_of_classes(column: str, *, is_mask: bool) -> bool:
    words = words_of(column)
    is_telling = is_mask and "".join(words[:1]) in _USE_COLUMNS | _RASTER_COLUMNS
    return is_telling or "".join(words) in _USE_COLUMNS


def crop_features(features: Features, table: CropFile, key: str, *, is_mask: bool) -> Features:
    """Gives those of the table's `classes`. Without any, the file must not hold several."""
    likely = [column for column in features.columns if _is_of_classes(column, is_mask=is_mask)]
    if not table.classes:
        _refuse_several_classes(features, likely, key)
    if table.classes in ((), (EVERY,)):
        return features
    wanted = set(map(loosely, table.classes))
    found = {
        column: np.array(
            [loosely(text) in wanted for text in features.texts(column, f"{key}.column")]
        )
        for column in ([table.column] if table.column else features.columns)
    }
    holding = [column for column in found if found[column].any()]
    holding = [column for column in holding if column in likely] or holding
    if not holding:
        raise UserError(
            f"{key}.classes: no feature of {table.path} has any of them; check `column`"
        )
    if len(holding) > 1:
        raise Unsettled(f"{listed(holding)} all hold those classes", column=holding[0])
    chosen = found[holding[0]]
    remark = Remark(
        f"{int((~chosen).sum()):,} features of other classes in {holding[0]} are left out"
    )
    columns = {title: values[chosen] for title, values in features.columns.items()}
    remarks = [*features.remarks, remark]
    return replace(features, shapes=features.shapes[chosen], columns=columns, remarks=remarks)


def _refuse_several_classes(features: Features, columns: list[str], key: str) -> None:
    for column in columns:
        texts = zip(features.texts(column, key), features.hectares, strict=True)
        if len(classes := sorted({text for text, hectares in texts if text and hectares})) > 1:
            cane = [each for each in classes if _CANE.intersection(words_of(each))]
            raise Unsettled(
                f"{features.path} has {len(classes):,} classes in {column}: {listed(classes)}. "
                f'Name those that are crop, or "{EVERY}" for all',
                classes=cane[:1] or classes[:1],
                column=column,
            )

"""`fields.gpkg`: the board with its outlines, and the style that QGIS opens it in."""

import tempfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError

from ...processors.grid import LONLAT
from ...processors.harvest.fields.verdicts import Column
from ..board import Board
from .palettes import STATE_COLOURS
from .qgis_style import categories_qml

_LAYER = "fields"
_NO_TIME = "2000-01-01T00:00:00.000Z"  # the same board must give the same bytes


def fields_geopackage(board: Board, outlines: Column, scratch: Path) -> bytes:
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": _NO_TIME})
    confidence = board.verdicts.confidence.astype(np.int16)
    columns = board.columns | {"confidence": confidence}
    style = {
        **dict.fromkeys(("f_table_catalog", "f_table_schema", "styleSLD", "description"), ""),
        "f_table_name": _LAYER,
        "f_geometry_column": "geom",
        **dict.fromkeys(("owner", "ui"), ""),
        "update_time": _NO_TIME,  # QGIS finds no style without it
        "styleName": "state",
        "styleQML": categories_qml("state", STATE_COLOURS),
    }
    styles = {key: np.array([text], object) for key, text in style.items()}
    styles["useAsDefault"] = np.array([True])
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        path = Path(folder, "fields.gpkg")
        try:
            pyogrio.raw.write(
                *(path, shapely.to_wkb(outlines), list(columns.values()), list(columns)),
                field_mask=[confidence == 0 if name == "confidence" else None for name in columns],
                layer=_LAYER,
                geometry_type="MultiPolygon",
                promote_to_multi=True,
                crs=LONLAT,
                dataset_options={"VERSION": "1.2"},  # the newest that older QGIS takes silently
            )
            pyogrio.raw.write(path, None, list(styles.values()), list(styles), layer="layer_styles")
        except (DataSourceError, DataLayerError, FeatureError) as error:
            raise OSError(f"fields.gpkg cannot be written: {error}") from None
        return path.read_bytes()

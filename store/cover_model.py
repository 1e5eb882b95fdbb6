"""Saves and loads a land-cover model: a NumPy archive of arrays and a JSON header, with no code."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from ..config.errors import UserError
from ..processors.cover.model import BANDS, MOST_CLASSES, MOST_CLUSTERS, Model, Units
from ..processors.cover.regression import LEAF, NEIGHBOURHOOD, Regressor
from ..processors.cover.signatures import Signatures
from .files import replace_if_different
from .ledger.database import refuse_newer

MODEL_FORMAT = 1
_MOST_BYTES = 256 * 2**20
_INPUTS = NEIGHBOURHOOD * len(BANDS)
# zipfile, NumPy and json raise these on a damaged archive.
_DAMAGE_ERRORS = (
    *(ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError, MemoryError),
    *(SyntaxError, TokenError, zipfile.BadZipFile, zlib.error),
)

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Header(BaseModel):
    format: int
    bands: tuple[str, ...]
    classes: tuple[int, ...] = Field(min_length=2, max_length=MOST_CLASSES)
    names: tuple[str, ...]
    cell_metres: _Positive
    scale: _Positive
    is_reflectance: bool


def save_model(model: Model, path: Path) -> None:
    header = _Header(
        format=MODEL_FORMAT,
        bands=BANDS,
        classes=model.classes,
        names=model.names,
        cell_metres=model.cell_metres,
        scale=model.units.scale,
        is_reflectance=model.is_reflectance,
    )
    arrays: dict[str, Any] = {"header": np.array(header.model_dump_json()), **model.arrays}
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    replace_if_different(path, content.getvalue(), path.parent)


def load_model(path: Path) -> Model:
    try:
        content = path.open("rb")
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        with content:
            with zipfile.ZipFile(content) as archive:
                _require(sum(m.file_size for m in archive.infolist()) <= _MOST_BYTES, "its size")
            content.seek(0)
            arrays = dict(np.load(content, allow_pickle=False))
        header = json.loads(str(arrays["header"]))
        refuse_newer(path, header["format"], MODEL_FORMAT)
        return _model(_Header.model_validate(header), arrays)
    except _DAMAGE_ERRORS as error:
        cause = "its header is wrong" if isinstance(error, ValidationError) else error
        raise UserError(
            f"{path}: is damaged or is not a land-cover model ({cause}); "
            "make one with `canewatch subpixel train`"
        ) from None


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} cannot be right")


def _model(header: _Header, arrays: dict[str, NDArray[Any]]) -> Model:
    def array(name: str, dtype: type, *shape: int) -> NDArray[Any]:
        values = arrays[name]
        is_valid = values.dtype == dtype and values.shape == shape and np.isfinite(values).all()
        _require(is_valid and values.size, name)
        return np.ascontiguousarray(values)

    classes, bands = len(header.classes), len(BANDS)
    clusters, trees, nodes = (len(arrays[name]) for name in ("means", "roots", "feature"))
    _require(header.bands == BANDS, "its bands")
    _require(list(header.classes) == sorted(set(header.classes)), "its classes")
    _require(len(header.names) == classes, "its names")
    _require(clusters <= MOST_CLUSTERS, "its number of clusters")
    compositions = array("compositions", np.float64, clusters, classes)
    _require(_are_shares(compositions), "compositions")
    signatures = Signatures(
        array("means", np.float64, clusters, bands),
        array("covariances", np.float64, clusters, bands, bands),
    )
    np.linalg.cholesky(signatures.covariances)  # raises unless they are positive definite
    regressor = Regressor(
        array("unmixing", np.float64, classes, _INPUTS + 1),
        array("roots", np.int32, trees),
        array("feature", np.int32, nodes),
        array("threshold", np.float64, nodes),
        array("children", np.int32, nodes, 2),
        array("values", np.float32, nodes, classes),
    )
    _check_trees(regressor)
    return Model(
        header.classes,
        header.names,
        header.cell_metres,
        Units(header.scale, header.is_reflectance),
        array("ranges", np.float64, 2, bands),
        compositions,
        signatures,
        regressor,
    )


def _check_trees(trees: Regressor) -> None:
    """Checks all indices, since the kernel does not. It ends only if children follow parents."""
    nodes, classes = trees.values.shape
    splits = np.flatnonzero(trees.feature != LEAF)
    children = trees.children[splits]
    _require(((trees.roots >= 0) & (trees.roots < nodes)).all(), "roots")
    _require(((trees.feature >= LEAF) & (trees.feature < _INPUTS + classes)).all(), "feature")
    _require(((children > splits[:, None]) & (children < nodes)).all(), "children")
    _require(_are_shares(trees.values[trees.feature == LEAF]), "values")


def _are_shares(rows: NDArray[Any]) -> bool:
    return bool((rows >= 0).all()) and np.allclose(rows.sum(axis=1), 1, atol=1e-3)

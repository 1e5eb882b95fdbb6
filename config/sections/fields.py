"""`fields`: the polygons that a mill cuts as one, and the columns that name them."""

from .common import ExistingPath, Table


class FieldsFile(Table):
    """A column that is left at its default may also go by one of its usual names."""

    path: ExistingPath
    id: str = "id"
    name: str = "name"
    group: str = "farm"
    layer: str | None = None

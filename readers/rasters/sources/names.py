"""Finds which of a stream's `sources` a file's name fits."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from trollsift import Parser

from ....config.sources import Source
from ....config.stream import Stream
from ...candidate import Candidate
from ...scene import Rejected


@dataclass(frozen=True)
class SourceName:
    stream: Stream
    source: Source
    fields: dict[str, Any]  # These are the values of its pattern's placeholders.

    identity = None  # It depends on the bands that the file turns out to hold.


def match_sources(file: Candidate) -> SourceName | None:
    if stream := file.stream:
        for path, source in product(file.names, stream.sources):
            if (fields := _fields(source, path)) is not None:
                return SourceName(stream, source, fields)
    return None


def _fields(source: Source, path: Path) -> dict[str, Any] | None:
    """Returns the pattern's values if the path fits it. A pattern may include folders."""
    depth = source.pattern.count("/") + 1
    try:
        return Parser(source.pattern).parse("/".join(path.parts[-depth:]))
    except ValueError as error:
        if "%" in source.pattern and re.search("out of range|does not match format", str(error)):
            raise Rejected(f"the date in its name is impossible: {error}") from None
        return None

"""Block by block, what each field's own looks and its pixels say."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....config.stream import Stream
from ....processors.harvest import detector
from ....processors.harvest.fields.constants import REVISION
from ....processors.harvest.fields.tracking import FieldCalls, Tracker
from ....processors.harvest.fields.verdicts import Column
from ....processors.harvest.fields.voting import Votes, votes_of
from ....processors.periods import overlap
from ....store.board import FIELDS_FOLDER, pack, unpack
from ....store.cube import Output
from ....store.variables import CALL_VARIABLES, DAY
from ..harvest.detection import DETECTION
from ..harvest.following import Running, follow_season
from ..harvest.looks import rule_for
from ..harvest.periods import season_label
from ..observed import pooled
from ..product import OVERPASSES, PROVIDED, Job, Product, same
from ..site import Site

_SAVED_BYTES = 100 * 10**6  # of a season's states


class Evidence(NamedTuple):
    keys: Column  # of the block's fields
    calls: FieldCalls
    votes: Votes  # whose fields are counted within the block


def evidence_path(season: int, block: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/{block}"


def read_evidence(site: Site, season: int, block: int) -> Evidence | None:
    if not (columns := unpack(site.folder / evidence_path(season, block))):
        return None
    calls = FieldCalls._make(columns[name] for name in FieldCalls._fields)
    return Evidence(
        columns["keys"], calls, Votes._make(columns[f"vote_{n}"] for n in Votes._fields)
    )


def has_fields(stream: Stream) -> bool:
    return stream.fields is not None


def _settings(site: Site) -> object:
    return site.land.fields and (REVISION, site.land.fields.digest, DETECTION.settings(site))


def _gather(job: Job) -> Iterator[Output]:
    site, season, block, fields = job.site, job.period, job.block, job.site.land.fields
    if not fields or block not in fields.shares:
        return
    scenes, in_season = pooled(job.stream, job.scenes), job.stream.seasons.days(season)
    prints = fields.footprints(block)
    tracker = Tracker(prints, rule_for(job.stream, season))
    if job.has_frozen_input:  # the fields came after the season's scenes had gone
        if not job.cube.holds(DAY, season, block):
            return
    elif any(overlap(scene.identity.days, in_season) for scene in scenes):
        origin = repr(_settings(site)).encode()
        most_saved = _SAVED_BYTES // len(fields.shares) // tracker.state.nbytes
        own = Running(prints.cells, tracker.state, tracker.advance, origin, most_saved, "-fields")
        follow_season(job, scenes, own)
    else:
        return
    maps = detector.Calls._make(job.cube.filled(each, season, block) for each in CALL_VARIABLES)
    votes = votes_of(fields.shares[block], maps)
    votes = votes._replace(field=np.searchsorted(prints.fields, votes.field).astype(np.int32))
    columns = tracker.calls(is_followed=not job.has_frozen_input)._asdict()
    columns |= {f"vote_{name}": column for name, column in votes._asdict().items()}
    yield Output(
        evidence_path(season, block), pack({"keys": fields.keys[prints.fields], **columns})
    )


FIELD_EVIDENCE = Product(
    "field_evidence",
    inputs={DETECTION.name: same}
    | {name: DETECTION.inputs[name] for name in (OVERPASSES, PROVIDED)},
    compute=_gather,
    paths=lambda job: [evidence_path(job.period, job.block)],
    label=season_label,
    settings=_settings,
    scene_days=DETECTION.scene_days,
    is_wanted=has_fields,
    freezes=True,
)

"""What must hold after a soak. Each check yields its complaints."""

import json
import re
import subprocess
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import CANEWATCH
from numpy.typing import NDArray
from soak_receiver import Receiver
from soak_runs import LOG_FILE
from soak_scenes import MILL, STREAM

from canewatch.config.station import load_station
from canewatch.daemon.products.site import Site, open_sites
from canewatch.processors.harvest.detector import Calls, near_share
from canewatch.processors.periods import day_of
from canewatch.processors.versions import Condition
from canewatch.store.alert_journal import JOURNAL_FILE
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Claims, Line
from canewatch.store.variables import CALL_VARIABLES, DAY

_AREA_ROUNDING = 0.011
_INJECTED = "Input/output error", "disk I/O error"
_PRUNED = "/scenes/", "/cube.zarr/daily/ndvi/c/"


def stored(folder: Path) -> dict[str, bytes]:
    root = folder / "data"
    return {
        path.relative_to(root).as_posix(): path.read_bytes()
        for part in ("cube.zarr", "products", "scenes", "fields", "sums")
        for path in root.glob(f"*/{part}/**/*")
        if path.is_file()
    }


def check_store(folder: Path, clean: dict[str, bytes], scenes: int) -> Iterator[str]:
    own = stored(folder)
    if paths := sorted(path for path in own | clean if own.get(path) != clean.get(path)):
        yield f"{len(paths)} files differ from the clean run's, such as {paths[:5]}"
    with Ledger(folder / "data") as ledger:
        conditions = Counter(
            c for name in (STREAM, MILL) for c in ledger.scenes.conditions(name).values()
        )
    if (count := conditions[Condition.KEPT] + conditions[Condition.PRUNED]) != scenes:
        yield f"{count} scenes are on record, not {scenes}"
    command = [*CANEWATCH, "verify", "-c", folder / "station.toml"]
    verify = subprocess.run(command, capture_output=True, text=True)
    if verify.returncode:
        yield f"verify failed: {(verify.stdout + verify.stderr)[-500:]}"
    lines = (folder / LOG_FILE).read_text().splitlines()
    failures = (line for line in lines if "work failed" in line or "Traceback" in line)
    if unexplained := [line for line in failures if not any(w in line for w in _INJECTED)]:
        yield f"work failed {len(unexplained)} times of itself, as in: {unexplained[0]}"


def injected_errors(folder: Path) -> Counter[str]:
    return Counter(re.findall(r"injected (\S+)", (folder / LOG_FILE).read_text()))


def check_pruning(
    before: dict[str, bytes], after: dict[str, bytes], *, is_due: bool
) -> Iterator[str]:
    changed = {path for path in before | after if before.get(path) != after.get(path)}
    if products := sorted(path for path in changed if not any(map(path.count, _PRUNED))):
        yield f"pruning changed {len(products)} products, such as {products[:5]}"
    if is_due and not changed:
        yield "nothing was pruned, so nothing was tested"


def check_receiver(folder: Path, receiver: Receiver) -> Iterator[str]:
    if [*receiver.lines.values()] != [*alert_lines(folder).values()]:
        yield "the receiver's alerts differ from the ledger's"


def alert_lines(folder: Path) -> dict[int, Line]:
    with Ledger(folder / "data") as ledger:
        return {alert.number: alert.line for alert in ledger.alerts.after(0)}


def check_journal(folder: Path, earlier: Iterable[bytes] = ()) -> Iterator[str]:
    """`earlier` are what the file held at other times."""
    journal = (folder / "data" / JOURNAL_FILE).read_bytes()
    if not all(journal.startswith(each) for each in earlier):
        yield "lines that were in alerts.jsonl at a kill have changed or gone"
    try:
        lines = [json.loads(line) for line in journal.removesuffix(b"\n").split(b"\n")]
    except ValueError:
        yield "alerts.jsonl is empty or has a torn line"
        return
    if not journal.endswith(b"\n") or lines != list(alert_lines(folder).values()):
        yield "alerts.jsonl differs from the ledger"
    if len({line["id"] for line in lines}) != len(lines):
        yield "an id is doubled"
    open_alerts = set()
    for line in lines:
        if line["kind"] == "harvest":
            open_alerts.add(line["id"])
        elif line["kind"] == "retraction":
            if line["retracts"] not in open_alerts:
                yield f"retraction {line['id']} names no open alert"
            open_alerts.discard(line["retracts"])


def _due(site: Site, season: int, block: int, today: int) -> NDArray[np.bool_]:
    """The rule of docs/alerts.md. A pixel is over `min_area_ha`, so it needs no neighbours."""
    wanted = site.stream.alerts
    calls = Calls._make(site.cube.filled(variable, season, block) for variable in CALL_VARIABLES)
    is_sure = calls.confidence >= min(wanted.min_confidence, 95)
    is_sure_enough = calls.confidence >= 50 * near_share(calls.earliest, calls.latest)
    has_lasted = is_sure_enough & (calls.latest <= today - 16)
    has_waited = (calls.latest <= today - wanted.wait_days) & (calls.day <= today - 14)
    return (calls.day > 0) & (is_sure | has_lasted) & (calls.share >= wanted.min_share) & has_waited


def _pixels(folder: Path) -> dict[str, NDArray[Any]]:
    """Columns, with a row for each pixel in each season."""
    site = open_sites(load_station(folder / "station.toml"))[STREAM]
    blocks, hectares, parts = site.stream.blocks, site.stream.grid.hectares(), []
    with Ledger(folder / "data") as ledger:
        extent = ledger.scenes.extent(STREAM)
        for season in sorted({s for day in extent for s in site.stream.seasons.near(day)}):
            for block in blocks.all:
                window = blocks.window(block)
                claims = Claims(ledger.alerts.claims(STREAM, season, block), window.shape)
                part = {
                    "alert": claims.alert,
                    "hectares": hectares[window.slices] * claims.share / 100,
                    "called": site.cube.filled(DAY, season, block) > 0,
                    "due": _due(site, season, block, extent[-1] - day_of(season, 0)),
                }
                parts.append(part)
    return {key: np.concatenate([part[key].ravel() for part in parts]) for key in parts[0]}


def _open_alerts(folder: Path, stream: str) -> dict[int, Line]:
    lines = alert_lines(folder)
    retracted = {line["retracts"] for line in lines.values()}
    return {
        number: line
        for number, line in lines.items()
        if (line["kind"], line["stream"]) == ("harvest", stream) and line["id"] not in retracted
    }


def check_fields(folder: Path, clean: Path) -> Iterator[str]:
    """Each cut of a field has one open alert, as in the clean run, whatever was retracted."""
    own, due = (
        Counter((line["season"], line["field"]) for line in _open_alerts(each, MILL).values())
        for each in (folder, clean)
    )
    if not due:
        yield "no field is due an alert, so nothing was tested"
    if differing := sorted((own - due) + (due - own)):
        yield f"{len(differing)} cuts of fields lack an alert or have too many: {differing[:5]}"


def check_claims(folder: Path, clean: Path) -> Iterator[str]:
    """A pixel has room for one claim, so a second alert for it leaves the first short of area."""
    pixels = _pixels(folder)
    due, claimed = _pixels(clean)["due"], pixels["alert"] > 0
    if not due.any():
        yield "no pixel is due an alert, so nothing was tested"
    if lost := np.count_nonzero(due & ~claimed):
        yield f"{lost} pixels that are cut in the clean run are in no alert"
    open_alerts = _open_alerts(folder, STREAM)
    if strays := set(pixels["alert"][claimed].tolist()) - open_alerts.keys():
        yield f"pixels are claimed by alerts that are not open: {sorted(strays)}"
    for number, line in open_alerts.items():
        own = pixels["alert"] == number
        if abs((area := pixels["hectares"][own].sum()) - line["area_ha"]) > _AREA_ROUNDING:
            yield f"alert {line['id']} says {line['area_ha']} ha and claims {area:.2f}"
        if 2 * pixels["hectares"][own & ~pixels["called"]].sum() > area + 2 * _AREA_ROUNDING:
            yield f"alert {line['id']} is mostly no longer called, and was not retracted"


def alert_counts(folder: Path) -> Counter[str]:
    pixels = _pixels(folder)
    counts = Counter(line["kind"] for line in alert_lines(folder).values())
    counts["open for fields"] = len(_open_alerts(folder, MILL))
    counts["pixels due"] = int(pixels["due"].sum())
    counts["pixels claimed"] = int(np.count_nonzero(pixels["alert"]))
    return counts

"""The status as Prometheus gauges. What is unknown is left out, not given as 0."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector, generate_latest

from ..daemon.monitoring.status.verdict import Health

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_MEANINGS = {
    "health": "0 ok, 1 warning, 2 critical",
    "daemon_state": "1 for the state that the daemon is in",
    "quiet_seconds": "Time since work last advanced",
    "reload_failed": "1 while the settings from before the last reload go on",
    "inbox_unreadable": "1 while the inbox is missing or may not be read",
    "ledger_damaged": "1 from when a check finds the ledger damaged until it is recovered",
    "disk_fault_files": "Files that a failing disk keeps from being taken in",
    "backlog_files": "Files not yet read",
    "files": "Files on record",
    "undelivered_alerts": "Alerts that wait for a receiver",
    "receiver_failing": "1 while the last attempt to reach a receiver has failed",
    "refused_alerts": "Alerts that a receiver turns down while it takes others",
    "fetch_failing": "1 while the last fetch has failed",
    "fetch_success_timestamp_seconds": "End of the last fetch that brought all that was lacking",
    "disk_free_bytes": "Free space under the data folder",
    "disk_left_seconds": "Time until ingestion pauses, at the recent growth",
    "newest_scene_timestamp_seconds": "Start of the newest scene's day",
    "satellite_silent": "1 for two weeks after a satellite has stopped while others go on",
    "outage": "1 while scenes have stopped coming",
    "missing_days": "Recent days without a scene",
    "scenes_without_cloud_flags": "Recent daily scenes without cloud flags",
    "late_scenes": "Scenes that came for a frozen period",
    "damaged_files": "Files whose stored scene is damaged",
    "stale_cells": "Tasks still to compute",
    "failing_cells": "Tasks that failed, and are tried again",
    "lost_results": "Frozen results that are damaged",
    "starved": "1 while a stream has never had a scene, and should have",
    "crop_hectares": "Area that is due in the newest season",
    "harvested_hectares": "Area cut in the newest season",
}
Sample = tuple[str, float | None, dict[str, str]]


def _stream_samples(stream: dict[str, Any]) -> Iterator[Sample]:
    for platform, day in stream["newest"].items():
        start = datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()
        yield "newest_scene_timestamp_seconds", start, {"platform": platform}
    for platform in stream["satellites"]:
        yield "satellite_silent", platform in stream["fallen_silent"], {"platform": platform}
    yield "outage", stream["outage"], {}
    yield "missing_days", len(stream["missing_days"]), {}
    yield "scenes_without_cloud_flags", stream["without_cloud_flags"], {}
    yield "late_scenes", stream["late_scenes"], {}
    yield "damaged_files", len(stream["damaged"]), {}
    yield "stale_cells", stream["stale"], {}
    yield "failing_cells", sum(each["cells"] for each in stream["failing"]), {}
    yield "lost_results", len(stream["lost"]), {}
    yield "starved", stream["starved"] is not None, {}
    if harvest := stream["harvest"]:
        yield "crop_hectares", harvest["crop_ha"], {}
        for method, hectares in harvest["harvested_ha"].items():
            yield "harvested_hectares", hectares, {"method": method}


def _samples(report: dict[str, Any]) -> Iterator[Sample]:
    daemon, disk = report["daemon"], report["disk"]
    yield "health", Health[report["health"].upper()], {}
    for state in ("alive", "busy", "paused", "failing", "stuck", "stopped"):
        yield "daemon_state", state == daemon["state"], {"state": state}
    yield "quiet_seconds", daemon["quiet_seconds"], {}
    yield "reload_failed", daemon["reload_error"] is not None, {}
    yield "inbox_unreadable", report["inbox_error"] is not None, {}
    yield "ledger_damaged", report["ledger_error"] is not None, {}
    yield "disk_fault_files", (report["disk_faults"] or {}).get("files", 0), {}
    yield "backlog_files", report["backlog"]["files"], {}
    yield "disk_free_bytes", disk["free_bytes"], {}
    yield "disk_left_seconds", disk["days_left"] and disk["days_left"] * 86_400, {}
    fetch = report["fetch"] or {}
    yield "fetch_failing", bool(fetch.get("error")), {}
    if succeeded := fetch.get("succeeded"):
        yield "fetch_success_timestamp_seconds", datetime.fromisoformat(succeeded).timestamp(), {}
    for state, count in report["scenes"].items():
        yield "files", count, {"state": state}
    for name, receiver in report["receivers"].items():
        yield "undelivered_alerts", receiver["undelivered"], {"receiver": name}
        yield "receiver_failing", receiver["error"] is not None, {"receiver": name}
        yield "refused_alerts", receiver["refused"], {"receiver": name}
    for name, stream in report["streams"].items():
        for metric, value, labels in _stream_samples(stream):
            yield metric, value, {"stream": name, **labels}


def metrics(report: dict[str, Any]) -> bytes:
    registry, gauges = CollectorRegistry(), dict[str, Gauge]()
    ProcessCollector(registry=registry)
    for name, value, labels in _samples(report):
        if value is None:
            continue
        if name not in gauges:
            gauges[name] = Gauge(f"canewatch_{name}", _MEANINGS[name], labels, registry=registry)
        (gauges[name].labels(**labels) if labels else gauges[name]).set(value)
    return generate_latest(registry)

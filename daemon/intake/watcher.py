"""Collects file events in the inbox. They are only hints of which paths to scan soon."""

import os
from collections import deque
from collections.abc import Callable
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from ..process.log import log

_MAX_HINTS = 10_000  # the next full scan finds the files of any that are dropped
_KINDS: list[type[events.FileSystemEvent]] = [
    *(events.FileCreatedEvent, events.FileModifiedEvent, events.FileMovedEvent),
    *(events.FileClosedEvent, events.DirCreatedEvent, events.DirMovedEvent),
]


class Watcher(events.FileSystemEventHandler):
    def __init__(self, folder: Path, wake: Callable[[], None]) -> None:
        self._folder, self._wake = folder, wake
        self._hints: deque[str] = deque(maxlen=_MAX_HINTS)
        self._observer: BaseObserver | None = None
        self._watched: tuple[int, int] | None = None
        self._warned = False

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        path = Path(os.fsdecode(event.dest_path or event.src_path))
        if not path.is_relative_to(self._folder):
            return
        parts = path.relative_to(self._folder).parts
        if not any(part.startswith(".") for part in (parts if event.is_directory else parts[:-1])):
            self._hints.append(str(path))
            self._wake()

    def hints(self) -> set[str]:
        return {self._hints.popleft() for _ in range(len(self._hints))}

    def keep_watching(self) -> None:
        """Starts the watch, or restarts it if it has died or the inbox is now another folder."""
        try:
            status = self._folder.stat()
        except OSError:
            self.stop()
            return
        alive = self._observer and all(each.is_alive() for each in self._observer.emitters)
        if alive and self._watched == (status.st_dev, status.st_ino):
            return
        self.stop()
        observer = Observer()
        try:
            observer.schedule(self, str(self._folder), recursive=True, event_filter=_KINDS)
            observer.start()
        except OSError as error:
            if not self._warned:
                action = "raise fs.inotify.max_user_watches, or set polling = true"
                log.warning("no file events; timed scans go on", reason=str(error), action=action)
            self._warned = True
            return
        self._observer, self._watched = observer, (status.st_dev, status.st_ino)

    def stop(self) -> None:
        if self._observer:
            self._observer.stop()
            self._observer.join()
        self._observer = None

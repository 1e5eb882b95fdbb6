"""Records signals, so that the work in progress can act on them when that is safe."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


class Signals:
    def __init__(self) -> None:
        self._received: set[int] = set()

    def stopping(self) -> bool:
        return signal.SIGTERM in self._received or signal.SIGINT in self._received

    def pending(self) -> bool:
        return bool(self._received)

    def take_reload(self) -> bool:
        asked = signal.SIGHUP in self._received
        if asked:
            self._received.discard(signal.SIGHUP)
        return asked

    @contextmanager
    def catching(self, *numbers: signal.Signals) -> Iterator[None]:
        before = {n: signal.signal(n, lambda got, _: self._received.add(got)) for n in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

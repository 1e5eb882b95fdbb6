"""The saved states of a computation that takes its inputs in steps: day by day, or by periods."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import Checkpoints


class CheckpointChain:
    """`state` starts as zeros. Each of `inputs` stands for what its step adds, and `origin` for all
    else that the state depends on. The states after the `kept` steps are worth saving."""

    def __init__(
        self,
        folder: Path,
        state: Sequence[NDArray[Any]],
        origin: bytes,
        inputs: Mapping[int, bytes],
        kept: Iterable[int],
    ) -> None:
        running, self._state, self._names = hashlib.sha256(origin), state, dict[int, str]()
        for step, added in inputs.items():
            running.update(b"%d:%b" % (step, added))
            self._names[step] = f"{step}.{running.hexdigest()[:20]}"
        self._saved = Checkpoints(folder, {self._names[step] for step in kept})

    def resume(self, steps: range) -> range:
        """Loads the newest state that still holds, and gives the steps that are left."""
        for step, name in reversed(self._names.items()):
            if self._saved.load(name, *self._state):
                return range(step + 1, steps.stop)
        return steps

    def passed(self, step: int) -> None:
        if (name := self._names.get(step)) and name in self._saved.wanted:
            self._saved.save(name, *self._state)

    def tidy(self) -> None:
        self._saved.tidy()

"""The scenes of an archive's members, read as if they had been unpacked beside it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from ..processors.grid import Window
from ..processors.layers import Pixels
from .archives import Member, Unpacker
from .scene import Ignored, Layer, NotTaken, Scene

OpenMember = Callable[[Member], AbstractContextManager[list[Scene]]]


@contextmanager
def open_members(
    archive: Path, members: list[Member], unpacker: Unpacker, open_member: OpenMember
) -> Iterator[list[Scene]]:
    """Members that are not for the stream are skipped; a damaged one refuses the whole archive."""
    with closing(_Shelf(archive, unpacker, open_member)) as shelf:
        scenes, ignored = [], []
        for member in members:
            try:
                scenes += shelf.scenes(member)
            except Ignored as refusal:
                ignored.append(refusal)
        if not scenes:
            raise ignored[0]
        yield scenes


class _Shelf:
    """Keeps one member open at a time, since an archive may hold more than a process can open."""

    def __init__(self, archive: Path, unpacker: Unpacker, open_member: OpenMember) -> None:
        self._archive, self._unpacker, self._open_member = archive, unpacker, open_member
        self._stack = ExitStack()
        self._held: dict[Member, list[Scene]] = {}

    def close(self) -> None:
        self._held = {}
        self._stack.close()

    def scenes(self, member: Member) -> list[Scene]:
        with self._speaking_of(member):
            scenes = self._open(member)
        return [
            replace(
                scene,
                layers={name: self._layer(member, number, name) for name in scene.layers},
                companions=self._outside(scene.companions),
            )
            for number, scene in enumerate(scenes)
        ]

    def _layer(self, member: Member, number: int, name: str) -> Layer:
        def read(window: Window) -> Pixels:
            with self._speaking_of(member):
                return self._open(member)[number].layers[name].read(window)

        return Layer(self._open(member)[number].layers[name].grid, read)

    def _open(self, member: Member) -> list[Scene]:
        while member not in self._held:
            self.close()
            try:
                self._held = {member: self._stack.enter_context(self._open_member(member))}
            except NotTaken as refusal:
                if not sum(map(self._fetch, refusal.companions)):
                    raise
        return self._held[member]

    def _fetch(self, missed: Path) -> bool:
        """Bring in a file that a reader missed, if it lies beside the archive, packed or not."""
        if not missed.is_relative_to(self._unpacker.folder):
            return False
        if missed.is_dir():  # the reader looks through the folder, and cannot name the file
            neighbours = self._archive.parent.iterdir()
            return sum(self._link(file, missed / file.name) for file in neighbours) > 0
        plain, packed = self._outside([missed])
        if not (plain.is_file() or missed.exists()) and packed.is_file():
            self._unpacker.decompress(packed, missed)
            return True
        return self._link(plain, missed)

    @staticmethod
    def _link(file: Path, link: Path) -> bool:
        if new := file.is_file() and not (link.exists() or link.is_symlink()):
            link.symlink_to(file.absolute())
        return new

    def _outside(self, companions: Iterable[Path]) -> tuple[Path, ...]:
        """What to watch in place of files in the temporary folder."""
        watched: list[Path] = []
        for path in companions:
            if not path.is_relative_to(self._unpacker.folder):
                watched.append(path)
            elif path.is_dir():
                watched.append(self._archive.parent)
            else:
                watched += (self._archive.with_name(path.name + end) for end in ("", ".gz"))
        return tuple(watched)

    @contextmanager
    def _speaking_of(self, member: Member) -> Iterator[None]:
        try:
            yield
        except NotTaken as refusal:
            reason = str(refusal).replace(str(member.path.parent), str(self._archive.parent))
            companions = self._outside(refusal.companions)
            raise type(refusal)(f"{member.named.name}: {reason}", *companions) from None

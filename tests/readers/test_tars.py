"""Orders that come as tar files, under the limits of any archive."""

import bz2
import io
import tarfile

import pytest

from canewatch.readers.archives import UnpackLimit
from canewatch.readers.opening import open_scenes
from canewatch.readers.scene import Ignored, Rejected
from support.files import mod13q1, on
from support.reading import read


@pytest.fixture
def granules(tmp_path):
    return [mod13q1(tmp_path, on(day), value) for day, value in ((129, 0.8), (145, 0.25))]


def tarred(path, members, mode="w"):
    with tarfile.open(path, mode) as file:
        for member in members:
            file.add(member, f"../order/{member.name}")
    return path


@pytest.mark.parametrize(
    ("ending", "mode"),
    [
        ("tar", "w"),
        ("tar.gz", "w:gz"),
        ("TGZ", "w:gz"),
        ("tar.bz2", "w:bz2"),
        ("tar.xz", "w:xz"),
        ("tar.gz", "w"),
    ],
)
def test_every_member_is_read_and_no_beginning_passes_for_the_whole(
    station, granules, ending, mode
):
    path = tarred(station.inbox / f"501.{ending}", granules, mode)
    assert [each[0, 0] for each in read(station, path).ndvi.values()] == [0.8, 0.25]
    with tarfile.open(path) as file:
        second = file.getmembers()[1].offset
    whole = path.read_bytes()
    for size in (second, second + 100, second + 2000) if mode == "w" else (len(whole) // 2, -5):
        path.write_bytes(whole[:size])
        with pytest.raises(Rejected, match="truncated"):
            read(station, path)


def test_a_single_file_in_bzip2(station, granules):
    (path := station.inbox / f"{granules[0].name}.bz2").write_bytes(
        bz2.compress(granules[0].read_bytes())
    )
    assert read(station, path).row == [0.8] * 8


def test_a_size_past_the_limit_is_refused_by_its_header(tmp_path):
    entry = tarfile.TarInfo("anything")
    entry.size = 2**32
    (path := tmp_path / "order.tar").write_bytes(entry.tobuf())
    with (
        pytest.raises(Rejected, match="unpacked_megabytes"),
        open_scenes(path, None, UnpackLimit(1)),
    ):
        pass


def test_links_and_inner_archives_are_not_lost_beside_scenes(station, granules):
    path = tarred(station.inbox / "order.tar", granules[:1])
    with tarfile.open(path, "a") as file:
        link = tarfile.TarInfo(granules[1].name)
        link.type, link.linkname = tarfile.SYMTYPE, str(granules[1])
        file.addfile(link)
        file.addfile(tarfile.TarInfo("more.zip"), io.BytesIO())
    with pytest.raises(Rejected, match=r"like more\.zip, are not read; unpack it"):
        read(station, path)


def test_other_packings_are_named(station):
    (path := station.inbox / "order.7z").write_bytes(b"7z")
    with pytest.raises(Ignored, match=r"\.7z archives are not read; unpack"):
        read(station, path)

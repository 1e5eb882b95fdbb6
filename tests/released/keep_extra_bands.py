"""How `extra-bands.tar.xz` was made, given the command of the release at commit 0525f2b:

PYTHONPATH=tests python tests/released/keep_extra_bands.py old/bin/canewatch
"""

import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from keep import anonymous

from support.extra_bands import OFFSET_GRID, OFFSET_STREAM, noisy_granules
from support.files import on
from support.station import TrialStation


def keep(station, command):
    def run(*arguments):
        subprocess.run([*command, *arguments, "-c", station.file], check=True)

    station.configure(OFFSET_STREAM, grid=OFFSET_GRID)
    station.file.write_text(station.file.read_text().replace("export_map = false\n", ""))
    for day in range(100, 240, 14):
        noisy_granules(station.inbox, on(day))
    for day in (140, 144, 148, 152, 154, 156, 158, 180):
        noisy_granules(station.inbox, on(day, 2021))
    unwanted = noisy_granules(station.inbox, on(146, 2021))
    run("run", "--once")
    for path in unwanted:
        run("withdraw", path)
        run("run", "--once")
    with closing(sqlite3.connect(station.data / "ledger.sqlite")) as ledger, ledger:
        ledger.execute("UPDATE scenes SET received = received - 8 * 86400")  # so that 2020 goes
    station.file.write_text(station.file.read_text() + "keep_days = 100\n")
    run("run", "--once")
    noisy_granules(station.inbox, on(101))  # which is late
    run("run", "--once")
    with tarfile.open(Path(__file__).with_name("extra-bands.tar.xz"), "x:xz") as archive:
        for name in ("station.toml", "data"):
            archive.add(station.folder / name, name, filter=anonymous)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        keep(TrialStation(Path(folder), None), sys.argv[1:])

"""How `without-extra-bands.tar.xz` was made, given the command of a release that dropped them:

PYTHONPATH=tests python tests/released/keep_without_extra_bands.py old/bin/canewatch
"""

import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from keep import anonymous

from support import extra_bands as files
from support.station import TrialStation


def keep(station, command):
    def run(*arguments):
        subprocess.run([*command, *arguments, "-c", station.file], check=True)

    station.configure(files.source(files.WITHOUT_SWIR))
    files.deliver(station.inbox, files.PRUNED_DAYS + files.KEPT_DAYS)
    files.deliver_blue_layer(station.inbox)
    unwanted = files.deliver(station.inbox, [files.WITHDRAWN_DAY])
    run("run", "--once")
    for path in unwanted:
        run("withdraw", path)
    with closing(sqlite3.connect(station.data / "ledger.sqlite")) as ledger, ledger:
        ledger.execute("UPDATE scenes SET received = received - 8 * 86400")  # so that 2020 goes
    run("run", "--once")
    with tarfile.open(Path(__file__).with_name("without-extra-bands.tar.xz"), "x:xz") as archive:
        for name in ("station.toml", "data"):
            archive.add(station.folder / name, name, filter=anonymous)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        keep(TrialStation(Path(folder), None), sys.argv[1:])

"""How fast canewatch is, each figure against a yardstick that is timed in the same run.

It needs about 15 GB of disk, and the machine to itself.
"""

import argparse
import tempfile
from pathlib import Path

from measure import machine
from speed_small import history, idle, mill, sinop
from speed_tiles import backlogs, cluster, fields, tile, zones

PARTS = backlogs, tile, fields, zones, mill, history, sinop, idle, cluster


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--cache", type=Path, default=Path("build/granules"))
    options = parser.parse_args()
    (cache := options.cache.absolute()).mkdir(parents=True, exist_ok=True)
    print(f"On {machine()}. All scenes are simulated, but for Sinop's")
    for name in options.parts:
        with tempfile.TemporaryDirectory(dir=cache) as work:
            parts[name](cache, Path(work))


if __name__ == "__main__":
    main()

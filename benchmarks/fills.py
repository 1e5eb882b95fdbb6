"""The historical mean's error on the real GIMMS stack, with a fifth of its values hidden."""

import argparse
import os
import subprocess
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import rasterio
import xarray
from measure import CANEWATCH

STATION = """
inbox = "inbox"
data = "data"
settle_seconds = 0

[streams.gimms]
sensor = "avhrr"
platforms = ["noaa7"]
grid = "inbox/stack.tif"
period = "fortnight"
export_composites = false
sources = [{ pattern = "stack.tif", composite = true, stack = { layer = "ndvi", dates = "dates" } }]
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=Path, default=os.environ.get("CANEWATCH_SAMPLES"))
    samples = parser.parse_args().samples or parser.error("name the samples folder")
    with rasterio.open(samples / "avhrr" / "kilimanjaro-gimms.tif") as file:
        truth, profile = file.read(), file.profile
    hidden = (np.random.default_rng(0).random(truth.shape) < 0.2) & np.isfinite(truth)
    shown = np.where(hidden, np.nan, truth)
    halves = [date(y, m, d) for y in range(1981, 2014) for m in range(1, 13) for d in (1, 16)][12:]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "inbox").mkdir()
        with rasterio.open(folder / "inbox" / "stack.tif", "w", **profile) as file:
            file.write(shown)
        (folder / "dates").write_text("\n".join(map(str, halves)))
        (folder / "station.toml").write_text(STATION)
        subprocess.run([*CANEWATCH, "run", "--once"], cwd=folder, check=True, capture_output=True)
        cube = xarray.open_zarr(folder / "data/gimms/cube.zarr", group="composites", chunks=None)
        filled = cube.ndvi_filled.sel(time=slice("1981-07-01", None)).to_numpy()
    print(f"{hidden.sum():,} values hidden, {np.isfinite(filled[hidden]).mean():.1%} filled")
    for method, guess in (("historical mean", filled), ("pixel's own mean", np.nanmean(shown, 0))):
        error = (guess - truth)[hidden]
        rmse, mae, bias = np.nanmean(error**2) ** 0.5, np.nanmean(abs(error)), np.nanmean(error)
        print(f"{method}: RMSE {rmse:.3f}, mean absolute error {mae:.3f}, bias {bias:+.3f}")


if __name__ == "__main__":
    main()

"""Commands for land cover within the pixel. They need no station."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..config.errors import UserError
from ..config.text import shown

app = typer.Typer(
    help="Map the share of each land-cover class inside MODIS pixels.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
Scene = Annotated[
    list[Path],
    typer.Argument(help="A MOD09GQ and its MOD09GA, or a raster of red, NIR, blue and MIR."),
]


@app.command()
def label(
    band_file: Annotated[list[Path], typer.Argument(help="The image's bands, in any units.")],
    training: Annotated[Path, typer.Option(help="Polygons of known classes.")],
    out: Annotated[Path, typer.Option(help="The class raster to write.")],
    field: Annotated[str, typer.Option(help="The polygons' field with the class.")] = "class",
) -> None:
    """Classify a fine image by maximum likelihood, from training polygons."""
    from ..analysis.subpixel import labelling

    with _checked([training, *band_file], out):
        print(*labelling.label(band_file, training, field, out), sep="\n")
    print(f"Wrote {shown(out)}")


@app.command()
def train(
    scene: Scene,
    classes: Annotated[Path, typer.Option(help="A fine class raster, in any projection.")],
    out: Annotated[Path, typer.Option(help="The model to write. Its report goes beside it.")],
    clustering: Annotated[
        Literal["isodata", "kmeans"], typer.Option(help="How to cluster the cells' shares.")
    ] = "isodata",
    clusters: Annotated[int, typer.Option(min=2, max=50, help="How many to start from.")] = 10,
    iterations: Annotated[int, typer.Option(min=1, max=1000, help="Rounds of clustering.")] = 10,
    max_shift: Annotated[
        int, typer.Option(min=0, max=20, help="In cells; 0 leaves the class raster where it is.")
    ] = 3,
    counts: Annotated[
        bool, typer.Option("--counts", help="The raster is not reflectance, though it looks so.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds random choices.")] = 0,
) -> None:
    """Learn class shares from the cells that a class raster covers whole, and report the fit."""
    from ..analysis.subpixel import training as learning
    from ..processors.cover.clustering import Clustering

    settings = Clustering(clustering, clusters, 2 * clusters, iterations)
    with _checked([classes, *scene], out):
        training = learning.learn(classes, scene, settings, max_shift, counts, seed)
    written = learning.save_training(training, out)
    lines = learning.report_lines(training)
    print(*lines, "", *(f"Wrote {shown(path)}" for path in written), sep="\n")


@app.command()
def apply(
    model: Annotated[Path, typer.Argument(help="A model from `subpixel train`.")],
    scene: Scene,
    out: Annotated[Path, typer.Option(help="The folder for the maps.")],
    method: Annotated[
        Literal["distance", "likelihood", "regression"],
        typer.Option(help="The first two give each cell the shares of its cluster."),
    ] = "regression",
) -> None:
    """Map clusters and class shares over a scene."""
    from ..analysis.subpixel import mapping
    from ..store.cover_model import load_model

    with _checked([model, *scene], out, folder=True):
        print(*mapping.apply(load_model(model), method, scene, out), sep="\n")
    print(f"Wrote clusters.tif, proportions.tif and map.png in {shown(out)}")


@contextmanager
def _checked(inputs: Sequence[Path], out: Path, *, folder: bool = False) -> Iterator[None]:
    """Checks the paths first. Refusals may quote a file, so they are made safe to show."""
    try:
        for path in inputs:
            if not path.exists():
                raise UserError(f"{path}: no such file")
            if out.exists() and out.samefile(path):
                raise UserError(f"--out: {out} is one of the inputs; choose another name")
        if out.exists() and not (out.is_dir() if folder else out.is_file()):
            raise UserError(f"--out: {out} must be a {'folder' if folder else 'file'}")
        if blocking := next((parent for parent in out.parents if parent.is_file()), None):
            raise UserError(f"--out: {blocking} is a file, not a folder")
        yield
    except UserError as error:
        raise UserError(shown(error)) from None

"""`perspica organs fit`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from OrganFitterLib.core.settings import FitSettings, PickSettings, RawAtlasSettings
from PerspicaLib.commands.command import Outcome, command
from PerspicaLib.commands.convert import SERIES_OPTION
from PerspicaLib.commands.options import INPUT, OUTPUT_IMAGE, ListOption
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.overrides import ScanOverrides
from PerspicaLib.core.progress import Progress
from PerspicaLib.core.record import Record
from PerspicaLib.files.text import parse_number

if TYPE_CHECKING:
    from OrganFitterLib.core.fit import Fit

Seed = tuple[str, list[tuple[float, ...]]]

_SHAPING = ("position", "flip", "frame_durations", "frame_starts")


def _seeds(ctx: click.Context, param: click.Parameter, words: tuple[str, ...]) -> list[Seed]:
    seeds = []
    for word in words:
        name, _, text = word.partition("=")
        points = [re.split(r"[\s,]+", point.strip(" ()[]")) for point in text.split(":")]
        if not name.strip() or len(points) > 2 or any(len(point) != 3 for point in points):
            raise PerspicaError(
                f"--seed {word} is not NAME=R,A,S. Write it like heart=-1.5,7,19, with decimal "
                "points."
            )
        seeds.append((name, [tuple(parse_number(x, f"--seed {word}") for x in p) for p in points]))
    return seeds


def _corners(ctx: click.Context, param: click.Parameter, words: tuple[str, ...]) -> list[float]:
    numbers = [parse_number(x, "--region") for word in words for x in word.split(",") if x]
    if len(numbers) not in (0, 6):
        raise PerspicaError(f"--region takes 6 numbers, R A S of two corners, not {len(numbers)}.")
    return numbers


@command(
    settings=FitSettings,
    picking=PickSettings,
    raw=RawAtlasSettings,
    scan=ScanOverrides,
    omit=set(ScanOverrides.declared()) - set(_SHAPING),
)
@click.argument("pet", type=INPUT)
@click.argument("out_labels", type=OUTPUT_IMAGE)
@click.option(
    "--seed",
    cls=ListOption,
    pattern=r"[^-=][^=]*=[-+\d.(\[].*",
    callback=_seeds,
    metavar="NAME=R,A,S",
    help="A click in an organ. NAME=R,A,S:R,A,S is the thesis's maximum and minimum.",
)
@click.option("--picked", type=INPUT, help="A label map of picked organs, on any grid.")
@click.option("--names", type=INPUT, help="A table that names the values of --picked.")
@click.option("--atlas", type=INPUT, help="Your own atlas: a label map, or a raw .bin or .bin.gz.")
@click.option("--atlas-names", type=INPUT, help="A table that names the atlas's values.")
@click.option(
    "--region",
    cls=ListOption,
    callback=_corners,
    metavar="R A S R A S",
    help="Two opposite corners of the box around one of several animals.",
)
@click.option("--animal", default="", help="The animal's name, which its curves will carry.")
@SERIES_OPTION
def fit(
    pet: Path,
    out_labels: Path,
    seed: list[Seed],
    picked: Path | None,
    names: Path | None,
    atlas: Path | None,
    atlas_names: Path | None,
    region: list[float],
    animal: str,
    series: str | None,
    settings: FitSettings,
    picking: PickSettings,
    raw: RawAtlasSettings,
    scan: ScanOverrides,
    progress: Progress,
) -> Outcome:
    """Label a mouse's organs from a few picked ones.

    Pick three or more that span a triangle: best heart, bladder, kidney_left and kidney_right
    (label values 28, 12, 36 and 35), and brain (102) where it shows. Positions are RAS mm in the
    file as it is, and the labels lie on its grid, also with --position and --flip. An
    OUT_LABELS that ends in .seg.nrrd opens in Slicer as a segmentation with the organs' names.
    """
    import numpy as np

    from OrganFitterLib.core.fit import fit_organs
    from OrganFitterLib.core.growing import Click, grow_picks
    from OrganFitterLib.core.phantom import built_in_mouse
    from OrganFitterLib.core.picks import picking_image, picks_from_labels, region_between
    from OrganFitterLib.files.atlases import read_atlas
    from OrganFitterLib.files.label_maps import read_labels, write_labels
    from PerspicaLib.core.grid import Grid
    from PerspicaLib.files.images import read_image

    _check_options(seed, picked, names, atlas, atlas_names)
    stored = read_image(pet, series=series)
    model = read_atlas(atlas, atlas_names, raw) if atlas else built_in_mouse()
    picks, box = [], region_between(region) if region else None
    if picked:
        picks = picks_from_labels(*read_labels(picked, names, model.table), stored.grid, box)
    clicks = [Click(model.table.require(name), *points) for name, points in seed]
    turned = picking_image(scan.apply(stored), picking, progress.part(0, 0.6))
    grown = grow_picks(turned.replace(ijk_to_ras=stored.ijk_to_ras), clicks, model, picking, box)
    picks = [pick for pick in picks if pick.name not in {c.organ for c in clicks}] + grown
    turn = turned.ijk_to_ras @ np.linalg.inv(stored.ijk_to_ras)
    result = fit_organs(
        turned,
        [pick.moved(turn) for pick in picks],
        model,
        settings,
        region=box and Grid(box.shape, turn @ box.ijk_to_ras),
        animal=animal,
        progress=progress.part(0.6, 1),
    )
    files = {
        "pet": pet,
        "picked": picked,
        "names": names,
        "atlas": atlas,
        "atlas_names": atlas_names,
    }
    used = {
        "seeds": clicks,
        "region": region,
        "series": series,
        **settings.as_dict(),
        **picking.as_dict(),
    }
    used |= raw.as_dict() | {name: getattr(scan, name) for name in _SHAPING}
    record = Record("organs fit", files, used, result.as_dict())
    labels = result.labels.replace(ijk_to_ras=stored.ijk_to_ras)
    write_labels(out_labels, labels, result.legend, record)
    facts = {"labels": out_labels, "method": settings.method, **result.as_dict()}
    return Outcome(_summary(result, out_labels), facts)


def _check_options(
    seed: list[Seed],
    picked: Path | None,
    names: Path | None,
    atlas: Path | None,
    atlas_names: Path | None,
) -> None:
    if not seed and not picked:
        raise PerspicaError("Nothing is picked. Give --seed NAME=R,A,S for each, or --picked.")
    if names and not picked:
        raise PerspicaError("--names needs --picked. For an atlas, use --atlas-names.")
    if atlas_names and not atlas:
        raise PerspicaError("--atlas-names needs --atlas.")


def _summary(result: "Fit", path: Path) -> str:
    from OrganFitterLib.core.fit import describe_measures

    lines = [f"  {'organ':<20}{'status':<22}{'mm3':>8}{'Dice':>7}"]
    for found in result.findings:
        dice = "" if found.dice is None else f"{found.dice:.2f}"
        lines.append(
            f"{found.status.value} {found.name:<20}{found.status.text:<22}"
            f"{found.volume_mm3:8.0f}{dice:>7}  {'; '.join(found.doubts)}".rstrip()
        )
    return "\n".join([*lines, describe_measures(result.measures), f"Wrote {path}."])

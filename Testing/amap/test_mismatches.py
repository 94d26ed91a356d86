"""Inputs that do not belong together are mended, warned of or refused; sound ones pass quietly."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from AnatomyMAPLib.core.correct import correct_image
from AnatomyMAPLib.core.misalignment import check_alignment
from AnatomyMAPLib.core.rebin import Corrections
from AnatomyMAPLib.core.reconstruct import reconstruct_amap
from AnatomyMAPLib.core.scan import Scan, prepare
from AnatomyMAPLib.core.settings import CorrectSettings, ReconstructSettings, ScanSettings
from AnatomyMAPLib.core.simulate import translation
from AnatomyMAPLib.core.tissues import Anatomy
from AnatomyMAPLib.files.sinograms import read_sinogram, write_sinogram
from AnatomyMAPLib.logic import Logic, ScanNodes, Tissues
from helpers.amap_cases import (
    blob_sinogram,
    geometry,
    positions,
    small_anatomy,
    small_pet,
    small_simulation,
)
from PerspicaLib.core.errors import PerspicaError
from PerspicaLib.core.grid import Grid
from PerspicaLib.core.positions import about
from PerspicaLib.core.scan import ScanFacts
from PerspicaLib.core.volume import Volume
from PerspicaLib.files.images import read_volume, write_image
from PerspicaLib.logic.volumes import load_image, volume_from_node

LINES = geometry()
CENTRE, SIGMA, RADIUS = (15, -9, 0), 6, 35  # In the scanner's axes.
BLOB = blob_sinogram(LINES, CENTRE, SIGMA)
TOTAL = (2 * np.pi * SIGMA**2) ** 1.5 / 27
PRONE = ScanFacts(position="HFP")


def in_water(**fields):
    """The blob, on the axis of a cylinder of water."""
    angle = LINES.angles[:, None]
    across = CENTRE[0] * np.cos(angle) + CENTRE[1] * np.sin(angle) - LINES.centres
    surviving = np.exp(-0.0096 * 2 * np.sqrt((RADIUS**2 - across**2).clip(0)))
    return dataclasses.replace(BLOB, values=(BLOB.values * surviving).astype("f4"), **fields)


def water(position=None):
    """That cylinder, as it lies for a patient who is head first and supine."""
    grid = Grid.centred((15, 80, 80), (1.5, 1.5, 3))
    inside = np.linalg.norm(positions(grid)[..., :2] - (-15, 9), axis=-1) < RADIUS
    return Volume(np.float32(0.096) * inside, grid.ijk_to_ras, facts=ScanFacts(position=position))


@pytest.mark.parametrize(
    ("scan", "mu", "options"),
    [("HFP", None, ()), ("FFS", "HFS", ()), ("HFS", "HFS", ("--position", "HFP"))],
)
def test_interfile_images_share_the_sinograms_axes(perspica, tmp_path, scan, mu, options):
    write_sinogram(tmp_path / "scan.hs", in_water(facts=ScanFacts(position=scan)))
    write_image(tmp_path / "mu.hv", water(mu))
    part = Grid.centred((15, 16, 16), 3, (-15, 9, 0))
    write_image(tmp_path / "like.hv", Volume(np.ones(part.shape), part.ijk_to_ras))
    files = ("--mu", tmp_path / "mu.hv", "--like", tmp_path / "like.hv")
    out = tmp_path / "out.nrrd"
    result = perspica("amap", "osem", tmp_path / "scan.hs", out, *files, *options, "--json").json
    assert read_volume(out).array.sum() == pytest.approx(TOTAL, rel=0.02)
    assert ["was turned" in text for text in result["warnings"]] == [True, True]


def test_a_mu_map_in_patient_coordinates_is_never_turned(perspica, tmp_path):
    write_sinogram(tmp_path / "scan.hs", in_water(facts=PRONE))
    prone = np.diag([-1.0, -1, 1, 1]) @ water().ijk_to_ras
    write_image(tmp_path / "mu.nii", water().replace(ijk_to_ras=prone))
    words = (tmp_path / "scan.hs", tmp_path / "out.nrrd", "--mu", tmp_path / "mu.nii", "--json")
    assert perspica("amap", "osem", *words).json["warnings"] == []
    assert read_volume(tmp_path / "out.nrrd").array.sum() == pytest.approx(TOTAL, rel=0.02)


@pytest.mark.usefixtures("scene")
def test_an_interfile_mu_map_shares_the_sinograms_axes_in_a_scene(tmp_path, heard):
    write_sinogram(tmp_path / "scan.hs", in_water(facts=PRONE))
    write_image(tmp_path / "mu.hv", water())
    scan = ScanNodes(Logic().load_sinogram(tmp_path / "scan.hs"), load_image(tmp_path / "mu.hv"))
    assert volume_from_node(Logic().osem(scan)).array.sum() == pytest.approx(TOTAL, rel=0.02)
    assert "was turned" in heard[0]


@pytest.mark.usefixtures("scene")
@pytest.mark.parametrize("method", ["correct", "reconstruct"])
def test_interfile_tissue_maps_share_the_scans_axes(perspica, tmp_path, monkeypatch, method, heard):
    monkeypatch.chdir(tmp_path)
    write_image("gm.hv", small_anatomy().grey)
    write_image("wm.hv", small_anatomy().white)
    maps = Tissues(load_image("gm.hv"), load_image("wm.hv"))
    if method == "correct":
        name, pet = "pet.hv", small_pet(fwhm=5)
        prone = np.diag([-1.0, -1, 1, 1]) @ pet.ijk_to_ras
        write_image(name, pet.replace(ijk_to_ras=prone, facts=PRONE))
        node = Logic().correct(load_image(name), maps, CorrectSettings(fwhm=5)).grey
    else:
        name, sinogram = "scan.hs", small_simulation(mu=0).scan.sinogram
        write_sinogram(name, dataclasses.replace(sinogram, facts=PRONE))
        node = (
            Logic().reconstruct(Logic().load_sinogram(name), maps, ReconstructSettings(fwhm=5)).grey
        )
    assert "was turned" in heard[0]
    words = ("--gm", "gm.hv", "--wm", "wm.hv", "--fwhm", 5, "--gm-out", "grey.nrrd", "--json")
    assert "was turned" in perspica("amap", method, name, "out.nrrd", *words).json["warnings"][0]
    for grey in (volume_from_node(node).array, read_volume("grey.nrrd").array):
        assert np.sqrt(np.mean((grey[grey > 0] - 100) ** 2)) < 5


@pytest.mark.parametrize("gone", [np.s_[8:], np.s_[..., :32]], ids=["planes", "side"])
def test_a_mu_map_of_part_of_the_activity_gets_a_warning(gone, heard):
    mu = water()
    mu.array[gone] = 0
    prepare(Scan(in_water(), mu=mu), None, 0, ScanSettings())
    assert ["only part" in text for text in heard] == [True]


@pytest.mark.parametrize("millions", [20, 0.1])
def test_randoms_and_noise_outside_the_head_do_not_look_like_a_short_mu_map(millions, heard):
    scan = small_simulation(background_share=0.6, counts=millions, noise=True).scan
    prepare(Scan(scan.sinogram, mu=scan.mu), None, 0, ScanSettings())
    assert not heard


def test_what_the_header_lists_as_corrected_is_not_corrected_again(tmp_path, heard):
    path = tmp_path / "scan.hs"
    write_sinogram(path, BLOB)
    listed = "{Arc Correction, Attenuation_Correction, normalization, no scatter correction}"
    path.write_text(path.read_text().replace("{arc correction}", listed))
    write_sinogram(tmp_path / "copy.hs", read_sinogram(path))
    sinogram = read_sinogram(tmp_path / "copy.hs")
    ones = dataclasses.replace(BLOB, values=np.ones_like(BLOB.values))
    for scan in (Scan(sinogram, mu=water()), Scan(sinogram, Corrections(acf=ones))):
        with pytest.raises(PerspicaError, match="already corrected for attenuation"):
            prepare(scan, None, 0, ScanSettings())
    prepare(Scan(sinogram, Corrections(norm=ones, background=ones)), None, 0, ScanSettings())
    assert ["normalisation" in text for text in heard] == [True]


@pytest.mark.parametrize("given", [{"half_life": 600}, {"start": 600}])
def test_decay_settings_without_a_calibration_get_a_warning(given, heard):
    prepare(Scan(BLOB), None, 0, ScanSettings(duration=100, **given))
    assert ["not corrected for decay" in text for text in heard] == [True]


def test_shifted_maps_get_a_warning_with_the_distance(heard):
    maps = small_anatomy().moved(translation((4, 3, 0)))
    correct_image(small_pet(), maps, CorrectSettings(fwhm=6, iterations=1))
    assert "misaligned: they fit the PET better about 5 mm" in heard.pop()
    prepared = prepare(small_simulation().scan, None, 5, ScanSettings())
    reconstruct_amap(prepared, maps, ReconstructSettings(fwhm=5, scheme="1x1"))
    assert "misaligned: they fit the PET better about 5 mm" in heard.pop()


def test_noise_and_disease_are_not_taken_for_misalignment_but_a_turn_is(data, heard):
    folder = data / "brain/brainweb_pet_t1"
    pet, *maps = (read_volume(folder / f"{name}.nii.gz") for name in ("pet_osem", "gm", "wm"))
    fractions = Anatomy.from_maps(*maps).on(pet.grid)
    noise = np.random.default_rng(0).normal(0, pet.array.max(), pet.array.shape)
    one_side = np.where(np.arange(pet.grid.shape[2]) < pet.grid.shape[2] / 2, 0.6, 1)
    for values in (pet.array, pet.array + noise, pet.array * one_side):
        check_alignment(fractions, values)
    assert not heard
    turn = about(pet.grid.centre, Rotation.from_euler("z", 8, degrees=True).as_matrix())
    check_alignment(Anatomy.from_fractions(fractions).moved(turn).on(pet.grid), pet.array)
    assert "misaligned" in heard[0]

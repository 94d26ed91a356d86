"""A lens styled like its outside must look like no lens, on real files, whatever the scene."""

import numpy as np
import pytest

from helpers.lens_scenes import SITUATIONS, TYPES, likeness
from LensRenderingLib.logic.loading import load_volume

# `./run bench lens_quality` runs every file in every situation.
CASES = [
    *(("STS_019_CT", name, "same") for name in SITUATIONS if name not in TYPES),
    *(("STS_019_CT", name, "direct") for name in [*TYPES, "camera inside", "opaque model"]),
    ("CT_pitch", "plain", "same"),
    ("CT_pitch", "plain", "direct"),
    ("STS_019_PET", "plain", "same"),
]


@pytest.mark.parametrize(("file", "situation", "style"), CASES)
def test_a_lens_like_its_outside_is_not_seen(scene, data, file, situation, style):
    volume = load_volume(data / "volumes" / f"{file}.nii.gz", None)
    without, alike, carved = likeness(volume, situation, style, side=32)
    assert np.abs(alike - without).max() <= 5
    assert np.abs(carved - without).max() > 20  # The lens is in view, and in the material.

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from helpers.us_recordings import pose
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.files import device_settings
from TrackedUSLib.files.device_set import DeviceSet, read_device_set, write_device_set

TEXT = """\
<PlusConfiguration version="2.1">
  <!-- Müller's probe: <Transform From="Image" To="Probe" Matrix="old" /> -->
  <DataCollection>
    <Device Id="Video" LocalTimeOffsetSec="0.5" />
    <Device Id="Tracker" LocalTimeOffsetSec='0.01'>
      <DataSources><DataSource Type="Tool" Id="Probe" /></DataSources>
    </Device>
  </DataCollection>
  <CoordinateDefinitions>
    <Transform From="Image" To="Probe" Mine="a &gt; b"
      Matrix="0.5 0 0 1  0 0.5 0 2  0 0 0.5 3  0 0 0 1" /> <!-- by hand -->
  </CoordinateDefinitions>
  <VolumeReconstruction OutputSpacing="0.25 0.5 1.5" Interpolation="LINEAR" FillHoles="ON">
    <HoleFilling>
      <HoleFillingElement Type="GAUSSIAN" Size="3" Stdev="0.75" MinimumKnownVoxelsRatio="0.5" />
      <HoleFillingElement Type="STICK" StickLengthLimit="7" NumberOfSticksToUse="2" />
    </HoleFilling>
  </VolumeReconstruction>
  <Unknown><![CDATA[ <kept> ]]></Unknown>
</PlusConfiguration>
"""
SETTINGS = ReconstructionSettings(
    spacing=(0.25, 0.5, 1.5), interpolation="linear", fill="gaussian 3 0.75 0.5 + stick 7 2"
)
FORMS = {
    "plain": TEXT.encode(),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": ('<?xml version="1.0" encoding="utf-8"?>\n' + TEXT).encode("utf-16"),
    "declared": ('\n<?xml version="1.0" encoding="ISO-8859-1"?>\n' + TEXT).encode("latin-1"),
    "commas": re.sub(r"(\d)\.(\d)", r"\1,\2", TEXT).encode(),
    "lower": TEXT.lower().replace("cdata", "CDATA").encode(),
}


def of(body):
    return DeviceSet(f"<PlusConfiguration>{body}</PlusConfiguration>")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same_and_is_written_back_as_it_was(form, tmp_path):
    path = tmp_path / "set.xml"
    path.write_bytes(FORMS[form])
    device_set = read_device_set(path)
    assert device_settings.reconstruction_settings(device_set) == SETTINGS
    stored = device_set.transforms().get("Image", "Probe")
    assert (stored.matrix == pose(shift=(1, 2, 3), scale=0.5)).all()
    write_device_set(path, device_set)
    assert path.read_bytes() == FORMS[form]
    matrix = pose((1, 2, 3), (4, 5, 6))
    write_device_set(path, device_set.with_transform("ImageToProbe", matrix))
    assert (read_device_set(path).transforms().get("Image", "Probe").matrix == matrix).all()
    assert "ller's probe" in read_device_set(path).text


@pytest.mark.parametrize("name", ["ImageToProbe", "ProbeToImage"])
def test_a_result_replaces_its_element_and_nothing_else(name):
    matrix = pose((10, 20, 30), (1 / 3, 5, 6))
    text = DeviceSet(TEXT).with_transform(name, matrix, error=0.25).text
    assert text.startswith(TEXT[: TEXT.index('<Transform From="Image" To="Probe" Mine')])
    assert text.endswith(TEXT[TEXT.index(" /> <!-- by hand") :])
    (element,) = ElementTree.fromstring(text).iter("Transform")
    assert f"{element.get('From')}To{element.get('To')}" == name
    assert (element.get("Mine"), element.get("Error")) == ("a > b", "0.25")
    assert np.array(element.get("Matrix").split(), float).tolist() == matrix.ravel().tolist()


def test_a_frame_name_stays_text():
    text = DeviceSet().with_transform('A<&"ToB', np.eye(4)).text
    assert ElementTree.fromstring(text).find("*/Transform").get("From") == 'A<&"'


def test_a_result_that_closes_a_loop_is_refused():
    with pytest.raises(PerspicaError, match="loop"):
        DeviceSet(TEXT).with_transform("ProbeToX", np.eye(4)).with_transform("ImageToX", np.eye(4))


def test_the_lag_is_taken_from_the_offset_of_the_device_with_tools():
    changed = device_settings.with_tracker_lag(DeviceSet(TEXT), -0.065)
    assert changed.text == TEXT.replace("'0.01'", '"0.075000"')
    with pytest.raises(PerspicaError, match="Video, Tracker"):
        device_settings.with_tracker_lag(DeviceSet(TEXT), 0, "Other")


@pytest.mark.parametrize("prefix", ["vtk", "vtkPlus", "vtkIGSIO"])
def test_all_spellings_of_the_algorithms(prefix):
    device_set = of(
        f'<{prefix}PivotCalibrationAlgo ObjectMarkerCoordinateFrame="Needle" />'
        f'<{prefix}PhantomLandmarkRegistrationAlgo PhantomCoordinateFrame="Box" />'
        f'<{prefix}TemporalCalibrationAlgo MaximumMovingLagSec="2" />'
        f'<{prefix}ProbeCalibrationAlgo OptimizationMethod="2D" IsotropicPixelSpacing="FALSE" />'
    )
    assert device_settings.pivot_settings(device_set).stylus_frame == "Needle"
    assert device_settings.landmark_settings(device_set).phantom_frame == "Box"
    assert device_settings.temporal_settings(device_set).max_lag == 2
    probe = device_settings.probe_settings(device_set)
    assert (probe.method, probe.isotropic) == ("2d", False)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('Compounding="Off"', {"compounding": "latest"}),
        ('Compounding="On" Calculation="MAXIMUM"', {"compounding": "maximum"}),
        ('CompoundingMode="Importance_Mask" Compounding="Off"', {"compounding": "importance"}),
        (
            'FanAngles="-30 30" FanOrigin="1 2" FanDepth="90"',
            {"fan_angles": (-30, 30), "fan_origin": (1, 2), "fan_radii": (0, 90)},
        ),
        ('SkipInterval="3" PixelRejectionThreshold="1"', {"every": 3, "reject_below": 1}),
    ],
)
def test_older_and_rarer_attributes(attributes, expected):
    nested = (
        f"<DataCollection><Device><VolumeReconstruction {attributes}/></Device></DataCollection>"
    )
    assert device_settings.reconstruction_settings(of(nested)) == ReconstructionSettings(**expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><PlusConfiguration/>', "DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]><PlusConfiguration/>', "DOCTYPE"),
        ('<!DOCTYPE a SYSTEM "other.dtd"><PlusConfiguration/>', "DOCTYPE"),
        (TEXT[:300], "not well-formed XML: .* line 6"),
        ("<html/>", "not a PLUS Device Set"),
        ("<a>" * 200, "over 100 deep"),
        (TEXT.replace("0 0 0 1", "0 0 1"), "Matrix of Transform must be 16 numbers"),
        (TEXT.replace("LINEAR", "CUBIC"), "Interpolation"),
        (TEXT.replace('Stdev="0.75"', ""), "lacks Stdev"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_by_name(text, cause, tmp_path):
    def use(path):
        device_set = read_device_set(path)
        return device_set.transforms(), device_settings.reconstruction_settings(device_set)

    (tmp_path / "set.xml").write_text(text, "utf-8")
    with pytest.raises(PerspicaError, match=f"set.xml.*{cause}"):
        use(tmp_path / "set.xml")

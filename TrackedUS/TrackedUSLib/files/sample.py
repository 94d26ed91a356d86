"""The Device Sets of the generated data."""

from TrackedUSLib.core import synthetic
from TrackedUSLib.core.calibration.synthetic import PIXEL_MM, wire_phantom
from TrackedUSLib.core.fields import numbers_text
from TrackedUSLib.files.device_set import DeviceSet

_SWEEP = """\
<PlusConfiguration version="2.1">
  <VolumeReconstruction OutputSpacing="0.5 0.5 0.5" Interpolation="NEAREST_NEIGHBOR" FillHoles="ON">
    <HoleFilling>
      <HoleFillingElement Type="STICK" StickLengthLimit="9" NumberOfSticksToUse="1" />
    </HoleFilling>
  </VolumeReconstruction>
</PlusConfiguration>
"""
_SESSION = """\
<PlusConfiguration version="2.1">
  <DataCollection>
    <Device Id="TrackerDevice" Type="FakeTracker">
      <DataSources>
        <DataSource Type="Tool" Id="Probe" />
        <DataSource Type="Tool" Id="Stylus" />
        <DataSource Type="Tool" Id="Reference" />
      </DataSources>
    </Device>
  </DataCollection>
  <Segmentation ApproximateSpacingMmPerPixel="{pixel}" ThresholdImagePercent="15" />
  <PhantomDefinition>
    <Description Name="{name}" Type="Multi-N" />
    <Geometry>
{patterns}      <Landmarks>
{landmarks}      </Landmarks>
    </Geometry>
  </PhantomDefinition>
</PlusConfiguration>
"""


def sweep_device_set() -> DeviceSet:
    """With the true ImageToProbe."""
    return DeviceSet(_SWEEP).with_transform("ImageToProbe", synthetic.image_to_probe())


def session_device_set() -> DeviceSet:
    """With the wire phantom, and no calibration yet."""
    phantom = wire_phantom()
    wires = [
        f'        <Wire Name="{name}" EndPointFront="{numbers_text(front)}" '
        f'EndPointBack="{numbers_text(back)}" />\n'
        for name, (front, back) in zip(
            phantom.wire_names, phantom.wires.reshape(-1, 2, 3), strict=True
        )
    ]
    patterns = "".join(
        f'      <Pattern Type="NWire">\n{"".join(wires[n : n + 3])}      </Pattern>\n'
        for n in range(0, len(wires), 3)
    )
    landmarks = "".join(
        f'        <Landmark Name="{name}" Position="{numbers_text(position)}" />\n'
        for name, position in phantom.landmarks.items()
    )
    parts = {"pixel": PIXEL_MM, "name": phantom.name, "patterns": patterns, "landmarks": landmarks}
    return DeviceSet(_SESSION.format(**parts))

"""PlusServer's remote commands, sent as plain bytes."""

import itertools
import struct
import sys
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
import SimpleITK as sitk

from helpers import live_wire as wire
from helpers.live_processes import by_simpleitk, small_recording
from helpers.live_wire import RawClient, picture
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.files.device_set import DeviceSet, read_device_set
from TrackedUSLib.files.live.service import Feed, Service
from TrackedUSLib.files.sequence_writer import write_sequence

# Pixel (i, j) of frame n lands on (5 + n, i, j) in the reference frame.
UPRIGHT = "0 0 1 0  1 0 0 0  0 1 0 0  0 0 0 1"
REGION = {"OutputSpacing": "1 1 1", "OutputOrigin": "5 0 0", "OutputExtent": "0 5 0 7 0 5"}
STACKED = np.stack([picture(n) for n in range(6)], -1)


class Remote:
    def __init__(self, client, server, folder):
        self.client, self.server, self.folder = client, server, folder
        self.numbers, self.images = itertools.count(1), {}

    def send(self, name, **attributes):
        number = next(self.numbers)
        words = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
        self.client.socket.sendall(wire.string(f"CMD_{number}", f'<Command Name="{name}"{words}/>'))
        while (got := self.client.read()).device_name != f"ACK_{number}":
            self.images[got.device_name] = got
        reply = ElementTree.fromstring(got.string)
        assert reply.tag == "CommandReply"
        return reply.get("Status"), reply.get("Message")

    def do(self, name, **attributes):
        status, message = self.send(name, **attributes)
        assert status == "SUCCESS", message
        return message

    def refusal(self, name, **attributes):
        status, message = self.send(name, **attributes)
        assert status == "FAIL"
        return message


@pytest.fixture
def remote(tmp_path, monkeypatch):
    monkeypatch.setenv("PERSPICA_NO_NUMBA", "1")
    server, folder = Server(0), tmp_path / "inner" / "files"
    with Service(server, Feed(), folder, DeviceSet()), RawClient(server.port) as client:
        yield Remote(client, server, folder)


def test_recording_with_a_suspension_and_a_name_given_at_the_end(remote):
    frames = list(small_recording())
    remote.do("StartRecording", CaptureDeviceId="CaptureDevice", EnableCompression="True")
    assert "already in progress" in remote.refusal("StartRecording")
    for n, frame in enumerate(frames):
        remote.do("SuspendRecording" if n in (1, 2) else "ResumeRecording")
        remote.server.publish(frame)
    assert "4 frames" in remote.do("StopRecording", OutputFilename="a.mha")
    assert [path.name for path in remote.folder.iterdir()] == ["a.mha"]
    pixels = by_simpleitk(remote.folder / "a.mha")[0]
    np.testing.assert_array_equal(pixels, [picture(n) for n in (0, 3, 4, 5)])
    assert "No recording" in remote.refusal("StopRecording")


def test_a_recording_under_way_survives_the_servers_end(tmp_path):
    with (
        Service(server := Server(0), Feed(), tmp_path, DeviceSet()),
        RawClient(server.port) as link,
    ):
        Remote(link, server, tmp_path).do("StartRecording", OutputFilename="a.mha")
        server.publish(next(iter(small_recording())))
    np.testing.assert_array_equal(by_simpleitk(tmp_path / "a.mha")[0], [picture(0)])


def test_live_reconstruction_comes_back_as_an_image_and_a_file(remote):
    remote.do("UpdateTransform", TransformName="ImageToProbe", TransformValue=UPRIGHT)
    assert "OutputExtent" in remote.refusal("StartVolumeReconstruction")
    remote.do("StartVolumeReconstruction", OutputVolDeviceName="Volume", **REGION)
    for n, frame in enumerate(small_recording()):
        remote.do(("Suspend" if n == 2 else "Resume") + "VolumeReconstruction")
        remote.server.publish(frame)
    wire.wait_for(lambda: remote.send("GetVolumeReconstructionSnapshot")[1].startswith("5 frames"))
    remote.do("StopVolumeReconstruction", OutputVolFilename="v.mha")
    expected = STACKED * (np.arange(6) != 2)
    np.testing.assert_array_equal(remote.images["Volume"].image, expected)
    np.testing.assert_array_equal(remote.images["Volume"].ijk_to_world_matrix[:3, 3], (5, 0, 0))
    saved = sitk.ReadImage(str(remote.folder / "v.mha"))
    np.testing.assert_array_equal(sitk.GetArrayFromImage(saved), expected)
    assert saved.GetOrigin() == (-5, 0, 0)  # LPS.


def test_a_file_in_the_folder_is_reconstructed(remote):
    write_sequence(remote.folder / "a.mha", small_recording())
    remote.do("UpdateTransform", TransformName="ImageToProbe", TransformValue=UPRIGHT)
    remote.do("ReconstructVolume", InputSeqFilename="a.mha", OutputSpacing="1 1 1")
    np.testing.assert_array_equal(remote.images["Volume_Reference"].image, STACKED)
    message = remote.refusal("ReconstructVolume", InputSeqFilename="b.mha")
    assert "does not exist" in message
    assert str(remote.folder) not in message


def test_a_volume_that_cannot_fit_is_refused(remote):
    huge = {**REGION, "OutputExtent": "0 99999 0 99999 0 99999"}
    assert "of memory" in remote.refusal("StartVolumeReconstruction", **huge)


def test_transforms_are_updated_chained_and_saved(remote):
    remote.do("UpdateTransform", TransformName="ImageToProbe", TransformValue=UPRIGHT)
    remote.server.publish(list(small_recording())[1])
    message = remote.do("GetTransform", TransformName="ImageToReference")
    assert 'value="0 0 1 6 1 0 0 0 0 1 0 0 0 0 0 1"' in message
    assert "No chain" in remote.refusal("GetTransform", TransformName="ImageToMoon")
    assert "16 numbers" in remote.refusal(
        "UpdateTransform", TransformName="AToB", TransformValue="1"
    )
    remote.do("SaveConfig", Filename="a.xml")
    saved = read_device_set(remote.folder / "a.xml").transforms().poses["ImageToProbe"]
    assert saved.matrix.ravel().tolist() == list(map(float, UPRIGHT.split()))


def test_file_names_stay_inside_the_folder(remote, tmp_path):
    remote.folder.mkdir(parents=True)
    write_sequence(tmp_path / "outside.mha", small_recording())
    names = ["../a", "..\\a", "b/../../a", str(tmp_path / "outside"), "C:a", "\\\\a\\b", "nul"]
    if sys.platform != "win32":
        (remote.folder / "link").symlink_to(tmp_path)
        names.append("link/outside")
    before = sorted(tmp_path.rglob("*"))
    for name in names:
        for command, attributes in [
            ("StartRecording", {"OutputFilename": f"{name}.mha"}),
            ("ReconstructVolume", {"InputSeqFilename": f"{name}.mha"}),
            ("StartVolumeReconstruction", {"OutputVolFilename": f"{name}.mha", **REGION}),
            ("SaveConfig", {"Filename": f"{name}.xml"}),
        ]:
            assert "is refused" in remote.refusal(command, **attributes)
    assert sorted(tmp_path.rglob("*")) == before


def test_questions_and_unknown_commands(remote):
    assert remote.do("RequestDeviceIds", DeviceType="VirtualCapture") == "CaptureDevice"
    assert remote.do("RequestChannelIds") == "TrackedVideoStream"
    assert "no command 'Dance'" in remote.refusal("Dance")
    remote.client.socket.sendall(wire.string("CMD_77", "<Command"))
    assert 'Status="FAIL"' in remote.client.next("STRING", "ACK_77").string


def test_a_command_message_gets_an_rts_command(remote):
    text = b'<Command Name="Version"/>'
    content = struct.pack(">I128sHI", 41, b"Version", 3, len(text)) + text
    remote.client.socket.sendall(wire.message("COMMAND", "Me", content, metadata={}))
    reply = remote.client.next("RTS_COMMAND", "Me")
    number, name = struct.unpack_from(">I7s", reply.raw, 58 + 12)
    assert (number, name, reply.metadata["Status"]) == (41, b"Version", "SUCCESS")

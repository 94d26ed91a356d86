"""Each message type against the specification's layout and against pyigtl."""

import struct

import numpy as np
import pyigtl
import pytest
from pyigtl.messages import CRC64

from helpers import live_wire as wire
from helpers.live_wire import T0, parse, pose
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.igtl import images, poses, remote, texts
from TrackedUSLib.core.igtl.client_info import ClientInfo
from TrackedUSLib.core.igtl.crc import crc64
from TrackedUSLib.core.igtl.packets import Malformed, Packet, Skipped

SLANTED = pose(7, 30) @ np.diag([0.2, 0.3, 2, 1])


def by_pyigtl(data):
    fields = pyigtl.MessageBase.parse_header(data[:58])
    message = pyigtl.MessageBase.create_message(fields["message_type"])
    message.unpack(fields, data[58:])
    return message


def test_crc_has_the_standard_check_value():
    assert crc64(b"123456789") == 0x6C40DF5F0B497347


@pytest.mark.parametrize("edge", [1, 256, 8192, 16384, 65534, 131071, 262142, 505192])
def test_crc_equals_crcmod_around_every_change_of_method(edge):
    for size in (edge - 1, edge, edge + 1):
        data = np.random.default_rng(size).bytes(size)
        assert crc64(data) == CRC64(data)


@pytest.mark.parametrize("scalar", wire.SCALARS)
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("components", [1, 3])
def test_images_of_every_type_and_byte_order(scalar, order, components):
    values = np.arange(2 * 3 * 4 * components).reshape(2, 3, 4, components)
    pixels = values.astype(order + scalar)
    (packet,) = parse(wire.image(pixels, T0, SLANTED))
    picture = images.read_image(packet)
    assert picture.pixels.dtype == np.dtype(scalar)
    np.testing.assert_array_equal(picture.pixels, values)
    np.testing.assert_allclose(picture.matrix, SLANTED, atol=1e-5)

    sent = by_pyigtl(images.image_packet("A", images.Picture(pixels, SLANTED), T0).pack(1))
    np.testing.assert_array_equal(sent.image.reshape(values.shape), values)
    np.testing.assert_allclose(sent.ijk_to_world_matrix, SLANTED, atol=1e-5)
    assert sent.world_coordinate_system == "ras"


@pytest.mark.parametrize("version", [1, 2])
def test_an_image_from_pyigtl(version):
    sent = pyigtl.ImageMessage(wire.picture(1)[None], SLANTED, "ras", T0 + 0.25, "Image_Tracker")
    sent.header_version = version
    sent.metadata = {"Depth": "55 mm"} if version == 2 else {}
    (packet,) = parse(sent.pack())
    picture = images.read_image(packet)
    assert (packet.name, packet.time) == ("Image_Tracker", T0 + 0.25)
    assert picture.fields == sent.metadata
    np.testing.assert_array_equal(picture.pixels[0, :, :, 0], wire.picture(1))
    np.testing.assert_allclose(picture.matrix, SLANTED, atol=1e-5)


def test_a_sub_volume_changes_only_its_part_of_a_copy():
    before = np.full((1, 6, 8, 1), 9, np.uint8)
    part = wire.picture(0, (2, 3))
    (packet,) = parse(wire.image(part, T0, SLANTED, start=(4, 1, 0), whole=(8, 6, 1)))
    picture = images.read_image(packet, before)
    expected = np.full((6, 8), 9)
    expected[1:3, 4:7] = part
    np.testing.assert_array_equal(picture.pixels[0, :, :, 0], expected)
    np.testing.assert_allclose(picture.matrix, SLANTED, atol=1e-5)
    assert (before == 9).all()


@pytest.mark.parametrize(
    ("layout", "cause"),
    [({"start": (1, 0, 0)}, "outside"), ({"whole": (65535, 65535, 65535)}, "past the limit")],
)
def test_impossible_sub_volumes_are_refused(layout, cause):
    with pytest.raises(Malformed, match=cause):
        images.read_image(parse(wire.image(wire.picture(0), T0, **layout))[0])


def test_pixels_that_the_protocol_lacks_are_refused():
    with pytest.raises(PerspicaError, match="int64"):
        images.image_packet("A", images.Picture(np.zeros((1, 2, 2, 1), np.int64), np.eye(4)), 0)


def test_tracked_frame_has_the_layout_of_plus():
    data = wire.tracked_frame(wire.picture(2), T0, {"Note": "a &lt; b"}, SLANTED, orientation=8)
    picture = images.read_tracked_frame(parse(data)[0])
    np.testing.assert_array_equal(picture.pixels[0, :, :, 0], wire.picture(2))
    np.testing.assert_allclose(picture.matrix, SLANTED, atol=1e-6)
    assert picture.fields == {"Note": "a < b"}
    assert (picture.image_type, picture.orientation) == ("BRIGHTNESS", "MN")

    ours = images.tracked_frame_packet("", picture, T0)
    assert ours.content[:16] == data[58:74]  # All up to the length of the XML.
    assert ours.content[20:86] == data[78:144]
    assert images.read_tracked_frame(ours).fields == picture.fields


def test_a_long_name_and_a_status_need_header_version_two():
    tool = poses.ToolPose("NeedleTipMarkerToReference", SLANTED, "OUT_OF_VIEW")
    packet = poses.transform_packet(tool, T0)
    theirs = by_pyigtl(packet.pack(2))
    assert theirs.device_name == "NeedleTipMarkerToRef"
    assert theirs.metadata["IGTL_DEVICE_NAME"] == tool.name
    (got,) = poses.read_poses(parse(packet.pack(2))[0])
    assert (got.name, got.status) == (tool.name, "OUT_OF_VIEW")
    assert packet.pack(1) == wire.transform("NeedleTipMarkerToRef", SLANTED, T0)


def test_the_decimals_of_a_file_survive_the_wire():
    matrix = np.array([[0.231245, 0.951424, -0.203269, 172.641]] * 3 + [[0, 0, 0, 1]])
    (got,) = poses.read_poses(parse(wire.transform("AToB", matrix, T0))[0])
    np.testing.assert_array_equal(got.matrix, matrix)


@pytest.mark.parametrize(("count", "degrees"), [(3, 0), (6, 60), (7, 60)])
def test_position_in_its_three_lengths(count, degrees):
    values = [7, 2, -3, 0, 0, 0.5, 0.75**0.5][:count]
    (packet,) = parse(wire.message("POSITION", "AToB", struct.pack(f">{count}f", *values)))
    np.testing.assert_allclose(poses.read_poses(packet)[0].matrix, pose(7, degrees), atol=1e-6)


def test_position_is_sent_with_the_scalar_last():
    packet = poses.position_packet(poses.ToolPose("AToB", pose(7, 60)), T0)
    expected = [7, 2, -3, 0, 0, 0.5, 0.75**0.5]
    np.testing.assert_allclose(struct.unpack(">7f", packet.content), expected, atol=1e-6)


def test_tracking_data_with_long_names_and_statuses():
    long = "NeedleTipMarkerToReference"
    content = b"".join(
        struct.pack(">20sBB", name.encode(), 2, 0) + wire.columns(pose(n))
        for n, name in enumerate(["Probe", long])
    )
    metadata = {f"{long}Index": "1", f"{long}Status": "MISSING"}
    tools = poses.read_poses(parse(wire.message("TDATA", "T", content, T0, metadata))[0])
    assert [(tool.name, tool.status) for tool in tools] == [("Probe", "OK"), (long, "MISSING")]
    np.testing.assert_array_equal(tools[1].matrix, pose(1))
    assert poses.tracking_packet(tools, T0).content == content


def test_a_pose_that_is_not_a_number_is_invalid():
    (got,) = poses.read_poses(parse(wire.transform("AToB", pose(np.nan), T0))[0])
    assert got.status == "INVALID"


@pytest.mark.parametrize(
    ("number", "codec"), [(106, "utf-8"), (3, "utf-8"), (3, "latin-1"), (1013, "utf-16-be")]
)
def test_strings_in_other_encodings(number, codec):
    data = "Größe".encode(codec)
    (packet,) = parse(wire.message("STRING", "A", struct.pack(">HH", number, len(data)) + data))
    assert texts.read_string(packet) == "Größe"
    assert by_pyigtl(texts.string_packet("A", "Größe").pack(1)).string == "Größe"


def test_status():
    content = struct.pack(">Hq20s", 18, 5, b"Probe") + b"Too hot\0"
    status = texts.read_status(parse(wire.message("STATUS", "", content))[0])
    assert (status.ok, status.name, status.text) == (False, "Probe", "Too hot")


def test_unknown_types_and_versions_are_skipped():
    later = b"\0\7" + wire.transform("AToB", pose(), T0)[2:]
    data = wire.message("POLYDATA", "", bytes(200_000)) + later + wire.string("A", "b")
    first, second, third = parse(data)
    assert (first, second, third.kind) == (
        Skipped("POLYDATA", 1),
        Skipped("TRANSFORM", 7),
        "STRING",
    )


def test_a_wrong_crc_costs_one_message_unless_the_check_is_off():
    data = wire.message("TRANSFORM", "AToB", wire.columns(pose()), crc=0) + wire.string("A", "b")
    first, second = parse(data)
    assert "turn the CRC check off" in str(first)
    assert second.kind == "STRING"
    assert parse(data, check_crc=False)[0].kind == "TRANSFORM"


def test_client_info_as_plus_writes_it():
    text = """<ClientInfo TDATARequested="TRUE"><MessageTypes><Message Type="IMAGE"/></MessageTypes>
        <TransformNames><Transform Name="ProbeToReference"/></TransformNames>
        <ImageNames><Image Name="Image" EmbeddedTransformToFrame="Probe"/></ImageNames>
        </ClientInfo>"""
    info = ClientInfo.from_packet(parse(wire.string("", text))[0])
    assert info == ClientInfo(("IMAGE",), ("ProbeToReference",), (("Image", "Probe"),), (), 1, True)
    assert ClientInfo.from_packet(info.packet()) == info


def test_a_command_in_both_forms():
    text = '<Command Name="StartRecording" OutputFilename="a &amp; b.mha" />'
    content = struct.pack(">I128sHI", 7, b"StartRecording", 3, len(text)) + text.encode()
    attributes = {"OutputFilename": "a & b.mha"}
    command = remote.read_command(parse(wire.message("COMMAND", "Me", content))[0])
    assert command == remote.Command(7, "StartRecording", attributes, "Me")
    assert remote.command_packet(command).content == content
    older = remote.read_command(parse(wire.string("CMD_007", text))[0])
    assert older == remote.Command(7, "StartRecording", attributes)


def test_a_reply_that_plus_did_not_escape_is_read_from_its_metadata():
    text = b'<CommandReply Status="FAIL" Message="no "x" here"></CommandReply>'
    content = struct.pack(">I128sHI", 3, b"Version", 3, len(text)) + text
    packet = Packet("RTS_COMMAND", "", 0, content, {"Status": "FAIL", "Message": 'no "x" here'})
    assert remote.read_reply(packet) == (3, remote.Reply(False, 'no "x" here'))


def test_entities_are_refused():
    with pytest.raises(Malformed, match="document type"):
        texts.parse_xml('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')

"""Both directions with pyigtl's client and server, and with Debian's C++ examples."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyigtl
import pytest

from helpers.live_processes import (
    CALIBRATION,
    by_simpleitk,
    listening_port,
    matrix_in,
    running,
    small_recording,
)
from helpers.live_wire import T0, picture, pose, wait_for
from TrackedUSLib.core.frames import Pose
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.transforms import TransformRepository
from TrackedUSLib.files.sequence_reader import read_sequence
from TrackedUSLib.files.sequence_writer import write_sequence

EXAMPLES = Path("/usr/share/doc/openigtlink-examples/examples")
PORT = 18944  # Inside a network namespace of the test's own.
# In a process of its own, since it takes over the signal handlers.
PYIGTL_SERVER = f"""
import sys, time, numpy as np, pyigtl
server = pyigtl.OpenIGTLinkServer(0, local_server=True)
print("Listening on 127.0.0.1:%d" % server.server_address[1], file=sys.stderr, flush=True)
while not server.is_connected():
    time.sleep(0.01)
for n in range(5):
    matrix, pixels = np.diag([0.5, 0.5, 1, 1]), np.full((1, 3, 4), 1000 * n, np.int16)
    matrix[0, 3] = n
    for message in (
        pyigtl.ImageMessage(pixels, matrix, "ras", {T0} + n, "Image_Reference"),
        pyigtl.TransformMessage(matrix, {T0} + n, "ProbeToTracker"),
    ):
        message.header_version = 1 + n % 2
        server.send_message(message, wait=True)
time.sleep(120)
"""


def test_pyigtl_serves_and_we_record(perspica, tmp_path):
    command = [sys.executable, "-c", PYIGTL_SERVER]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            words = ["--port", listening_port(server), "--frames", 5, "--seconds", 60, "--json"]
            assert perspica("us", "record", tmp_path / "a.mha", *words).json["corrupt"] == 0
        finally:
            server.kill()
    pixels, header = by_simpleitk(tmp_path / "a.mha")
    assert (pixels.dtype, pixels[:, 2, 3].tolist()) == (np.int16, [0, 1000, 2000, 3000, 4000])
    for name in ("ProbeToTracker", "ImageToReference"):
        assert [matrix_in(header, n, name)[0, 3] for n in range(5)] == list(range(5))


def test_we_serve_and_pyigtl_receives_and_commands():
    with Server(0, transforms=TransformRepository({"ImageToProbe": Pose(CALIBRATION)})) as server:
        client = pyigtl.OpenIGTLinkClient("127.0.0.1", server.port)
        try:
            wait_for(lambda: server.clients)
            for n, frame in enumerate(small_recording(3)):
                server.publish(frame)
                image = client.wait_for_message("Image_Reference", 30)
                np.testing.assert_array_equal(image.image[0], picture(n))
                expected = np.linalg.inv(pose(-5)) @ pose(n) @ CALIBRATION
                np.testing.assert_allclose(image.ijk_to_world_matrix, expected, atol=1e-5)
                probe = client.wait_for_message("ProbeToTracker", 30)
                np.testing.assert_array_equal(probe.matrix, pose(n))
            client.send_message(pyigtl.StringMessage("<Command/>", device_name="CMD_4"))
            assert "CommandReply" in client.wait_for_message("ACK_4", 30).string
        finally:
            client.stop()


@pytest.fixture(scope="module")
def inside():
    """The words that run a command in a new network namespace, which has only loopback.

    The examples listen on every interface, so they never run anywhere else.
    """
    missing = [tool for tool in ("unshare", "nsenter", "ip", "g++") if not shutil.which(tool)]
    if missing or not EXAMPLES.is_dir():
        pytest.skip(f"It needs {', '.join(missing) or 'the package openigtlink-examples'}.")
    script = "ip link set lo up && ip -json address && exec cat"
    command = ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", script]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as holder:
        if not (listing := holder.stdout.readline()):
            pytest.skip(f"No network namespace can be made here: {holder.stderr.read()}")
        if [link["ifname"] for link in json.loads(listing) if "UP" in link["flags"]] != ["lo"]:
            pytest.skip("A new network namespace has more than loopback here.")
        yield ["nsenter", f"--target={holder.pid}", "--user", "--net", "--preserve-credentials"]


@pytest.fixture
def example(inside, tmp_path):
    """Compiles one of the examples, and starts it in the namespace."""
    started = []

    def start(source, *words):
        program = tmp_path / Path(source).name
        flags = ["-w", "-I/usr/include/openigtlink", "-lOpenIGTLink", "-o", program]
        subprocess.run(["g++", EXAMPLES / f"{source}.cxx", *flags], check=True)
        with (tmp_path / f"{program.name}.log").open("wb") as log:
            command = [*inside, "stdbuf", "-oL", program, *map(str, words)]
            started.append(subprocess.Popen(command, stdout=log, stderr=log))
        return tmp_path / f"{program.name}.log"

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_the_cpp_imager_and_trackers_are_recorded(inside, example, tmp_path):
    example("Imager/ImagerServer", PORT, 10, EXAMPLES / "Imager/img")
    example("Tracker/TrackerServer2", PORT + 1, 50)  # POSITION.
    example("TrackingData/TrackingDataServer", PORT + 2)
    words = ["--port", PORT, "--source", PORT + 1, "--source", f"{PORT + 2},tdata,clock=arrival"]
    out = tmp_path / "a.mha"
    with running("us", "record", out, *words, "--frames", 10, "--json", prefix=inside) as process:
        facts = json.loads(process.communicate(timeout=120)[0])
    assert (facts["frames"], facts["corrupt"]) == (10, 0)
    files = [EXAMPLES / f"Imager/img/igtlTestImage{n % 5 + 1}.raw" for n in range(10)]
    expected = [np.fromfile(path, np.uint8, 256 * 256).reshape(256, 256) for path in files]
    np.testing.assert_array_equal(by_simpleitk(out)[0], expected)
    for name in ("ToolToTracker", "Channel0ToTracker"):
        poses = [header.poses.get(name) for header in read_sequence(out).headers]
        x, y, z = [each for each in poses if each and each.valid][-1].matrix[:3, 3]
        # Both go round (50 cos t, 50 sin t, 50 cos t); a chord lies a little inside.
        assert (np.hypot(x, y), z) == (pytest.approx(49.9, abs=0.2), pytest.approx(x, abs=1e-3))


def test_the_cpp_tracker_client_is_listened_to(inside, example, tmp_path):
    words = ["--listen", "--port", PORT, "--frames", 5]
    with running("us", "record", tmp_path / "a.mha", *words, prefix=inside) as process:
        listening_port(process)
        example("Tracker/TrackerClient", "127.0.0.1", PORT, 50)
        assert process.wait(120) == 0
    places = [
        h.poses["ToolToTracker"].matrix[:3, 3] for h in read_sequence(tmp_path / "a.mha").headers
    ]
    turns = 0.2 * np.arange(5)
    expected = 50 * np.transpose([np.cos(turns), np.sin(turns), np.cos(turns)])
    np.testing.assert_allclose(places, expected, atol=1e-3)


def test_the_cpp_receiver_reads_what_we_serve(inside, example, tmp_path):
    """It checks every CRC, and prints a message only if that is right."""
    calibrated = [
        frame.replace(poses={**frame.poses, "ImageToProbe": Pose(CALIBRATION)})
        for frame in small_recording(3)
    ]
    write_sequence(tmp_path / "a.mha", calibrated)
    words = ["--port", PORT, "--send", "IMAGE TRANSFORM POSITION ProbeToReference Image_Reference"]
    with running("us", "serve", tmp_path / "a.mha", *words, prefix=inside) as process:
        listening_port(process)
        log = example("Receiver/ReceiveClient", "127.0.0.1", PORT)
        wait_for(lambda: "Code      : 1" in log.read_text().partition("position   = (7, 0, 0)")[2])
    text = log.read_text()
    assert text.count("Device Name           : Image_Reference") == 3
    assert text.count("Dimensions            : (8, 6, 1)") == 3
    assert text.count("Spacing               : (0.5, 0.5, 0.5)") == 3
    assert all(f"1, 0, 0, {5 + n}\n" in text for n in range(3))

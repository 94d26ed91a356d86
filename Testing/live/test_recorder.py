"""Recordings, read back by SimpleITK: finished, paused, killed and out of disk space."""

import errno
import io
import json
import signal
import sys
import time
from collections import Counter

import numpy as np
import pytest

from helpers import live_wire as wire
from helpers.live_processes import by_simpleitk, matrix_in, running, small_recording
from helpers.live_wire import T0, picture, pose, raw_server, wait_for
from PerspicaLib.core.errors import PerspicaError
from TrackedUSLib.core.frames import TrackedFrame
from TrackedUSLib.core.live.settings import RecordSettings
from TrackedUSLib.core.live.sinks import Stream
from TrackedUSLib.files.live.journal import Journal
from TrackedUSLib.files.live.recorder import Recorder
from TrackedUSLib.files.sequence_reader import read_sequence

posix_only = pytest.mark.skipif(
    sys.platform == "win32", reason="It needs POSIX signals and limits."
)


def assert_holds(path, numbers, shape=(6, 8)):
    pixels, header = by_simpleitk(path)
    if path.suffix in (".nrrd", ".nhdr"):  # ITK takes NRRD's list axis for components.
        pixels = np.moveaxis(pixels.reshape(*shape, -1), -1, 0)
    np.testing.assert_array_equal(pixels, [picture(n, shape) for n in numbers])
    for index, n in enumerate(numbers):
        np.testing.assert_array_equal(matrix_in(header, index, "ProbeToTracker"), pose(n))
    np.testing.assert_array_equal([frame.pixels[0] for frame in read_sequence(path)], pixels)


def record(path, frames, **settings):
    stream, recorder = Stream(), Recorder(path, RecordSettings(**settings))
    recorder.attach(stream)
    for frame in frames:
        stream.publish(frame)
    return recorder.finish()


@pytest.mark.parametrize("name", ["LIST é 5%.igs.mha", "a.mhd", "a.nrrd"])
def test_the_file_is_whole_after_every_write_of_every_frame(tmp_path, name, monkeypatch):
    journal, write_at = Journal(tmp_path / name), Journal._write_at

    def checked(self, offset, data):
        write_at(self, offset, data)
        count = len(read_sequence(journal.path))
        assert count >= journal.stored
        assert_holds(journal.path, range(count))

    monkeypatch.setattr(Journal, "_write_at", checked)
    for frame in small_recording(11):
        journal.append(frame)
    journal.close()
    assert_holds(journal.path, range(11))


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("ending", [".mha", ".mhd", ".nrrd"])
def test_a_finished_recording_leaves_no_spare_file(tmp_path, ending, compress):
    (path,) = record(tmp_path / f"a{ending}", small_recording(), compress=compress)
    assert_holds(path, range(6))
    assert len(list(tmp_path.iterdir())) == (2 if ending == ".mhd" else 1)


def test_a_pause_leaves_its_frames_out(tmp_path):
    stream, recorder = Stream(), Recorder(tmp_path / "a.mha")
    recorder.attach(stream)
    for n, frame in enumerate(small_recording()):
        recorder.paused = n in (2, 3)
        stream.publish(frame)
    assert_holds(recorder.finish()[0], [0, 1, 4, 5])


def test_an_old_file_stays_if_no_frame_arrives(tmp_path):
    (tmp_path / "a.mha").write_text("old")
    assert record(tmp_path / "a.mha", []) == []
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_change_of_size_starts_another_file(tmp_path, heard):
    frames = [*small_recording(2), *small_recording(3, shape=(4, 5))]
    first, second = record(tmp_path / "a.igs.mha", frames)
    assert_holds(first, range(2))
    assert_holds(second, range(3), (4, 5))
    assert heard == ["The image's size or type changed, so the recording goes on in a_2.igs.mha."]


def test_poses_before_the_first_image_do_not_take_its_name(tmp_path, heard):
    images, poses = record(tmp_path / "a.mha", [*small_recording(4).headers, *small_recording(2)])
    assert images.name == "a.mha"
    assert_holds(images, range(2))
    assert (len(read_sequence(poses)), read_sequence(poses).shape) == (4, ())


@pytest.mark.parametrize("shape", [(1, 4, 5, 3), (3, 4, 5)])
def test_colour_and_volumes(tmp_path, shape):
    pixels = np.arange(np.prod(shape), dtype=np.int16).reshape(shape)
    (path,) = record(tmp_path / "a.mha", [TrackedFrame(pixels + n, n) for n in range(2)])
    np.testing.assert_array_equal(by_simpleitk(path)[0][1], (pixels + 1).squeeze())


def test_a_senders_text_cannot_forge_a_header_line(tmp_path):
    fields = {"Note": "x\nElementDataFile = other\n" + "y" * 3900, "A = b\nDimSize": "1"}
    (path,) = record(tmp_path / "a.mha", [f.replace(fields=fields) for f in small_recording(2)])
    assert_holds(path, range(2))


def test_a_disk_that_fills_in_the_header_keeps_the_frames_before(tmp_path, monkeypatch):
    class Filling(io.FileIO):
        def write(self, data):
            if self.tell() >= 1500:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 1500 - self.tell()])

    monkeypatch.setattr(io, "FileIO", Filling)
    with pytest.raises(PerspicaError, match=r"No space left.* The (\d) frames before") as raised:
        record(tmp_path / "a.mha", small_recording(9))
    count = len(read_sequence(tmp_path / "a.mha"))
    assert f"The {count} frames" in str(raised.value)
    assert_holds(tmp_path / "a.mha", range(count))


@pytest.mark.parametrize("metadata", [None, {}], ids=["version 1", "version 2"])
def test_the_command_records_a_server_that_sends_and_leaves(perspica, tmp_path, metadata):
    out = tmp_path / "a.mha"
    with raw_server(wire.sweep(12, metadata=metadata), hold=False) as port:
        facts = perspica("us", "record", out, "--port", port, "--frames", 12, "--json").json
    assert (facts["frames"], facts["received"], facts["dropped"]) == (12, 24, 0)
    assert_holds(out, range(12))
    header = by_simpleitk(out)[1]
    assert float(header["Seq_Frame0003_Timestamp"]) == T0 + 3 / 16
    assert header["UltrasoundImageOrientation"] == "MFA"
    assert json.loads(out.with_suffix(".json").read_text())["Perspica"]["method"] == "us record"


@pytest.mark.parametrize("ending", [".mha", ".mhd"])
@pytest.mark.parametrize(("pixel_mm", "first"), [(0.5, "INVALID"), (1, "OK")])
def test_an_identity_is_a_pose_only_among_1_mm_pixels(perspica, tmp_path, ending, pixel_mm, first):
    out, scale = tmp_path / f"a{ending}", np.diag([pixel_mm, pixel_mm, 1, 1])
    matrices = [np.eye(4), pose(1) @ scale, pose(2) @ scale]
    data = b"".join(wire.image(picture(n), T0 + n / 16, m) for n, m in enumerate(matrices))
    with raw_server(data) as port:
        facts = perspica("us", "record", out, "--port", port, "--frames", 3, "--json").json
    pixels, header = by_simpleitk(out)
    statuses = [header[f"Seq_Frame000{n}_ImageToReferenceTransformStatus"] for n in range(3)]
    assert statuses == [first, "OK", "OK"]
    assert facts["poses"] == {"ImageToReference": Counter(statuses)}
    np.testing.assert_array_equal(
        [matrix_in(header, n, "ImageToReference") for n in range(3)], matrices
    )
    np.testing.assert_array_equal(pixels, list(map(picture, range(3))))
    assert len(list(tmp_path.iterdir())) == (3 if ending == ".mhd" else 2)


def test_lost_poses_are_counted_for_each_tool(tmp_path, heard):
    frames = list(small_recording(lost=[1, 2]))
    frames[0] = frames[0].replace(poses={"ProbeToTracker": frames[0].poses["ProbeToTracker"]})
    record(tmp_path / "a.mha", frames)
    assert heard == [
        "ProbeToTracker has no valid pose in 2 of the 6 recorded frames.",
        "ReferenceToTracker has no valid pose in 1 of the 6 recorded frames.",
    ]


def test_the_command_fuses_a_second_source_and_stops_in_time(perspica, tmp_path):
    images = b"".join(wire.image(picture(n), T0 + n / 8) for n in range(4))
    poses = b"".join(wire.transform("Probe", pose(n / 2), T0 + 5 + n / 16) for n in range(8))
    with raw_server(images) as port, raw_server(poses) as tracker:
        words = ["--port", port, "--source", f"{tracker},offset=-5", "--seconds", 1]
        assert perspica("us", "record", tmp_path / "a.mha", *words, "--json").json["frames"] == 4
    assert_holds(tmp_path / "a.mha", range(4))


def test_the_command_says_what_is_wrong(perspica, tmp_path):
    with raw_server() as closed:
        pass
    words = ["us", "record", tmp_path / "a.mha", "--port"]
    assert "Cannot connect to 127.0.0.1" in perspica(*words, closed, "--wait", 0.1).error
    with raw_server(b"") as port:
        assert "No frames arrived" in perspica(*words, port, "--seconds", 0.1).error
        assert "'speed=2' is not" in perspica(*words, port, "--source", f"{port},speed=2").error
        assert ".mha" in perspica("us", "record", tmp_path / "a.png", "--port", port).error
    assert not list(tmp_path.iterdir())


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_in_mid_stream_leaves_a_file_that_opens(tmp_path, name):
    out, sent = tmp_path / "a.mha", []

    def stream(link):
        for n in range(3000):
            link.sendall(wire.sweep(1, n))
            sent.append(n)
            time.sleep(0.02)

    with raw_server(stream) as port, running("us", "record", out, "--port", port) as process:
        wait_for(lambda: out.exists() and len(sent) > 10, 120)
        seen = len(read_sequence(out))
        process.send_signal(getattr(signal, name))
        text, errors = process.communicate(timeout=60)
    count = len(read_sequence(out))
    assert count >= seen
    assert_holds(out, range(count))
    if name != "SIGKILL":
        assert (process.returncode, errors) == (0, "")
        assert f"Recorded {count} frames" in text
        assert sorted(path.name for path in tmp_path.iterdir()) == ["a.json", "a.mha"]


@posix_only
def test_a_disk_that_fills_with_pixels_gives_an_error_and_a_file(tmp_path):
    out, limited = tmp_path / "a.mha", ["sh", "-c", 'ulimit -f 200; exec "$@"', "sh"]
    with (
        raw_server(wire.sweep(30, shape=(100, 100))) as port,
        running("us", "record", out, "--port", port, prefix=limited) as process,
    ):
        errors = process.communicate(timeout=120)[1]
    count = len(read_sequence(out))
    assert (process.returncode, count) in [(2, 10), (2, 20)]  # Shells differ in their block size.
    assert f"The {count} frames before that can be opened" in errors
    assert_holds(out, range(count), (100, 100))

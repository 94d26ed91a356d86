"""A minute at 120 frames a second, received and recorded. It writes 3.6 GB to the temp folder."""

import contextlib
import os
import tempfile
import time
from pathlib import Path

from benchmarks.timing import report
from helpers.live_load import SHAPE, Checker, Scanner, placement, sweep_grid
from helpers.live_wire import picture, wait_for
from TrackedUSLib.core.live.growing import GrowingVolume
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.settings import SourceSettings
from TrackedUSLib.core.settings import ReconstructionSettings
from TrackedUSLib.core.transforms import TransformRepository
from TrackedUSLib.files.live.recorder import Recorder
from TrackedUSLib.files.sequence_reader import read_sequence

RATE, COUNT = 120, 7200


def volume():
    growing = GrowingVolume(sweep_grid(), ReconstructionSettings(), TransformRepository())
    growing.paste(picture(0, SHAPE)[None], placement(0))  # Compiles.
    return growing


def measure(numba):
    os.environ["PERSPICA_NO_NUMBA"] = "0" if numba else "1"
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "minute.mhd")
        recorder, scanner = Recorder(path), stack.enter_context(Scanner())
        sinks = [recorder, Checker(), *([volume()] if numba else [])]
        receiver = Receiver(
            [SourceSettings(port=stack.enter_context(scanner.sending(RATE, COUNT)))]
        )
        for sink in sinks:
            sink.attach(receiver.stream)
        cpu = time.process_time()
        with receiver:
            behind = scanner.wait()
            wait_for(lambda: receiver.status().sources[0].counts.received == 4 * COUNT)
        for sink in sinks:
            sink.close()
        cpu = time.process_time() - cpu
        recorder.finish()
        kept = min(len(read_sequence(path)), *(sink.counts.used for sink in sinks))
    work = "recorded and reconstructed, with numba" if numba else "recorded, without numba"
    report(f"Frames lost of {COUNT}, {work}", str(COUNT - kept), "0")
    report("... longest that the sender was held back (s)", behind)
    report("... cores in use", cpu / (COUNT / RATE))


if __name__ == "__main__":
    measure(numba=True)
    measure(numba=False)

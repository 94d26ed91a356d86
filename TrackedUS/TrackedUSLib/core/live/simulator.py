"""A simulated scanner: the generated phantom, swept to and fro and served on loopback."""

import numpy as np

from TrackedUSLib.core import synthetic
from TrackedUSLib.core.frames import Pose, Recording, TrackedFrame
from TrackedUSLib.core.live.replay import ServedReplay
from TrackedUSLib.core.live.running import Running
from TrackedUSLib.core.live.server import Server
from TrackedUSLib.core.live.settings import ReplaySettings

RATE_HZ = 25


def simulated_recording() -> Recording:
    """There and back once. The calibration is among the poses, so no Device Set is needed."""
    times = (np.arange(round(2 * synthetic.SWEEP_S * RATE_HZ)) / RATE_HZ).tolist()
    calibration = {"ImageToProbe": Pose(synthetic.image_to_probe())}
    headers = [
        TrackedFrame(None, time, {**synthetic.sweep_frame(time, (2, 2)).poses, **calibration})
        for time in times
    ]
    return Recording(
        "The simulated scanner",
        headers,
        lambda: (synthetic.sweep_frame(time).pixels for time in times),
        (1, *synthetic.IMAGE_SIZE[::-1]),
    )


class Simulator(Running):
    """Port 0 picks a free one."""

    def __init__(self, port: int = 0, speed: float = 1.0) -> None:
        settings = ReplaySettings(loop=True, speed=speed)
        self.server = Server(port)
        self._replay = ServedReplay(simulated_recording(), settings, self.server)

    def start(self) -> None:
        self.server.start()
        self._replay.start()

    def stop(self) -> None:
        self._replay.stop()
        self.server.stop()

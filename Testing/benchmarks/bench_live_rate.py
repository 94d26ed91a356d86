"""The highest rate at which nothing is lost: our receiver beside pyigtl's client."""

import os
import time

import pyigtl
from pyigtl.messages import CRC64

from benchmarks.timing import compare, report
from helpers.live_load import SHAPE, TOOLS, Checker, Scanner
from helpers.live_wire import wait_for
from TrackedUSLib.core.igtl.crc import crc64
from TrackedUSLib.core.live.receiver import Receiver
from TrackedUSLib.core.live.settings import SourceSettings

SECONDS = 2
# TCP lets a slow receiver hold the sender back instead of losing. That counts as failing too.
MOST_BEHIND_S = 0.1
RATES = [round(30 * 2 ** (step / 4)) for step in range(29)]


def ours(scanner, rate):
    with scanner.sending(rate, SECONDS * rate) as port:
        receiver, checker = Receiver([SourceSettings(port=port)]), Checker()
        checker.attach(receiver.stream)
        with receiver:
            behind = scanner.wait()
            wait_for(lambda: receiver.status().sources[0].counts.received == 4 * SECONDS * rate)
        checker.close()
    return checker.counts.used == SECONDS * rate and behind < MOST_BEHIND_S


def theirs(scanner, rate):
    """Polled every millisecond, which loses less than its own wait_for_message."""
    with scanner.sending(rate, SECONDS * rate) as port:
        client, count, end = pyigtl.OpenIGTLinkClient("127.0.0.1", port), 0, float("inf")
        while time.monotonic() < end:
            count += len(client.get_latest_messages())
            end = min(end, time.monotonic() + 0.2) if scanner.done else end
            time.sleep(0.001)
        behind = scanner.wait()
        client.stop()
    return count == (1 + len(TOOLS)) * SECONDS * rate and behind < MOST_BEHIND_S


def highest(keeps_up, scanner):
    """By bisection. A rate passes if one of three tries does."""
    low, high = -1, len(RATES)
    while high - low > 1:
        middle = (low + high) // 2
        passed = any(keeps_up(scanner, RATES[middle]) for _ in range(3))
        low, high = (middle, high) if passed else (low, middle)
    return RATES[low] if low >= 0 else float("nan")


if __name__ == "__main__":
    frame = os.urandom(SHAPE[0] * SHAPE[1])
    seconds = compare({"ours": lambda: crc64(frame), "C": lambda: CRC64(frame)}, rounds=200)
    report("CRC of a frame, NumPy (ms)", 1000 * seconds["ours"])
    report("Its speed against crcmod, which pyigtl uses", seconds["C"] / seconds["ours"])
    with Scanner() as scanner:
        best, peer = highest(ours, scanner), highest(theirs, scanner)
    report("Highest lossless rate, CRC checked and poses fused (frames/s)", str(best))
    report("The same for pyigtl's client, which does neither", str(peer))
    report("Ratio", best / peer, "at least 4")

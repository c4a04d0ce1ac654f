"""Whether the memory of deleted keys can be used again, and whether it goes back to the system."""

import random
import time

from ..markup import figure, table, times
from ..resp import encode
from ..rig import MIB, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, SKIP_LIST, Server, floe, redis

NAMES = (REDIS, FLOE, SKIP_LIST)
VALUE_SIZES = (100, 900)
BATCH = 500
IDLE_SECONDS = 60
TARGET = 1.25


def start(rig: Rig, name: str, cap: int) -> Server:
    return redis(rig, "--maxmemory", cap) if name == REDIS else floe(rig, name, "--max-memory", cap)


def fill(server: Server, prefix: str, size: int) -> int:
    """Writes until the first refusal. Returns how many keys went in before its batch."""
    value = "v" * size
    template = b"".join(encode("SET", f"{prefix}:#######{n:03}", value) for n in range(BATCH))
    batches = 0
    while not server.resp.count_errors(template.replace(b"#######", b"%07d" % batches), BATCH):
        batches += 1
    return batches * BATCH


def fill_and_thin(server: Server, size: int) -> None:
    count = fill(server, "old", size)
    doomed = random.sample(range(count), count * 3 // 4)
    for first in range(0, len(doomed), BATCH):
        keys = [f"old:{n // BATCH:07}{n % BATCH:03}" for n in doomed[first:first + BATCH]]
        server.resp.require_success(b"".join(encode("DEL", key) for key in keys), len(keys))


def refilled(server: Server, size: int, cap: int) -> dict[str, float]:
    fill_and_thin(server, size)
    fill(server, "new", 3 * size)
    return {"data": server.resp.used_memory() / cap, "peak": server.peak_resident_bytes() / cap}


def left_idle(rig: Rig, server: Server, size: int) -> dict[str, float]:
    """It stops once the memory has not fallen for a while."""
    fill_and_thin(server, size)
    began = changed = time.monotonic()
    seconds, least = float(IDLE_SECONDS), server.resident_bytes()
    patience = 0.2 if rig.smoke else 8
    while time.monotonic() < min(began + IDLE_SECONDS, changed + patience):
        rig.pause(0.5)
        resident = server.resident_bytes()
        if resident < least - MIB:
            least, changed = resident, time.monotonic()
        if resident <= TARGET * server.resp.used_memory():
            seconds = min(seconds, time.monotonic() - began)
    return {"resident": server.resident_bytes() / server.resp.used_memory(), "seconds": seconds}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    cap = 8 * MIB if rig.smoke else 256 * MIB
    for size in VALUE_SIZES:
        case = f"{size}-byte values"
        for name in rig.interleaved(NAMES, at_most=1):
            with start(rig, name, cap) as server:
                samples.add(case, name, **refilled(server, size, cap))
            with start(rig, name, cap) as server:
                samples.add(case, name, **left_idle(rig, server, size))
        rig.progress(case)
    return samples


def tables(samples: Samples) -> str:
    def cell(case: str, name: str, measure: str) -> str:
        value = samples.median(case, name, measure)
        if measure == "seconds":
            return figure(value) if value < IDLE_SECONDS else "Never"
        return f"{value:.0%}" if measure == "data" else times(value)

    labels = {
        "data": "refilled: data, of the cap",
        "peak": "refilled: peak resident memory, cap = 1",
        "resident": "left idle: resident memory, data = 1",
        "seconds": f"left idle: seconds until that is {TARGET}x",
    }
    return table(
        ["", *NAMES],
        (
            [f"{case}, {label}", *(cell(case, name, measure) for name in NAMES)]
            for case in samples.cases
            for measure, label in labels.items()
        ),
    )

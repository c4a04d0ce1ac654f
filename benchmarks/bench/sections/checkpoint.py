"""The memory that a checkpoint adds while every key is overwritten."""

import time
from concurrent.futures import ThreadPoolExecutor

from ..clients import load
from ..markup import mebibytes, table
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import INDEXES, REDIS, Server
from ..snapshots import start_with_files, take_snapshot

CASE = "1M keys"


def peak_bytes(rig: Rig, server: Server, data: str) -> int:
    peak = 0
    with ThreadPoolExecutor() as pool:
        snapshot = pool.submit(take_snapshot, rig, server)

        def overwrite() -> None:
            load(rig, server, data)
            while not snapshot.done():
                load(rig, server, data)

        writes = pool.submit(overwrite)
        while not writes.done():
            peak = max(peak, server.family_bytes())
            time.sleep(0.02)
        snapshot.result()
        writes.result()
    return peak


def measure(rig: Rig) -> Samples:
    samples = Samples()
    data = f"--keys {rig.scaled(MILLION)}"
    for name in (REDIS, *INDEXES):
        with start_with_files(rig, name) as server:
            load(rig, server, data)
            rig.pause(2)
            before = server.family_bytes()
            samples.add(CASE, name, before=before, peak=peak_bytes(rig, server, data))
        rig.progress(name)
    return samples


def row(samples: Samples, name: str) -> list[str]:
    before, peak = (samples.median(CASE, name, measure) for measure in ("before", "peak"))
    return [name, mebibytes(before), mebibytes(peak), f"{peak / before - 1:.1%}"]


def tables(samples: Samples) -> str:
    return table(
        ["", "Before, MiB", "Peak, MiB", "Added"],
        (row(samples, name) for name in samples.cases[CASE]),
    )

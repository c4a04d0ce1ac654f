"""The time from starting a server on a snapshot to its first answer."""

import time

from ..clients import load
from ..markup import figure, table, times
from ..rig import MILLION, BenchError, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, Server
from ..snapshots import start_with_files, take_snapshot

# The keys, and the most runs.
CASES = {"1M keys": (MILLION, None), "10M keys": (10 * MILLION, 1)}


def seconds_to_restart(server: Server, keys: int) -> float:
    start = time.monotonic()
    server.start_again()
    seconds = time.monotonic() - start
    if server.resp.keys_held() != keys:
        raise BenchError(f"{server.name} came back without all its keys")
    server.stop()
    return seconds


def measure(rig: Rig) -> Samples:
    samples = Samples()
    for case, (keys, most_runs) in CASES.items():
        with start_with_files(rig, REDIS) as rival, start_with_files(rig, FLOE) as own:
            for server in (rival, own):
                load(rig, server, f"--keys {rig.scaled(keys)}", "ascending")
                take_snapshot(rig, server)
                server.stop()
            for server in rig.interleaved([rival, own], most_runs):
                samples.add(case, server.name, seconds=seconds_to_restart(server, rig.scaled(keys)))
        rig.progress(case)
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["", "Redis, seconds", "Floe, seconds", "Floe's speed"],
        (
            [case, *(figure(samples.median(case, name, "seconds")) for name in (REDIS, FLOE))]
            + [times(samples.ratio(case, "seconds", REDIS, FLOE))]
            for case in samples.cases
        ),
    )

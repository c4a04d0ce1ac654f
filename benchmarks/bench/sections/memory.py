"""Resident memory for each key."""

from ..clients import load
from ..markup import figure, table, times
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import FLOE, MEMCACHED, REDIS, SKIP_LIST, started

SERVERS = (REDIS, MEMCACHED, FLOE, SKIP_LIST)
CASES = {
    "In order": ("ascending", ""),
    "Shuffled": ("shuffled", ""),
    "In order, with TTLs": ("ascending", "--ttl 1h"),
    "Shuffled, with TTLs": ("shuffled", "--ttl 1h"),
}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    keys = rig.scaled(MILLION)
    for case, (order, ttl) in CASES.items():
        with started(rig, *SERVERS) as servers:
            rig.pause(0.2)
            empty = [server.resident_bytes() for server in servers]
            for server in servers:
                load(rig, server, f"--keys {keys} {ttl}", order)
            rig.pause(2)
            for server, before in zip(servers, empty):
                per_key = (server.resident_bytes() - before) / keys
                samples.add(case, server.name, bytes_per_key=per_key, empty_bytes=before)
        rig.progress(case)
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["Bytes a key", *SERVERS, "Floe, Redis = 1", "Skip list, Redis = 1"],
        (
            [case, *(figure(samples.median(case, name, "bytes_per_key")) for name in SERVERS)]
            + [
                times(samples.ratio(case, "bytes_per_key", name, REDIS))
                for name in (FLOE, SKIP_LIST)
            ]
            for case in samples.cases
        ),
    )

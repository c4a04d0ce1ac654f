"""The CPU that a full server uses when nobody asks it anything."""

import time

from ..clients import load
from ..markup import table
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import INDEXES, REDIS, started

CASE = "1M keys with TTLs"


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, REDIS, *INDEXES) as servers:
        for server in servers:
            load(rig, server, f"--keys {rig.scaled(MILLION)} --ttl 1h")
        rig.pause(1)
        start, before = time.monotonic(), [server.cpu_seconds() for server in servers]
        rig.pause(4)
        for server, used in zip(servers, before):
            share = (server.cpu_seconds() - used) / (time.monotonic() - start)
            samples.add(CASE, server.name, share=share)
    return samples


def tables(samples: Samples) -> str:
    shares = {name: samples.median(CASE, name, "share") for name in samples.cases[CASE]}
    return table(["", "Of one core"], ([name, f"{share:.3%}"] for name, share in shares.items()))

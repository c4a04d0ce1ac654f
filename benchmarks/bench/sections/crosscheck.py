"""The main comparison again, with Redis's own client in place of floe-bench."""

import csv

from ..clients import output_of, speed
from ..markup import figure, table, times
from ..resp import OK, VALUE, encode
from ..rig import MILLION, Rig, on_cores
from ..samples import Samples
from ..servers import FLOE, REDIS, Server, started

PIPELINE = 16


def fill(server: Server, keys: int) -> None:
    """With the keys that redis-benchmark asks for."""
    for first in range(0, keys, 5_000):
        numbers = range(first, min(first + 5_000, keys))
        requests = b"".join(encode("SET", f"key:{number:012}", VALUE) for number in numbers)
        server.resp.exchange(requests, OK * len(numbers))


def measure(rig: Rig) -> Samples:
    samples = Samples()
    keys, requests = rig.scaled(MILLION), rig.scaled(320_000)
    with started(rig, REDIS, FLOE) as servers:
        for server in servers:
            with server.resumed():
                fill(server, keys)
        for command in ("GET", "SET"):
            for server in rig.interleaved(servers):
                words = on_cores(
                    [rig.client_core],
                    *("redis-benchmark", "-h", "127.0.0.1", "-p", server.ports["resp"], "--csv"),
                    *("-t", command, "-r", keys, "-n", requests, "-d", len(VALUE), "-P", PIPELINE),
                )
                with server.resumed():
                    before = server.cpu_seconds()
                    (result,) = csv.DictReader(output_of(words).splitlines())
                    cpu_us = (server.cpu_seconds() - before) * 1e6 / requests
                case = f"{command}, pipeline {PIPELINE}"
                samples.add(case, server.name, ops_per_second=float(result["rps"]), cpu_us=cpu_us)
    return samples


def tables(samples: Samples) -> str:
    return table(
        ["", "Redis, ops/s", "Floe, ops/s", "Redis, CPU µs", "Floe, CPU µs", "Per CPU second"],
        (
            [case]
            + [
                figure(samples.median(case, name, measure))
                for measure in ("ops_per_second", "cpu_us")
                for name in (REDIS, FLOE)
            ]
            + [times(speed(samples, case, FLOE))]
            for case in samples.cases
        ),
    )

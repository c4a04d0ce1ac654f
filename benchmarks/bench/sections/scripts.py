"""Lua scripts as libraries use them, sent by Redis's own load tester."""

import csv
from dataclasses import dataclass

from ..clients import output_of, speed
from ..markup import figure, table, times
from ..resp import VALUE
from ..rig import MILLION, BenchError, Rig, on_cores
from ..samples import Samples
from ..servers import FLOE, REDIS, Server, started
from .crosscheck import fill

RELEASE = """
if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) end
return 0
"""
COUNT = """
local count = redis.call('incr', KEYS[1])
if count == 1 then redis.call('expire', KEYS[1], ARGV[1]) end
return count
"""
TRANSFER = "redis.call('decr', KEYS[1]) return redis.call('incr', KEYS[2])"


@dataclass(frozen=True)
class Load:
    script: str
    keys: tuple[str, ...]
    argument: str
    clients: int = 50


LOADS = {
    "Lock release": Load(RELEASE, ("key:__rand_int__",), VALUE),
    "Counter": Load(COUNT, ("count:__rand_int__",), "3600"),
    "Counter, one key, 100 clients": Load(COUNT, ("hot",), "3600", clients=100),
    "Transfer between two keys": Load(TRANSFER, ("from:__rand_int__", "to:__rand_int__"), ""),
}


def run(rig: Rig, server: Server, load: Load, pipeline: int) -> dict[str, float]:
    requests = rig.scaled(MILLION // 25 if pipeline == 1 else MILLION // 5)
    server.resp.call("FLUSHALL")
    if load.script == RELEASE:
        # As many locks as requests, so that about two requests in three find theirs.
        fill(server, requests)
    rig.pause(0.2)
    words = on_cores(
        [rig.client_core],
        *("redis-benchmark", "-h", "127.0.0.1", "-p", server.ports["resp"], "--csv"),
        *("-r", requests, "-n", requests, "-c", load.clients, "-P", pipeline),
        *("EVALSHA", server.resp.call("SCRIPT", "LOAD", load.script), len(load.keys)),
        *(*load.keys, load.argument),
    )
    before = server.cpu_seconds()
    (result,) = csv.DictReader(output_of(words).splitlines())
    cpu_us = (server.cpu_seconds() - before) * 1e6 / requests
    if load.keys == ("hot",) and int(server.resp.call("GET", "hot") or 0) < requests:
        raise BenchError(f"{server.name} has lost increments")
    return {"cpu_us": cpu_us, "slowest_ms": float(result["max_latency_ms"])}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, REDIS, FLOE) as servers:
        for server in servers:
            server.suspend()
        for name, load in LOADS.items():
            for pipeline in (1, 16):
                case = f"{name}, pipeline {pipeline}"
                for server in rig.interleaved(servers):
                    with server.resumed():
                        samples.add(case, server.name, **run(rig, server, load, pipeline))
                rig.progress(case)
    return samples


def tables(samples: Samples) -> str:
    return table(
        [
            "",
            "Redis, CPU µs",
            "Floe, CPU µs",
            "Redis, slowest reply, ms",
            "Floe, slowest reply, ms",
            "Per CPU second",
        ],
        (
            [case]
            + [
                figure(samples.median(case, name, measure))
                for measure in ("cpu_us", "slowest_ms")
                for name in (REDIS, FLOE)
            ]
            + [times(speed(samples, case, FLOE))]
            for case in samples.cases
        ),
    )

"""What many edits to one value add up to: in time, in reading it, and in the log and the link."""

import random
from contextlib import ExitStack

from ..markup import figure, table, times
from ..resp import encode
from ..rig import MILLION, BenchError, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, SKIP_LIST, Server, floe, redis, started

NAMES = (REDIS, FLOE, SKIP_LIST)
PIPELINE = 100
APPENDS = {"6.4 MB": 64_000, "64 MB": 640_000}
BUILDING = "100-byte appends, CPU µs each"
READING = "GET of 4 MB, CPU µs"
FLIPPING = "100,000 bit flips in 4 MB"


def flip_bits(server: Server, size: int, count: int) -> None:
    """Each sets the highest bit of a byte that has not had it."""
    offsets = random.sample(range(size), count)
    for first in range(0, count, PIPELINE):
        batch = offsets[first:first + PIPELINE]
        requests = b"".join(encode("SETBIT", "v", 8 * offset, 1) for offset in batch)
        server.resp.exchange(requests, b":0\r\n" * len(batch))


def build(server: Server, appends: int) -> float:
    server.resp.call("FLUSHALL")
    batch = encode("APPEND", "v", "a" * 100) * PIPELINE
    before = server.cpu_seconds()
    for _ in range(appends // PIPELINE):
        server.resp.require_success(batch, PIPELINE)
    seconds = server.cpu_seconds() - before
    if server.resp.call("STRLEN", "v") != str(appends // PIPELINE * PIPELINE * 100):
        raise BenchError(f"{server.name} has lost appends")
    return seconds * 1e6 / appends


def read_whole(rig: Rig, server: Server) -> dict[str, float]:
    """The reads of the two values alternate."""
    size, reads = rig.scaled(4 * MILLION), 30
    server.resp.call("FLUSHALL")
    for key in "v", "fresh":
        server.resp.call("SET", key, "v" * size)
    flip_bits(server, size, rig.scaled(100_000))
    costs = {"fresh": 0.0, "v": 0.0}
    for key in [*costs] * reads:
        before = server.cpu_seconds()
        server.resp.require_success(encode("GET", key), 2)
        costs[key] += (server.cpu_seconds() - before) * 1e6 / reads
    return {"fresh": costs["fresh"], "edited": costs["v"]}


def start_pair(rig: Rig, stack: ExitStack, name: str) -> Server:
    """A primary with a log, whose replica has caught up."""
    if name == REDIS:
        flags = ("--appendonly", "yes", "--repl-diskless-sync-delay", 0)
        primary, replica = redis(rig, *flags), redis(rig)
    else:
        primary, replica = floe(rig, name, "--data-dir", "data"), floe(rig, name)
    stack.enter_context(primary)
    stack.enter_context(replica).resp.call("REPLICAOF", "127.0.0.1", primary.ports["resp"])
    return primary


def carried(rig: Rig, name: str) -> dict[str, float]:
    size, flips = rig.scaled(4 * MILLION), rig.scaled(100_000)

    def totals() -> list[int]:
        while primary.resp.call("WAIT", 1, 1000) != "1":
            pass
        return [
            primary.resp.figure("persistence", "aof_current_size"),
            primary.resp.figure("stats", "total_net_output_bytes"),
            primary.resp.figure("stats", "sync_full"),
        ]

    with ExitStack() as stack:
        primary = start_pair(rig, stack, name)
        primary.resp.call("SET", "v", "v" * size)
        before = totals()
        flip_bits(primary, size, flips)
        log, sent, syncs = (end - start for start, end in zip(before, totals()))
    replies = 4 * flips
    return {"log_mb": log / MILLION, "link_mb": (sent - replies) / MILLION, "full_syncs": syncs}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, *NAMES) as servers:
        for server in servers:
            server.suspend()
        for server in rig.interleaved(servers):
            with server.resumed():
                costs = {label: build(server, rig.scaled(n)) for label, n in APPENDS.items()}
                samples.add(BUILDING, server.name, **costs)
                samples.add(READING, server.name, **read_whole(rig, server))
    rig.progress(READING)
    for name in rig.interleaved(NAMES, at_most=3):
        samples.add(FLIPPING, name, **carried(rig, name))
    return samples


def tables(samples: Samples) -> str:
    def row(label: str, case: str, measure: str) -> list[str]:
        return [label, *(figure(samples.median(case, name, measure)) for name in NAMES)]

    def ratio_row(label: str, case: str, over: str, under: str) -> list[str]:
        medians = [[samples.median(case, name, one) for one in (over, under)] for name in NAMES]
        return [label, *(times(top / bottom) for top, bottom in medians)]

    return table(
        ["", *NAMES],
        [
            *(row(f"{BUILDING}, up to {label}", BUILDING, label) for label in APPENDS),
            ratio_row("At ten times the length", BUILDING, "64 MB", "6.4 MB"),
            row(f"{READING}, fresh", READING, "fresh"),
            row(f"{READING}, after 100,000 bit flips", READING, "edited"),
            ratio_row("Edited, fresh = 1", READING, "edited", "fresh"),
            row(f"{FLIPPING}: MB in the log", FLIPPING, "log_mb"),
            row(f"{FLIPPING}: MB to a replica", FLIPPING, "link_mb"),
            row(f"{FLIPPING}: full syncs", FLIPPING, "full_syncs"),
        ],
    )

"""The cost of small edits to large values, as the value grows."""

import random
from collections.abc import Callable
from dataclasses import dataclass

from ..markup import figure, table, times
from ..resp import encode
from ..rig import MILLION, BenchError, Rig
from ..samples import Samples
from ..servers import FLOE, REDIS, SKIP_LIST, Server, started

SIZES = {"400 kB": 400_000, "4 MB": 4 * MILLION, "40 MB": 40 * MILLION}
SCRIPT = "redis.call('setbit', KEYS[1], ARGV[1], 1) return redis.call('expire', KEYS[1], 3600)"


@dataclass(frozen=True)
class Edit:
    # From a random offset in the value, and the number of the request.
    request: Callable[[int, int], bytes]
    reply_lines: int = 1


def in_transaction(offset: int, _: int) -> bytes:
    commands = [("SETBIT", "v", 8 * offset, 1), ("EXPIRE", "v", 3600)]
    return b"".join(encode(*words) for words in [("MULTI",), *commands, ("EXEC",)])


EDITS = {
    "EXPIRE": Edit(lambda _, number: encode("EXPIRE", "v", 3600 + number)),
    "RENAME": Edit(lambda _, number: encode("RENAME", *("wv" if number % 2 else "vw"))),
    "APPEND": Edit(lambda *_: encode("APPEND", "v", "a" * 8)),
    "SETBIT": Edit(lambda offset, _: encode("SETBIT", "v", 8 * offset, 1)),
    "SETRANGE": Edit(lambda offset, _: encode("SETRANGE", "v", offset, "r" * 16)),
    "BITFIELD": Edit(lambda offset, _: encode("BITFIELD", "v", "INCRBY", "u8", 8 * offset, 1), 2),
    "GETRANGE": Edit(lambda offset, _: encode("GETRANGE", "v", offset, offset + 15), 2),
    "SETBIT and EXPIRE in MULTI": Edit(in_transaction, 6),
    "SETBIT and EXPIRE in a script": Edit(
        lambda offset, _: encode("EVAL", SCRIPT, 1, "v", 8 * offset)
    ),
}


def store(server: Server, size: int) -> None:
    server.resp.call("FLUSHALL")
    server.resp.call("SET", "v", "v" * size)


def cpu_us_each(server: Server, edit: Edit, size: int, count: int, pipeline: int) -> float:
    """On a value that has just been stored, so that the cost of the first edits counts."""
    requests = [edit.request(random.randrange(size - 16), number) for number in range(count)]
    batches = [b"".join(requests[i:i + pipeline]) for i in range(0, count, pipeline)]
    store(server, size)
    before = server.cpu_seconds()
    for batch in batches:
        server.resp.require_success(batch, pipeline * edit.reply_lines)
    return (server.cpu_seconds() - before) * 1e6 / count


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, REDIS, FLOE, SKIP_LIST) as servers:
        for server in servers:
            server.suspend()
        for pipeline, batches in ((1, 2000), (64, 300)):
            count = rig.scaled(batches) * pipeline
            for name, edit in EDITS.items():
                case = f"{name}, pipeline {pipeline}"
                for server in rig.interleaved(servers):
                    with server.resumed():
                        costs = {
                            label: cpu_us_each(server, edit, rig.scaled(size), count, pipeline)
                            for label, size in SIZES.items()
                        }
                    if min(costs.values()) <= 0:
                        raise BenchError(f"{server.name} used no time in: {case}")
                    samples.add(case, server.name, **costs)
                rig.progress(case)
    return samples


def steepest(samples: Samples, case: str, name: str) -> float:
    costs = [samples.median(case, name, label) for label in SIZES]
    return max(larger / smaller for smaller, larger in zip(costs, costs[1:]))


def tables(samples: Samples) -> str:
    return table(
        [
            "CPU µs",
            "Redis, 4 MB",
            *(f"Floe, {label}" for label in SIZES),
            "At ten times the size",
            "Skip list, likewise",
            "At 4 MB, Redis = 1",
            "Skip list, likewise",
        ],
        (
            [case, figure(samples.median(case, REDIS, "4 MB"))]
            + [figure(samples.median(case, FLOE, label)) for label in SIZES]
            + [times(steepest(samples, case, name)) for name in (FLOE, SKIP_LIST)]
            + [times(samples.ratio(case, "4 MB", name, REDIS)) for name in (FLOE, SKIP_LIST)]
            for case in samples.cases
        ),
    )

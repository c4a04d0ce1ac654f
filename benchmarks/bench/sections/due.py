"""A few keys expire among many that last, and nothing reads them."""

import time

from ..clients import load
from ..deadlines import DeadlineLoader
from ..markup import figure, table
from ..resp import Connection
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import INDEXES, started

CASE = "100,000 among 1M"
GIVE_UP_MS = 5_000
SHARE_LEFT = 0.1  # Of the memory that the keys took. Emptied nodes of the index may remain.


def watch(connection: Connection, loader: DeadlineLoader) -> dict[str, float]:
    keys, used = connection.keys_held(), connection.used_memory()
    deadline = loader.load()
    allowed = used + SHARE_LEFT * (connection.used_memory() - used)
    result: dict[str, float] = {}
    while len(result) < 2:
        time.sleep(0.002)
        done = {
            "keys_ms": connection.keys_held() == keys,
            "memory_ms": connection.used_memory() <= allowed,
        }
        elapsed_ms = min((time.time() - deadline) * 1000, GIVE_UP_MS)
        for measure, is_done in done.items():
            if is_done or elapsed_ms == GIVE_UP_MS:
                result.setdefault(measure, elapsed_ms)
    return result


def measure(rig: Rig) -> Samples:
    samples = Samples()
    with started(rig, *INDEXES) as servers:
        loaders = {server: DeadlineLoader(server.resp, rig.scaled(100_000)) for server in servers}
        for server in servers:
            with server.resumed():
                load(rig, server, f"--keys {rig.scaled(MILLION)} --ttl 1h")
                rig.pause(0.3)
        for server in rig.interleaved(servers):
            with server.resumed():
                samples.add(CASE, server.name, **watch(server.resp, loaders[server]))
    return samples


def row(samples: Samples, name: str) -> list[str]:
    worst = [max(samples.values(CASE, name, measure)) for measure in ("keys_ms", "memory_ms")]
    cells = [f"over {GIVE_UP_MS:,}" if ms == GIVE_UP_MS else figure(ms) for ms in worst]
    return [name, *cells]


def tables(samples: Samples) -> str:
    return table(
        ["The worst run", "`keys` back, ms", "`used_memory_bytes` back, ms"],
        (row(samples, name) for name in INDEXES),
    )

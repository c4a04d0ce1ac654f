"""Whether memory stops growing under loads that make garbage without end."""

import time
from collections.abc import Callable

from ..clients import floe_bench
from ..markup import mebibytes, table
from ..resp import OK, ONE, VALUE, encode
from ..rig import MILLION, Rig
from ..samples import Samples
from ..servers import INDEXES, Server, floe, usual_port

STEPS = 10
DAY_MS = 86_400_000
MEASURES = ("used_bytes", "peak_resident_bytes")


def share(rig: Rig, total: int, step: int) -> range:
    size = rig.scaled(total) // STEPS
    return range(step * size, (step + 1) * size)


def overwrite(rig: Rig, server: Server, step: int) -> None:
    flags = f"--workload set --keys {rig.scaled(100_000)} --pipeline 64 --seed {step} --no-load"
    floe_bench(rig, usual_port(server), f"{flags} --ops {len(share(rig, 20 * MILLION, step))}")


def refresh_ttls(rig: Rig, server: Server, step: int) -> None:
    keys = [f"key:{number:012}" for number in range(1_000)]
    if step == 0:
        server.resp.exchange(b"".join(encode("SET", key, VALUE) for key in keys), OK * len(keys))
    refreshes = b"".join(encode("PEXPIRE", key, DAY_MS) for key in keys)
    for _ in range(len(share(rig, 20 * MILLION, step)) // len(keys)):
        server.resp.exchange(refreshes, ONE * len(keys))


def set_and_delete(key: str) -> bytes:
    return encode("SET", key, VALUE, "PX", DAY_MS) + encode("DEL", key)


def churn_new_keys(rig: Rig, server: Server, step: int) -> None:
    server.resp.for_keys(share(rig, 3 * MILLION, step), set_and_delete, OK + ONE)


def churn_one_key(rig: Rig, server: Server, step: int) -> None:
    server.resp.for_keys(share(rig, 3 * MILLION, step), lambda _: set_and_delete("key"), OK + ONE)


def slide_window(rig: Rig, server: Server, step: int) -> None:
    keys = share(rig, 5 * MILLION, step)
    server.resp.for_keys(keys, lambda key: encode("SET", key, VALUE, "PX", 20), OK)
    # The window holds more keys when the machine is quicker. What stays after it must not grow.
    patience = time.monotonic() + 1
    while server.resp.keys_held() > 0 and time.monotonic() < patience:
        time.sleep(0.01)


def fill_and_drain(rig: Rig, server: Server, step: int) -> None:
    keys = share(rig, 3 * MILLION, step)
    server.resp.for_keys(keys, lambda key: encode("SET", key, VALUE), OK)
    server.resp.for_keys(keys, lambda key: encode("DEL", key), ONE)


LOADS: dict[str, Callable[[Rig, Server, int], None]] = {
    "20M overwrites of 100,000 keys": overwrite,
    "20M TTL refreshes of 1,000 keys": refresh_ttls,
    "3M new keys set with a one-day TTL and deleted": churn_new_keys,
    "One key set and deleted in that way 3M times": churn_one_key,
    "5M ascending keys that expire after 20 ms": slide_window,
    "Ten times, 300,000 new keys stored and then deleted": fill_and_drain,
}


def measure(rig: Rig) -> Samples:
    samples = Samples()
    for case, take_step in LOADS.items():
        for name in INDEXES:
            with floe(rig, name) as server:
                for step in range(STEPS):
                    take_step(rig, server, step)
                    used, peak = server.resp.used_memory(), server.peak_resident_bytes()
                    samples.add(case, name, used_bytes=used, peak_resident_bytes=peak)
        rig.progress(case)
    return samples


def row(samples: Samples, case: str, name: str) -> list[str]:
    cells = []
    for measure in MEASURES:
        values = samples.values(case, name, measure)
        early, late = max(values[: STEPS // 2]), max(values[-(STEPS // 2):])
        cells.append(f"{mebibytes(early)}, {mebibytes(late)}")
    return [case, f"`{INDEXES[name]}`", *cells]


def tables(samples: Samples) -> str:
    return table(
        ["Most in the first half, and in the second", "Index", "Used MiB", "Resident MiB"],
        (row(samples, case, name) for case in samples.cases for name in INDEXES),
    )

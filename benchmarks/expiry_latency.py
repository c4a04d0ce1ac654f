#!/usr/bin/python3
"""Measures how long after its deadline a key's expiry event reaches a watcher.

It starts its own server from build/bin (or FLOE_BIN_DIR) on loopback, and stores keys that live for
a day. Then one more key expires each millisecond. The delay runs from the deadline until this
script has parsed the event; both are read from the one wall clock.
"""

import argparse
import gc
import json
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "integration"))

# The integration tests' client of the native protocol, which has no type annotations.
harness: Any = import_module("harness")
tools: Any = import_module("tools")

DAY_MS = 86_400_000
LEAD_MS = 3000


def store_long_lived(server: Any, count: int) -> None:
    line = b'{"key": "long:%d", "value": "0123456789abcdef", "ttl_ms": %d}\n'
    lines = b"".join(line % (i, DAY_MS + i) for i in range(count))
    tools.Tool("floe-cli", server.port)("import", "-", input=lines)


def schedule(client: Any, count: int) -> int:
    """Each key is named after its deadline."""
    first = time.time_ns() // 10**6 + LEAD_MS
    for start in range(first, first + count, 1000):
        deadlines = range(start, start + 1000)
        client.send(b"".join(harness.request("set", key=b"due:%d" % at, expires_at_ms=at)
                             for at in deadlines))
        assert all(client.receive().set.applied for _ in deadlines)
    return first


def measure(server: Any, long_lived: int, due: int) -> list[float]:
    store_long_lived(server, long_lived)
    watcher = server.connect()
    first = schedule(server.connect(), due)
    watcher.call("watch", range={"prefix": b"due:"})
    assert time.time_ns() // 10**6 < first, "setting up took too long"

    delays: list[float] = []
    gc.disable()
    while len(delays) < due:
        (event,) = watcher.receive().watch_events.events
        delays.append(time.time_ns() / 1e6 - int(event.key.removeprefix(b"due:")))
        assert event.kind == harness.pb.EVENT_KIND_EXPIRE
    assert watcher.stats()["keys"] == long_lived
    return sorted(delays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--index", choices=harness.INDEXES, default=harness.INDEXES[0])
    parser.add_argument("--keys", type=int, default=1_000_000, help="how many live for a day")
    parser.add_argument("--seconds", type=int, default=20)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as directory:
        server = harness.Server(directory, "--index", options.index)
        try:
            server.await_start()
            delays = measure(server, options.keys, 1000 * options.seconds)
        finally:
            server.close()
    shares = {"min": 0, "p50": 0.5, "p99": 0.99, "p999": 0.999, "max": 1}
    figures = {name: round(delays[round(share * (len(delays) - 1))], 2)
               for name, share in shares.items()}
    print(json.dumps({"index": options.index, "events": len(delays), "delay_ms": figures}))


if __name__ == "__main__":
    main()

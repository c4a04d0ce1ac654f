"""The whole process's resident memory."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import KIB, MIB, SANITIZED, Client, error_name, request, wait_until

pytestmark = pytest.mark.skipif(SANITIZED, reason="measures resident memory")


@pytest.mark.parametrize("eviction", ["none", "lru"])
def test_the_defaults_of_a_256_mib_container_stay_inside_it(start_server, index, eviction):
    defaults = "--max-memory 128MiB --max-client-buffers 32MiB --max-value-size 16MiB"
    defaults += " --io-threads 4 --workers 4"
    server = start_server("--index", index, "--eviction", eviction, *defaults.split())

    def write(seed):
        sizes = [100, 5 * KIB, 300 * KIB, 3 * MIB] * 3 + [16 * MIB]
        random.Random(seed).shuffle(sizes)
        with Client(server.port) as client:
            for step, size in enumerate(sizes):
                count = max(1, min(200, MIB // size))
                keys = (b"%d:%d:%d" % (seed, step, number) for number in range(count))
                client.send(b"".join(request("set", key=key, value=bytes(size)) for key in keys))
                for response in (client.receive() for _ in range(count)):
                    assert response.set.applied or error_name(response) == "OUT_OF_MEMORY"

    with ThreadPoolExecutor(10) as pool:
        list(pool.map(write, range(10)))
    stats = server.connect().stats()
    assert stats["refused_writes" if eviction == "none" else "evicted_keys"] > 0
    assert server.memory("VmHWM") < 240 * MIB


def test_freed_memory_goes_back_while_the_server_is_idle(server, client):
    empty = server.memory()
    assert empty < 32 * MIB
    client.load((b"%06d" % number for number in range(200_000)), value=bytes(500))
    assert server.memory() > empty + 90 * MIB
    client.call("delete_range", range={})
    wait_until(lambda: server.memory() < empty + 16 * MIB)


def test_a_refill_uses_the_memory_that_a_drain_freed(server, client):
    peaks = []
    for fill in range(5):
        client.load((b"%d:%06d" % (fill, number) for number in range(200_000)), value=bytes(100))
        client.call("delete_range", range={})
        wait_until(lambda: client.stats()["used_memory_bytes"] < MIB)
        peaks.append(server.memory("VmHWM"))
    assert peaks[-1] < 1.25 * peaks[0]

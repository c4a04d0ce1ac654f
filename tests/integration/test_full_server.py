"""A server at its memory cap: restarts, replicas, and commands that need much memory at once."""

import random

import pytest
from harness import KIB, MIB, PATIENCE, SANITIZED, wait_until
from replication_harness import repeating
from resp_harness import OK, encode, is_error

CAP = 8 * MIB


def fill_with_sessions(node, ttl_ms=3_600_000):
    client, bits = node.connect(), random.Random(1).getrandbits
    while True:
        writes = [["SET", f"{bits(256):064x}", "", "PX", ttl_ms] for _ in range(1000)]
        if is_error(client.pipeline(writes)[-1], "OOM"):
            return client("DBSIZE")


def test_a_full_server_restarts_and_starts_a_replica(start_node, index):
    flags = "--index", index, "--max-memory", CAP
    primary = start_node(*flags)
    keys = fill_with_sessions(primary)
    replica = start_node(*flags, follows=primary)
    assert primary("SAVE") == OK
    assert primary.restart()("DBSIZE") == replica.restart()("DBSIZE") == keys


def test_a_replica_that_is_too_small_is_not_electable_and_recovers(start_node):
    primary = start_node()
    replica = start_node("--max-memory", "2MiB", follows=primary)
    client = primary.connect()
    client.pipeline([["SET", f"k{n}", "v" * 10 * KIB] for n in range(400)])
    replica.await_info(floe_replica_too_small=1, slave_priority=0)
    client.pipeline([["DELPREFIX", "k"], ["SET", "last", "v"]])
    assert client("WAIT", 1, PATIENCE * 1000) == 1
    replica.await_info(floe_replica_too_small=0, slave_priority=100)
    assert replica("KEYS", "*") == [b"last"]


def test_a_cache_that_restarts_smaller_takes_its_replica_along(start_node):
    primary = start_node("--eviction", "lru")
    replica = start_node(follows=primary)
    primary.connect().pipeline([["SET", f"k{n}", "v" * 10 * KIB] for n in range(400)])
    primary.server.stop()
    keys = primary.start("--max-memory", "2MiB")("KEYS", "*")
    assert 150 < len(keys) < 220
    wait_until(lambda: replica("KEYS", "*") == keys, "the replica to drop the same keys")


def test_a_key_that_is_named_many_times_is_read_once(start_server):
    server = start_server("--workers", 2, "--max-memory", "16MiB")
    reader, writer = server.connect(), server.connect()
    with repeating(lambda _: writer.load([b"hot"] * 4000)):
        for _ in range(20):
            results = reader.call("multi_get", keys=[b"hot"] * 5000).results
            assert len({result.entry.version for result in results}) == 1
    assert reader.stats()["refused_writes"] == 0


@pytest.mark.skipif(SANITIZED, reason="a sanitizer has its own allocator")
@pytest.mark.parametrize("eviction", ["none", "lru"])
def test_no_command_takes_resident_memory_far_past_the_cap(start_node, eviction):
    cap = 128 * MIB
    flags = "--max-memory", cap, "--eviction", eviction, "--max-client-buffers", "64MiB"
    primary = start_node(*flags, "--fsync", "never")
    replica = start_node(*flags, "--fsync", "never", follows=primary)
    client, value = primary.connect(), b"v" * 20_000
    keys = [f"k{n}" for n in range(cap // len(value))]
    client.pipeline([["SET", key, value] for key in keys])

    def transact(commands):
        return client.pipeline([["MULTI"], *commands, ["EXEC"]])[-1]

    assert client("WATCH", *keys) == OK and transact([["DEL", "absent"]]) == [0]
    transact([["EXPIRE", key, 1000] for key in keys])
    transact([["APPEND", key, "v"] for key in keys])
    assert isinstance(client("DEL", *keys[:2500]), int)
    for _ in range(3):
        client("SETRANGE", "large", 24 * MIB, "v")
        client("RENAME", "large", "larger")
        client("SAVE")
    assert client("WAIT", 1, PATIENCE * 1000) == 1

    # The program itself is 12 MiB of this, and a replica receives a value into a buffer.
    assert primary.server.memory("VmHWM") < 1.3 * cap + 12 * MIB
    assert replica.server.memory("VmHWM") < 1.3 * cap + 12 * MIB + 24 * MIB


def test_a_cache_evicts_nothing_for_a_transaction_that_can_never_fit(start_node):
    node = start_node("--max-memory", "32MiB", "--eviction", "lru")
    client = node.connect()
    client.pipeline([["SET", f"k{n}", b"v" * 60_000] for n in range(400)])
    keys = client("DBSIZE")
    copies = [["COPY", "k399", f"copy{n}"] for n in range(300)]
    assert is_error(client.pipeline([["MULTI"], *copies, ["EXEC"]])[-1], "EXECABORT")
    assert client("DBSIZE") == keys


@pytest.mark.skipif(SANITIZED, reason="a sanitizer has its own allocator")
def test_large_transactions_on_many_workers_stay_near_the_cap(start_node):
    cap, buffers = 128 * MIB, 16 * MIB
    flags = "--max-memory", cap, "--eviction", "lru", "--max-client-buffers", buffers
    primary = start_node(*flags, "--fsync", "never", "--workers", 4)
    replica = start_node(*flags, "--fsync", "never", follows=primary)
    client = primary.connect()
    client.pipeline([["SET", f"k{n}", b"v" * 20_000] for n in range(cap // 20_000)])

    writers = [primary.connect() for _ in range(4)]
    for number, writer in enumerate(writers):
        words = (word for n in range(45_000) for word in (f"{number}:{n}", "v"))
        writer.send(encode("MSET", *words))
    assert [writer.receive() for writer in writers] == [OK] * 4
    for mib in 30, 15:
        ranges = [["SETRANGE", f"large{n}", mib * MIB, "v"] for n in range(3)]
        client.pipeline([["MULTI"], *ranges, ["EXEC"]])
    assert client("STRLEN", "large2") > 15 * MIB and client("WAIT", 1, PATIENCE * 1000) == 1

    for node in primary, replica:
        assert node.server.memory("VmHWM") < 1.3 * cap + 12 * MIB + buffers

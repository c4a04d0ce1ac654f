"""Memory that deletes have left sparse comes back, and no client can tell how."""

import random
import time

import pytest
from harness import MIB, PATIENCE, SANITIZED, wait_until
from resp_harness import OK, connect, encode, is_error

needs_jemalloc = pytest.mark.skipif(SANITIZED, reason="the sanitizers have their own allocator")

CAP = 64 * MIB
BATCH = 500


def key_of(prefix, number):
    return f"{prefix}:{number:08}"


def fill(client, prefix, size, most_bytes=CAP):
    """Stops at the first refusal. Returns how many keys went in before its batch."""
    for first in range(0, most_bytes // size, BATCH):
        commands = [["SET", key_of(prefix, first + n), bytes(size)] for n in range(BATCH)]
        if any(map(is_error, client.pipeline(commands))):
            return first
    return first + BATCH


def fill_and_thin(client, size=900, most_bytes=CAP):
    count = fill(client, "old", size, most_bytes)
    doomed = [key_of("old", n) for n in random.Random(1).sample(range(count), count * 3 // 4)]
    client.pipeline([["DEL", *doomed[n:n + 100]] for n in range(0, len(doomed), 100)])


def used(client):
    return int(client.info("memory")["used_memory"])


def is_compact(server, client, empty):
    return server.memory() - empty < 1.25 * used(client) + 4 * MIB


@needs_jemalloc
@pytest.mark.parametrize("eviction", ["none", "lru"])
def test_it_comes_before_a_refusal_or_an_eviction(start_server, index, eviction):
    server = start_server("--resp-port", 0, "--index", index, "--max-memory", CAP,
                          "--eviction", eviction, "--defragmentation-percent", 0)
    client = connect(server)
    fill_and_thin(client, most_bytes=CAP * 3 // 4)
    fill(client, "new", 2700, most_bytes=CAP * 58 // 100)
    stats = server.connect().stats()
    assert stats["used_memory_bytes"] > 0.85 * CAP
    assert stats["evicted_keys"] == stats["refused_writes"] == 0
    assert server.memory("VmHWM") < CAP + 24 * MIB


@needs_jemalloc
def test_an_idle_primary_and_its_replica_shrink_and_then_sleep(start_node, index):
    flags = ["--index", index, "--replication-backlog", MIB]
    primary = start_node(*flags)
    replica = start_node(*flags, follows=primary)
    empty = primary.server.memory()
    client = primary.connect()
    fill_and_thin(client, size=200, most_bytes=CAP // 2)
    assert client("WAIT", 1, PATIENCE * 1000) == 1
    for node in primary, replica:
        native = node.server.connect()
        wait_until(lambda: native.stats()["defragmentations"] > 0, "a pass")
        wait_until(lambda: is_compact(node.server, client, empty + MIB), "less memory")
    assert replica("RANGE", "-", "+") == primary("RANGE", "-", "+")

    def sleeps():
        before = primary.server.wakeups("floe-defragment")
        time.sleep(1.5)
        return primary.server.wakeups("floe-defragment") == before

    wait_until(sleeps, "the thread to sleep")


@needs_jemalloc
def test_a_purge_gives_the_memory_back_and_nobody_hears_of_it(start_node, index):
    node = start_node("--index", index, "--defragmentation-percent", 0)
    client, watcher, native = node.connect(), node.server.connect(), node.server.connect()
    empty = node.server.memory()
    fill_and_thin(client)
    entries = native.call("scan", range={}).entries
    client("WATCH", *(entry.key for entry in entries))
    watcher.call("watch", range={})
    client("SAVE")
    before = native.stats()
    assert before["defragmentation_moves"] == 0 and not is_compact(node.server, client, empty)

    assert client("MEMORY", "PURGE") == OK
    assert is_compact(node.server, client, empty)
    after = native.stats()
    assert after["defragmentation_moves"] > after["keys"] / 2
    assert after["log_bytes"] == before["log_bytes"]
    assert native.call("scan", range={}).entries == entries
    assert client.pipeline([["MULTI"], ["SET", "first", 1], ["EXEC"]])[-1] == [OK]
    assert [event.key for event in watcher.receive().watch_events.events] == [b"first"]


@needs_jemalloc
def test_the_pages_of_an_edited_value_are_packed_too(start_server):
    server = start_server("--resp-port", 0, "--defragmentation-percent", 0)
    client = connect(server)
    empty = server.memory()
    lines = [random.Random(number).randbytes(800) for number in range(16_000)]
    for first in range(0, len(lines), 200):
        batch = lines[first:first + 200]
        client.pipeline([["APPEND", key, line] for line in batch for key in "abcd"])
    client("DEL", "a", "b", "c")
    client.pipeline([["COPY", "d", number] for number in range(1000)])
    wait_until(lambda: used(client) < 16 * MIB)
    assert not is_compact(server, client, empty)
    client("MEMORY", "PURGE")
    assert is_compact(server, client, empty)
    assert client("GET", "d") == client("GET", 999) == b"".join(lines)


def test_a_purge_works_in_a_transaction_a_script_and_a_pipeline(resp):
    resp.fill(b"key:%05d", 20_000)
    assert resp.pipeline([["MULTI"], ["MEMORY", "PURGE"], ["EXEC"]])[-1] == [OK]
    assert resp("EVAL", "return redis.call('memory', 'purge')", 0) == OK
    resp.send(encode("MEMORY", "PURGE") * 2 + encode("INCR", "n"))
    assert [resp.receive() for _ in range(3)] == [OK, OK, 1]

"""Every command, over a real socket, with each index."""

import random
import re
import subprocess
import sys
import threading
import time

import pytest
from harness import KIB, MIB, PATIENCE, ROOT, pb, request, wait_until

HOUR = 3_600_000


def scan_all(client, bounds, **options):
    entries = []
    while bounds is not None:
        page = client.call("scan", range=bounds, **options)
        entries += page.entries
        bounds = page.remaining if page.HasField("remaining") else None
    return entries


def test_the_documented_python_client(server, tmp_path):
    manual = (ROOT / "docs" / "protocol.md").read_text()
    commands, program, printed = (
        re.search(rf"```{kind}\n(.*?)```", manual, re.DOTALL)[1]
        for kind in ("sh", "python", "text")
    )
    (tmp_path / "proto").symlink_to(ROOT / "proto")
    (tmp_path / "example.py").write_text(program)
    commands = commands.replace("7400", str(server.port)).replace("python3", sys.executable)
    result = subprocess.run(
        ["sh", "-ec", commands], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert (result.stdout, result.stderr) == (printed, "")


@pytest.mark.parametrize(
    "key, value",
    [(b"", b""), (bytes(range(256)), b"\0\r\n\xff"), (b"k" * 64 * KIB, b"v" * 3 * MIB)],
    ids=["empty", "binary", "large"],
)
def test_set_get_delete(client, key, value):
    assert client.value(key) is None
    written = client.call("set", key=key, value=value)
    assert written.applied
    assert client.call("get", key=key).entry == pb.Entry(value=value, version=written.version)
    assert [entry.key for entry in scan_all(client, {})] == [key]

    deleted = client.call("delete", key=key)
    assert deleted.deleted and deleted.version > written.version
    assert client.call("delete", key=key) == pb.DeleteResponse()
    assert client.value(key) is None


def test_conditions(client):
    assert client.call("set", key=b"k", if_present=True) == pb.SetResponse()
    assert client.call("set", key=b"k", if_version=0) == pb.SetResponse()
    first = client.call("set", key=b"k", value=b"1", if_absent=True).version
    unchanged = pb.SetResponse(version=first)
    assert client.call("set", key=b"k", value=b"x", if_absent=True) == unchanged
    assert client.call("set", key=b"k", value=b"x", if_version=first + 1) == unchanged
    assert client.value(b"k") == b"1"

    second = client.call("set", key=b"k", value=b"2", if_version=first).version
    assert client.call("delete", key=b"k", if_version=first) == pb.DeleteResponse(version=second)
    assert client.call("delete", key=b"k", if_version=second).deleted


def test_deadlines(client):
    assert client.call("ttl", key=b"k") == pb.TtlResponse()
    assert client.call("expire", key=b"k", ttl_ms=HOUR) == pb.ExpireResponse()
    assert client.call("persist", key=b"k") == pb.PersistResponse()

    client.call("set", key=b"k", ttl_ms=HOUR)
    ttl = client.call("ttl", key=b"k")
    assert HOUR / 2 < ttl.ttl_ms <= HOUR
    assert abs(ttl.expires_at_ms - time.time() * 1000 - HOUR) < HOUR / 2
    client.call("set", key=b"k", value=b"new", keep_ttl=True)
    assert client.call("get", key=b"k").entry.expires_at_ms == ttl.expires_at_ms

    assert client.call("expire", key=b"k", expires_at_ms=2**63 - 1).found
    assert client.call("ttl", key=b"k").expires_at_ms == 2**63 - 1
    assert client.call("persist", key=b"k").found
    assert client.call("ttl", key=b"k") == pb.TtlResponse(found=True)
    assert client.call("expire", key=b"k", ttl_ms=0).found
    assert client.value(b"k") is None


@pytest.mark.parametrize("past", [1, 0, -1, -(2**63)])
def test_a_deadline_that_has_passed_ends_the_key(client, past):
    client.call("set", key=b"a", value=b"old")
    client.call("set", key=b"b", value=b"old")
    assert client.call("set", key=b"a", value=b"new", expires_at_ms=past).applied
    assert client.call("expire", key=b"b", expires_at_ms=past).found
    assert (client.value(b"a"), client.value(b"b")) == (None, None)


def test_keys_expire_without_being_read(client):
    for number in range(100):
        client.call("set", key=b"%d" % number, ttl_ms=20)
    wait_until(lambda: client.stats()["keys"] == 0)
    assert client.stats()["expired_keys"] == 100


def test_increment(client):
    assert client.call("increment", key=b"n", delta=5, ttl_ms=HOUR).value == 5
    deadline = client.call("ttl", key=b"n").expires_at_ms
    assert client.call("increment", key=b"n", delta=-7, ttl_ms=2 * HOUR).value == -2
    assert client.call("ttl", key=b"n").expires_at_ms == deadline != 0
    assert client.value(b"n") == b"-2"


def test_ranges_agree_with_a_sorted_list(client):
    chance = random.Random(1)

    def some_bytes(longest):
        return bytes(chance.choices(b"\x00a\xff", k=chance.randint(0, longest)))

    keys = sorted({some_bytes(6) for _ in range(600)})
    for key in keys:
        client.call("set", key=key, value=b"=" + key)

    for attempt in range(60):
        prefix, start, end = some_bytes(2), some_bytes(2), chance.choice([None, some_bytes(3)])
        bounds = pb.Range(prefix=prefix, start=start, end=end)
        inside = [key for key in keys if key.startswith(prefix) and key >= start]
        inside = [key for key in inside if end is None or key < end]

        forward = scan_all(client, bounds, limit=7)
        assert [(e.key, e.value) for e in forward] == [(key, b"=" + key) for key in inside]
        backward = scan_all(client, bounds, limit=7, reverse=True, keys_only=True)
        assert [(e.key, e.value) for e in backward] == [(key, b"") for key in reversed(inside)]
        assert client.call("count", range=bounds).count == len(inside)
        if attempt >= 50:
            assert client.call("delete_range", range=bounds).deleted == len(inside)
            keys = [key for key in keys if key not in inside]


def test_pages_are_bounded_in_entries_and_bytes(client):
    client.load(b"small%05d" % number for number in range(10_000))
    assert len(client.call("scan").entries) == 1000
    assert len(client.call("scan", limit=2**32 - 1).entries) == 4096

    for number in range(6):
        client.call("set", key=b"large%d" % number, value=b"v" * 100 * KIB * (number + 1))
    assert len(client.call("scan", range={"prefix": b"large"}).entries) == 1
    assert len(scan_all(client, {"prefix": b"large"})) == 6


def test_paging_over_the_longest_keys(client):
    keys = [bytes([byte]) * 64 * KIB for byte in (0, 1, 255)]
    for key in keys:
        client.call("set", key=key)
    assert [entry.key for entry in scan_all(client, {}, limit=1)] == keys


def test_long_commands_keep_their_place_in_a_pipeline(client):
    client.load(b"k%05d" % number for number in range(20_000))
    client.send(
        request("set", id=1, key=b"k-last")
        + request("count", id=2)
        + request("delete_range", id=3, range={"prefix": b"k0"})
        + request("count", id=4)
        + request("get", id=5, key=b"k00000")
    )
    responses = [client.receive() for _ in range(5)]
    assert [response.id for response in responses] == [1, 2, 3, 4, 5]
    assert responses[1].count.count == 20_001
    assert responses[2].delete_range.deleted == 10_000
    assert responses[3].count.count == 10_001
    assert not responses[4].get.HasField("entry")


@pytest.mark.parametrize("io_threads, workers", [(1, 1), (3, 4), (2, 0)])
def test_concurrent_pipelines_each_keep_their_order(start_server, index, io_threads, workers):
    server = start_server("--index", index, "--io-threads", io_threads, "--workers", workers)
    clients = [server.connect() for _ in range(6)]
    steps = 1500

    def pipeline(name):
        return b"".join(
            request("set", id=3 * step + 1, key=name + b"%d" % (step % 500), value=b"%d" % step)
            + request("get", id=3 * step + 2, key=name + b"%d" % (step % 500))
            + request("increment", id=3 * step + 3, key=b"shared", delta=1)
            for step in range(steps)
        )

    senders = [
        threading.Thread(target=client.send, args=(pipeline(b"%d:" % number),))
        for number, client in enumerate(clients)
    ]
    for sender in senders:
        sender.start()
    counts = []
    for client in clients:
        for step in range(steps):
            written, read, counted = (client.receive() for _ in range(3))
            assert (written.id, read.id, counted.id) == (3 * step + 1, 3 * step + 2, 3 * step + 3)
            assert read.get.entry == pb.Entry(value=b"%d" % step, version=written.set.version)
            counts.append(counted.increment.value)
    for sender in senders:
        sender.join()
    assert sorted(counts) == list(range(1, len(clients) * steps + 1))


def test_stats(client, index):
    client.call("set", key=b"k")
    client.value(b"k")
    client.value(b"other")
    stats = client.stats()
    expected = {"index": index, "keys": 1, "hits": 1, "misses": 1, "evicted_keys": 0}
    assert {name: stats[name] for name in expected} == expected
    assert 0 < stats["used_memory_bytes"] < stats["resident_memory_bytes"]
    assert len(stats) == len(client.call("stats").stats), "a name is used twice"

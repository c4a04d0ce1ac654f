"""Watches, over the wire."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB, PATIENCE, error_name, pb, request, wait_until
from tools import Tool


@pytest.fixture
def server(start_server, index):
    return start_server("--index", index, "--workers", 4)


def next_events(watcher):
    response = watcher.receive()
    assert response.id == 0 and response.HasField("watch_events"), response
    return response.watch_events


def summary(message):
    return [(pb.EventKind.Name(event.kind).removeprefix("EVENT_KIND_"), event.key, event.value)
            for event in message.events]


@pytest.mark.parametrize("workers", [0, 2])
def test_each_kind_of_change_arrives_in_order(start_server, workers):
    server = start_server("--workers", workers)
    client, watcher = server.connect(), server.connect()
    before = client.call("set", key=b"p:old").version
    assert watcher.call("watch", range={"prefix": b"p:"}).first_version > before

    version = client.call("set", key=b"p:a", value=b"1", expires_at_ms=2**60).version
    client.call("set", key=b"q")
    client.call("increment", key=b"p:a", delta=1)
    client.call("txn", then_operations=[
        {"set": {"key": b"p:c", "value": b"first"}},
        {"set": {"key": b"p:c", "value": b"last"}},
        {"set": {"key": b"other"}},
        {"delete": {"key": b"p:a"}},
        {"get": {"key": b"p:old"}},
    ])
    client.call("set", key=b"p:brief", ttl_ms=1)

    first = next_events(watcher)
    assert (first.version, first.events[0].expires_at_ms) == (version, 2**60)
    assert [summary(first)] + [summary(next_events(watcher)) for _ in range(4)] == [
        [("SET", b"p:a", b"1")],
        [("SET", b"p:a", b"2")],
        [("DELETE", b"p:a", b""), ("SET", b"p:c", b"last")],
        [("SET", b"p:brief", b"")],
        [("EXPIRE", b"p:brief", b"")],
    ]


def test_evictions_are_told(start_server):
    server = start_server("--max-memory", "8MiB", "--eviction", "lru")
    client, watcher = server.connect(), server.connect()
    watcher.call("watch", range={}, keys_only=True)
    client.load([b"%03d" % i for i in range(200)], b"x" * 100 * KIB)
    while (event := summary(next_events(watcher))[0])[0] == "SET":
        assert event[2] == b""
    assert event[0] == "EVICT"


def test_watches_share_a_connection_until_they_are_cancelled(server, client):
    watcher = server.connect()
    key = watcher.call("watch", key=b"b").watch_id
    span = watcher.call("watch", range={"start": b"b", "end": b"d"}).watch_id
    for written in (b"a", b"b", b"b\0", b"d"):
        client.call("set", key=written)
    seen = [next_events(watcher) for _ in range(3)]
    assert sorted((message.watch_id, message.events[0].key) for message in seen) == [
        (key, b"b"), (span, b"b"), (span, b"b\0")]

    assert watcher.call("cancel_watch", watch_id=span).found
    assert not watcher.call("cancel_watch", watch_id=span).found
    client.call("set", key=b"c")
    client.call("set", key=b"b")
    assert next_events(watcher).watch_id == key


def test_no_event_precedes_the_answer_or_follows_the_cancel(server, client):
    """Each round attaches the server to its change feed anew, with a write close behind."""
    for watch_id in range(1, 51):
        client.send(request("watch", key=b"k") + request("set", key=b"k"))
        assert client.receive().watch.watch_id == watch_id
        assert client.receive().set.version == next_events(client).version
        client.send(request("set", key=b"k") + request("cancel_watch", watch_id=watch_id))
        while not client.receive().HasField("cancel_watch"):
            pass


def test_bad_watches_are_refused(start_server):
    client = start_server().connect()
    assert client.refusal("watch") == "INVALID_ARGUMENT"
    assert client.refusal("watch", key=b"k" * 65 * KIB) == "KEY_TOO_LARGE"
    client.send(request("watch", key=b"k") * 1025)
    assert all(client.receive().HasField("watch") for _ in range(1024))
    assert error_name(client.receive()) == "TOO_MANY_WATCHES"
    client.call("cancel_watch", watch_id=1)
    client.call("watch", key=b"k")


def test_a_watcher_is_not_idle(start_server):
    server = start_server("--idle-timeout", "1s")
    watcher = server.connect()
    watch_id = watcher.call("watch", key=b"k").watch_id
    assert error_name(server.connect().receive()) == "TIMED_OUT"
    assert watcher.call("cancel_watch", watch_id=watch_id).found
    assert error_name(watcher.receive()) == "TIMED_OUT"


def test_a_watcher_that_does_not_read_is_dropped_and_writers_go_on(start_server):
    server = start_server()
    client, stalled = server.connect(), server.connect()
    stalled.call("watch", key=b"k")
    versions = [client.call("set", key=b"k", value=b"x" * MIB).version for _ in range(120)]

    seen = []
    while (response := stalled.receive()).HasField("watch_events"):
        seen.append(response.watch_events.version)
    assert response.watch_ended.reason == pb.WATCH_END_REASON_FELL_BEHIND
    assert 0 < len(seen) < len(versions) and seen == versions[:len(seen)]
    assert not stalled.call("cancel_watch", watch_id=1).found


def test_watchers_may_vanish_at_any_moment(server, client):
    for _ in range(100):
        with server.connect() as watcher:
            watcher.send(request("watch", range={}))
        client.call("set", key=b"k")
    wait_until(lambda: client.stats()["connections"] == 1)
    server.connect().send(request("watch", range={}))


def churn(client, seed):
    chance = random.Random(seed)

    def key():
        return b"m:%03d" % chance.randrange(500)

    def write():
        value = b"%d" % chance.randrange(10**6)
        return chance.choice([
            ("set", {"key": key(), "value": value}),
            ("set", {"key": key(), "value": value, "ttl_ms": chance.randint(1, 30)}),
            ("expire", {"key": key(), "ttl_ms": chance.randint(0, 30)}),
            ("persist", {"key": key()}),
            ("increment", {"key": key(), "delta": 1}),
            ("delete", {"key": key()}),
        ])

    requests = [request(command, **fields) for command, fields in (write() for _ in range(400))]
    requests += [request("txn", then_operations=[dict([write()]) for _ in range(4)])
                 for _ in range(50)]
    for _ in range(10):
        chance.shuffle(requests)
        client.send(b"".join(requests))
        for _ in requests:
            assert not client.receive().HasField("error")


def scan_all(client, limit):
    entries, remaining = {}, {"prefix": b"m:"}
    while remaining is not None:
        page = client.call("scan", range=remaining, limit=limit)
        entries.update({entry.key: (entry.value, entry.version) for entry in page.entries})
        remaining = page.remaining if page.HasField("remaining") else None
    return entries


def test_a_mirror_equals_the_server_after_churn_with_expiry(server, client):
    watcher = server.connect()
    client.load([b"m:%03d" % i for i in range(1000)], b"0")
    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(churn, server.connect(), seed) for seed in range(4)]
        wait_until(lambda: client.stats()["expired_keys"] > 0)
        last_version = watcher.call("watch", range={"prefix": b"m:"}).first_version - 1
        mirror = scan_all(client, limit=50)
        for writer in writers:
            writer.result()

    time.sleep(0.05)  # Every deadline has then passed.
    wait_until(lambda: client.stats()["keys"] == client.call("count").count)
    expected = scan_all(client, limit=0)
    end = client.call("set", key=b"m:end").version

    kinds = set()
    while (message := next_events(watcher)).version != end:
        assert message.version > last_version
        last_version = message.version
        for kind, key, value in summary(message):
            kinds.add(kind)
            if kind == "SET":
                mirror[key] = (value, message.version)
            else:
                mirror.pop(key, None)
    assert kinds == {"SET", "DELETE", "EXPIRE"}
    assert mirror == expected


def test_a_watch_outlasts_a_quiet_server_and_notices_a_stopped_one(start_server):
    server = start_server()
    with Tool("floe-cli", server.port, "--timeout", "2s").start("watch", "k", "--list") as watch:
        assert watch.stdout.readline() == b"listed\n"
        time.sleep(2.5)
        server.connect().call("set", key=b"k", value=b"v")
        assert watch.stdout.readline() == b"set\tk\tv\n"
        with server.paused():
            assert watch.wait(PATIENCE) == 3
        assert b"2s" in watch.stderr.read()

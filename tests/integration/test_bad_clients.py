"""Whatever one client does, memory stays bounded and the others are served."""

import os
import resource
import socket
import ssl
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import KIB, MIB, SANITIZED, Client, error_name, request, wait_until


@pytest.fixture(params=[1, 0], ids=["worker", "no-worker"])
def server(start_server, index, request):
    return start_server("--index", index, "--io-threads", 1, "--workers", request.param)


def reset(client):
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


def descriptors(server):
    return len(os.listdir(f"/proc/{server.pid}/fd"))


def await_only_observer(observer):
    def is_clean():
        stats = observer.stats()
        return stats["connections"] == 1 and stats["client_buffer_bytes"] <= 8 * KIB

    wait_until(is_clean, "the other connections and their buffers to go")


def test_one_byte_at_a_time(server, client):
    other = server.connect()
    for byte in request("set", key=b"k", value=b"v" * 200) + request("get", key=b"k"):
        client.send(bytes([byte]))
        other.call("ping")
    assert client.receive().set.applied
    assert client.receive().get.entry.value == b"v" * 200


def test_half_close_gets_every_reply(client):
    client.call("set", key=b"k", value=b"v" * 100 * KIB)
    client.send(request("get", key=b"k") * 300 + request("delete", key=b"k")[:-1])
    client.socket.shutdown(socket.SHUT_WR)
    assert all(len(client.receive().get.entry.value) == 100 * KIB for _ in range(300))
    assert client.receive() is None


def test_a_reset_in_the_middle_of_a_batch(server, client):
    client.call("set", key=b"big", value=b"v" * 100 * KIB)
    client.load(b"%05d" % number for number in range(5000))
    batch = request("get", key=b"big") * 20 + request("count") + request("set", key=b"torn")[:-1]
    for attempt in range(60):
        victim = server.connect()
        victim.send(batch)
        if attempt % 2:
            victim.receive()
        reset(victim)
    await_only_observer(client)
    assert client.value(b"torn") is None


def test_a_client_that_never_reads_is_read_only_as_far_as_the_budget(start_server):
    server = start_server(
        "--max-memory", "16MiB", "--eviction", "lru", "--max-client-buffers", "16MiB"
    )
    client, slow, hog = server.connect(), server.connect(), server.connect()
    client.call("set", key=b"big", value=b"v" * MIB)
    slow.send(request("get", key=b"big") * 30)
    hog.socket.settimeout(1.5)
    with pytest.raises(TimeoutError):
        for _ in range(10_000):
            hog.send(request("get", key=b"big") * 10_000)

    stats = client.stats()
    assert stats["client_buffer_bytes"] < 16 * MIB
    assert (stats["keys"], stats["evicted_keys"]) == (1, 0)
    assert len(client.value(b"big")) == MIB
    assert SANITIZED or server.memory("VmHWM") < 48 * MIB
    server.await_log("closing the connection.*has read no reply for 10s")
    assert all(len(slow.receive().get.entry.value) == MIB for _ in range(30))


@pytest.mark.parametrize("secure", [False, True])
def test_a_whole_pipeline_may_be_sent_before_any_reply_is_read(start_server, certificates, secure):
    files = ["--tls-cert", certificates / "server.pem", "--tls-key", certificates / "server.key"]
    server = start_server(*(files if secure else []))
    tls = ssl.create_default_context(cafile=certificates / "ca.pem") if secure else None
    client = server.connect(tls)
    values = [b"%d" % number * 3000 for number in range(3000)]
    pairs = (request("set", key=b"k", value=value) + request("get", key=b"k") for value in values)
    client.send(b"".join(pairs))
    for value in values:
        assert client.receive().set.applied and client.receive().get.entry.value == value


def test_ten_thousand_idle_connections(start_server):
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if limit < 10_500:
        pytest.skip("needs 10,500 open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    server = start_server()
    observer = server.connect()
    before = server.memory()

    for _ in range(9_999):
        server.connect().call("set", key=b"k", value=b"v" * 100)
    wait_until(lambda: observer.stats()["client_buffer_bytes"] <= 8 * KIB)
    assert observer.stats()["connections"] == 10_000
    assert server.connect().refusal("ping") == "TOO_MANY_CONNECTIONS"
    if not SANITIZED:
        wait_until(lambda: server.memory() - before < 10_000 * 2 * KIB)


def test_rapid_reconnects(server, client):
    client.call("ping")
    before = descriptors(server)
    for attempt in range(900):
        with Client(server.port) as visitor:
            if attempt % 3 == 0:
                visitor.call("increment", key=b"visits", delta=1)
            elif attempt % 3 == 1:
                reset(visitor)
    await_only_observer(client)
    assert client.value(b"visits") == b"300"
    wait_until(lambda: descriptors(server) == before)


def test_others_are_served_during_a_large_range_delete(server, client):
    total = 100_000 if SANITIZED else 1_000_000
    client.load(b"%07d" % number for number in range(total))
    probe = server.connect()
    probe.call("ping")

    # Both are sent while the server is stopped, so that this test's own speed does not matter.
    with server.paused():
        client.send(request("delete_range", range={}))
        probe.send(request("stats") * 20)
    seen = set()
    for _ in range(20):
        seen |= {stat.number for stat in probe.receive().stats.stats if stat.name == "keys"}
    assert client.receive().delete_range.deleted == total
    assert any(0 < keys < total for keys in seen), seen


def test_large_requests_take_turns_when_buffers_are_short(start_server):
    server = start_server("--max-client-buffers", "1MiB", "--io-threads", 2, "--workers", 2)
    observer = server.connect()

    def work(number):
        key, value = b"%d" % number, bytes([number]) * (number + 1) * 200 * KIB
        with Client(server.port) as client:
            for _ in range(5):
                client.call("set", key=key, value=value)
                assert client.value(key) == value

    with ThreadPoolExecutor(12) as pool:
        jobs = [pool.submit(work, number) for number in range(12)]
        while not all(job.done() for job in jobs):
            # The budget and one request; twice that if it is seen while it changes its size.
            assert observer.stats()["client_buffer_bytes"] < MIB + 2 * 2500 * KIB
        for job in jobs:
            job.result()
    assert observer.stats()["client_buffer_waits"] > 0


def test_stalled_clients_are_shed_when_others_need_their_buffers(start_server):
    server = start_server("--max-client-buffers", "1MiB", "--io-threads", 2)
    client = server.connect()
    client.call("set", key=b"big", value=b"v" * 2 * MIB)

    stalled = server.connect()
    stalled.send(request("set", key=b"torn", value=b"v" * 2 * MIB)[:-1])
    wait_until(lambda: client.stats()["client_buffer_bytes"] > 2 * MIB)
    assert len(client.value(b"big")) == 2 * MIB
    assert error_name(stalled.receive()) == "CLIENT_BUFFERS_FULL"

    deaf = server.connect()
    deaf.send(request("get", key=b"big") * 100)
    wait_until(lambda: client.value(b"big") and client.stats()["shed_connections"] == 2)
    assert client.value(b"torn") is None

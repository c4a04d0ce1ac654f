"""A primary and its replicas, through the native port."""

import ssl
import time

import pytest
from harness import KIB, MIB, PATIENCE, error_name, request, run_server, wait_until
from replication_harness import Relay, address, await_link, confirm, export, kill, repeating

MANY_KEYS = [b"key:%06d" % number for number in range(20_000)]


def start_replica(start_server, port, *flags):
    return start_server("--replica-of", address(port), *flags)


def syncs(client):
    stats = client.stats()
    return stats["full_syncs"], stats["resumed_syncs"]


def test_a_replica_keeps_values_versions_and_deadlines_and_refuses_writes(start_server, index):
    primary = start_server()
    writer = primary.connect()
    writer.load(MANY_KEYS)
    writer.call("set", key=b"before", value=b"\x00\xff", ttl_ms=10**7)
    with repeating(lambda n, busy=primary.connect(): busy.call("delete", key=MANY_KEYS[n % 9999])):
        replica = start_replica(start_server, primary.port, "--index", index)
        reader = await_link(replica)
    writer.call("set", key=b"after", value=b"", ttl_ms=10**7)
    confirm(writer)

    assert export(replica) == export(primary)
    for key in b"before", b"after":
        assert reader.call("get", key=key) == writer.call("get", key=key)
    assert reader.refusal("set", key=b"k") == reader.refusal("wait", replicas=0) == "READ_ONLY"
    assert (writer.stats()["replicas"], writer.stats()["replication_lag_ms"]) == (1, 0)


def test_transactions_arrive_whole_and_reach_watchers(start_server):
    primary = start_server()
    replica = start_replica(start_server, primary.port)
    writer, reader, watcher = primary.connect(), await_link(replica), replica.connect()
    watcher.call("watch", range={})
    both = [{"increment": {"key": key, "delta": 1}} for key in (b"a", b"b")]

    def has_counted_far():
        first, second = reader.call("multi_get", keys=[b"a", b"b"]).results
        assert first == second
        return int(first.entry.value or 0) > 1000

    with repeating(lambda _: writer.call("txn", then_operations=both)):
        wait_until(has_counted_far)
    for count in b"1", b"2":
        events = watcher.receive().watch_events.events
        assert [(event.key, event.value) for event in events] == [(b"a", count), (b"b", count)]


def test_a_short_break_resumes_and_a_long_one_starts_afresh(start_server):
    primary = start_server("--replication-backlog", "256KiB")
    writer = primary.connect()
    with Relay(primary.port) as relay:
        replica = start_replica(start_server, relay.port)
        await_link(replica)
        relay.cut()
        writer.call("set", key=b"small", value=b"v")
        writer.call("set", key=b"oversized", value=b"v" * 2 * MIB)
        writer.call("set", key=b"last", value=b"v")
        assert writer.call("wait", replicas=1, timeout_ms=50).replicas == 0
        assert writer.stats()["replication_lag_ms"] >= 40
        relay.heal()
        confirm(writer)
        assert syncs(writer) == (1, 1)

        relay.cut()
        for _ in range(3):
            writer.load(MANY_KEYS)

        # The backlog keeps more while it holds writers for the replica, but only briefly.
        def is_within_bound():
            writer.load(MANY_KEYS[:1000])
            return writer.stats()["replication_backlog_bytes"] < 512 * KIB

        wait_until(is_within_bound, "the backlog to give the replica up")
        relay.heal()
        confirm(writer)
        assert syncs(writer)[0] >= 2
        assert export(replica) == export(primary)


def test_a_promoted_replica_carries_on_and_the_others_follow_it(start_server):
    primary = start_server()
    heir, sibling = (start_replica(start_server, primary.port) for _ in range(2))
    old, new, other = primary.connect(), await_link(heir), await_link(sibling)
    old.call("set", key=b"brief", ttl_ms=300)
    confirm(old, 2)
    other.call("replica_of", primary=address(heir.port))
    new.call("replica_of", no_one=True)
    lost = old.call("set", key=b"diverged").version

    assert new.call("set", key=b"k").version > lost
    wait_until(lambda: new.stats()["keys"] == 1, "the key to expire")
    confirm(new)
    assert syncs(new) == (0, 1)

    old.send(request("wait", replicas=5))
    primary.connect().call("replica_of", primary=address(heir.port))
    assert error_name(old.receive()) == "READ_ONLY"
    confirm(new, 2)
    assert syncs(new) == (1, 1)
    assert export(primary) == export(sibling) == export(heir)
    assert old.value(b"diverged") is None


def test_a_cut_off_replica_hides_a_due_key(start_server):
    primary = start_server()
    with Relay(primary.port) as relay:
        reader, writer = await_link(start_replica(start_server, relay.port)), primary.connect()
        writer.call("set", key=b"k", ttl_ms=500)
        confirm(writer)
        relay.cut()
        time.sleep(0.5)
        assert reader.value(b"k") is None


@pytest.mark.parametrize("has_disk", [False, True])
def test_half_a_sync_is_never_served(start_server, tmp_path, has_disk):
    primary = start_server()
    primary.connect().load(MANY_KEYS, b"v" * 100)
    replica = start_server(*(["--data-dir", tmp_path / "data"] if has_disk else []))
    client = replica.connect()
    wait_until(lambda: client.send(request("set", key=b"own")) or client.receive().set.applied)
    with Relay(primary.port) as relay:
        relay.cut_after_bytes = MIB
        client.call("replica_of", primary=address(relay.port))
        wait_until(lambda: client.stats()["keys"] > 1000, "a part of the keys")
        assert client.refusal("get", key=MANY_KEYS[0]) == "LOADING"
        client.call("replica_of", no_one=True)
    assert client.call("count", range={}).count == has_disk
    assert client.call("set", key=b"k").applied


def test_the_role_and_the_data_survive_a_restart(start_server, tmp_path):
    def restart(server, *flags):
        kill(server)
        server = start_server("--data-dir", tmp_path / "data", *flags)
        server.await_log("loaded in")
        return server

    primary = start_server()
    primary.connect().call("set", key=b"k", value=b"v")
    replica = start_server("--data-dir", tmp_path / "data")
    replica.connect().call("replica_of", primary=address(primary.port))
    await_link(replica)
    with primary.paused():
        replica = restart(replica)
        assert replica.connect().value(b"k") == b"v"
        assert replica.connect().refusal("set", key=b"k") == "READ_ONLY"

    configured = ["--replica-of", address(primary.port)]
    replica = restart(replica, *configured)
    await_link(replica).call("replica_of", no_one=True)
    replica = restart(replica, *configured)
    assert replica.connect().stats()["is_replica"] == 0
    replica = restart(replica, "--replica-of", f"localhost:{primary.port}")
    assert replica.connect().stats()["is_replica"] == 1


@pytest.mark.parametrize("port", ["port", "resp_port"])
def test_the_link_uses_the_password_and_tls(start_server, certificates, monkeypatch, port):
    monkeypatch.chdir(certificates)
    (certificates / "right").write_text("secret\n")
    (certificates / "wrong").write_text("guess\n")
    secure = "--tls-cert server.pem --tls-key server.key --tls-ca ca.pem --password-file right"
    primary = start_server(*secure.split(), "--resp-port", 0)
    flags = [*secure.split(), "--replica-of", f"localhost:{getattr(primary, port)}"]

    replica = start_server(*flags)
    replica.await_log("following the primary")
    tls = ssl.create_default_context(cafile="ca.pem")
    tls.load_cert_chain("server.pem", "server.key")
    writer, reader = primary.connect(tls), replica.connect(tls)
    for client in writer, reader:
        client.call("auth", password=b"secret")
    writer.call("set", key=b"k", value=b"v" * MIB)
    confirm(writer)
    assert reader.value(b"k") == b"v" * MIB

    start_server(*flags, "--primary-password-file", "wrong").await_log("cannot follow.*password")
    start_server(*flags, "--primary-tls-server-name", "other").await_log("cannot follow.*trust")


def test_a_replica_that_is_too_small_says_so(start_server):
    primary = start_server()
    primary.connect().load(MANY_KEYS, b"v" * 500)
    replica = start_replica(start_server, primary.port, "--max-memory", "2MiB")
    replica.await_log("does not fit this server's max-memory")
    assert replica.connect().refusal("count", range={}) == "LOADING"


def test_bad_input_is_refused(start_server):
    client = start_server().connect()
    for primary in "", "host", "host:0", "host:65536", "a b:1", "::1:6379", "x\r\n:1":
        assert client.refusal("replica_of", primary=primary) == "INVALID_ARGUMENT"
    assert client.refusal("replicate", replica_id="x", port=1) == "CANNOT_REPLICATE"
    assert client.stats()["is_replica"] == 0
    assert "is not HOST:PORT" in run_server("--replica-of", "db1").stderr


def test_a_large_transaction_is_sent_in_pieces_and_starts_again_after_a_break(start_server):
    primary = start_server()
    client = primary.connect()
    with Relay(primary.port) as relay:
        replica = start_replica(start_server, relay.port)
        reader = await_link(replica)
        probe = primary.connect()
        pull = {"replica_id": "a" * 40, "port": 1}
        first = probe.call("replicate", **pull)
        pull.update(history=first.history, next_version=first.primary_version)
        probe.close()

        relay.cut_after_bytes = 3 * MIB
        writes = [{"set": {"key": b"%d" % n, "value": bytes([n]) * MIB}} for n in range(8)]
        client.call("txn", then_operations=writes)
        wait_until(lambda: not relay.is_whole.is_set(), "part of the transaction to pass")
        assert reader.stats()["keys"] == 0
        with primary.connect() as probe:
            assert 0 < len(probe.call("replicate", **pull).events) <= MIB
        relay.heal()
        confirm(client)
        assert export(replica) == export(primary)


def test_a_wait_does_not_confirm_a_write_that_a_failover_lost(start_server):
    first = start_server()
    second = start_replica(start_server, first.port)
    writer, admin, other = first.connect(), first.connect(), await_link(second)
    other.call("replica_of", no_one=True)
    writer.call("set", key=b"lost")
    admin.call("replica_of", primary=address(second.port))
    confirm(other)
    admin.call("replica_of", no_one=True)
    other.call("replica_of", primary=address(first.port))
    confirm(admin)

    assert writer.value(b"lost") is None
    assert writer.call("wait", replicas=1).replicas == 0
    writer.call("set", key=b"kept")
    confirm(writer)


def test_a_wait_does_not_count_a_replica_that_has_gone_silent(start_server):
    primary = start_server()
    client = primary.connect()
    replica = start_replica(start_server, primary.port)
    confirm(client)
    with replica.paused():
        wait_until(lambda: client.call("wait", replicas=0).replicas == 0, "it not to count")
        assert client.stats()["replicas"] == 1
        client.send(request("wait", replicas=1, timeout_ms=PATIENCE * 1000))
    assert client.receive().wait.replicas == 1


def test_a_primary_that_is_named_by_its_address_passes_with_a_shared_name(
    start_server, certificates, monkeypatch
):
    monkeypatch.chdir(certificates)
    secure = "--tls-cert server.pem --tls-key server.key --tls-ca ca.pem".split()
    follow = ["--replica-of", address(start_server(*secure).port)]
    start_server(*secure, *follow).await_log("following the primary")

    plain = [*follow, "--primary-tls-ca", "ca.pem"]
    start_server(*plain).await_log("cannot follow.*trust")
    plain += ["--primary-tls-server-name", "other, localhost"]
    start_server(*plain).await_log("cannot follow")
    own = ["--primary-tls-cert", "client.pem", "--primary-tls-key", "client.key"]
    start_server(*plain, *own).await_log("following the primary")
    assert "together" in run_server(*own[:2]).stderr

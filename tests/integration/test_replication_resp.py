"""Replication as Redis's tools see it."""

from harness import MIB, PATIENCE, wait_until
from replication_harness import address, await_link, confirm
from resp_harness import NULL_ARRAY, OK, connect, is_error


def test_roles_offsets_and_wait(start_server, resp_server, resp):
    replica = start_server("--resp-port", 0)
    other = connect(replica)
    assert resp("WAIT", 1, 20) == 0
    assert other("REPLICAOF", "127.0.0.1", resp_server.resp_port) == OK
    await_link(replica)
    assert resp.pipeline([("SET", "k", "v"), ("WAIT", 1, 0), ("WAIT", 2, 20)]) == [OK, 1, 1]
    assert resp.pipeline([("MULTI",), ("WAIT", 2, 0), ("EXEC",)])[-1] == [1]

    role, offset, replicas = resp("ROLE")
    assert role == b"master"
    assert replicas == [[b"127.0.0.1", b"%d" % replica.resp_port, b"%d" % offset]]
    assert other("ROLE") == [b"slave", b"127.0.0.1", resp_server.resp_port, b"connected", offset]
    assert other.info()["master_replid"] == resp.info()["master_replid"]
    assert resp("CLIENT", "KILL", "TYPE", "normal") == 0
    assert other("GET", "k") == b"v"
    assert is_error(other("SET", "k", "w"), "READONLY")
    assert is_error(other("WAIT", 1, 0), "ERR WAIT cannot")

    assert resp("CLIENT", "KILL", "TYPE", "replica") == 1
    wait_until(lambda: resp.info()["sync_partial_ok"] == "1", "the replica to resume")
    assert other.pipeline([("SLAVEOF", "no", "one"), ("SET", "k", "w")]) == [OK, OK]


def test_bad_arguments_change_nothing(resp):
    for command in [
        ("REPLICAOF", "host", "port"), ("REPLICAOF", "a\r\nb" * 999, 1), ("WAIT", 1, -1),
        ("WAIT", "x", 1), ("FLOE.REPLICATE", b"\xff"), ("FLOE.REPLICATE", ""),
        ("CONFIG", "REWRITE"),
    ]:
        assert is_error(resp(*command), "ERR"), command
    assert resp("ROLE") == [b"master", 0, []]


def test_a_full_sync_breaks_a_watch_though_versions_go_down(start_server):
    primary = start_server()
    primary.connect().call("set", key=b"k", value=b"older")
    replica = start_server("--resp-port", 0)
    client = connect(replica)
    assert client.pipeline([("SET", "k", "newer"), ("WATCH", "k")]) == [OK, OK]
    assert client("REPLICAOF", "127.0.0.1", primary.port) == OK
    confirm(primary.connect())
    assert client.pipeline([("MULTI",), ("GET", "k"), ("EXEC",)])[-1] == NULL_ARRAY


def test_config_rewrite_changes_only_the_role(start_server, resp_server, tmp_path):
    path = tmp_path / "floe.toml"
    others = "# Café\nresp-port = 0  # any\n"
    path.write_text(others.rstrip())
    path.chmod(0o640)
    (tmp_path / "link.toml").symlink_to(path)
    client = connect(start_server("--config", tmp_path / "link.toml"))
    follow = ("REPLICAOF", "127.0.0.1", resp_server.resp_port)
    assert client.pipeline([follow, ("CONFIG", "REWRITE")]) == [OK, OK]
    assert path.read_text() == f'{others}replica-of = "{address(resp_server.resp_port)}"\n'
    await_link(start_server("--config", path))

    path.write_text(f"replica_of='x:1' # mine\n{others}")
    failover = [("MULTI",), ("SLAVEOF", "NO", "ONE"), ("CONFIG", "REWRITE"), ("EXEC",)]
    assert client.pipeline(failover)[-1] == [OK, OK]
    wait_until(lambda: path.read_text() == f'replica_of="off" # mine\n{others}', "the rewrite")
    assert path.stat().st_mode & 0o777 == 0o640

    path.write_text("not a setting")
    assert is_error(client("CONFIG", "REWRITE"), "ERR") and path.read_text() == "not a setting"


def test_a_transaction_larger_than_any_reply_reaches_the_replica(start_server):
    limits = ["--max-value-size", "1MiB", "--max-client-buffers", "8MiB"]
    primary = start_server("--resp-port", 0, *limits)
    client = connect(primary)
    keys = [b"key%d" % number for number in range(40)]
    for key in keys:
        assert client("SET", key, bytes(MIB)) == OK
    assert is_error(client("MGET", *keys), "ERR")
    replica = start_server("--replica-of", address(primary.resp_port))
    await_link(replica)

    transaction = [("MULTI",), *(("EXPIRE", key, 3600) for key in keys), ("EXEC",)]
    assert client.pipeline(transaction)[-1] == [1] * len(keys)
    assert client("WAIT", 1, PATIENCE * 500) == 1
    assert replica.connect().stats()["expiring_keys"] == len(keys)
    assert client.info()["sync_full"] == "1"

"""This build beside the first release, whose programs are in FLOE_RELEASED_BIN_DIR."""

import os
import subprocess
from pathlib import Path

import harness
import pytest
from conftest import start_node, start_server  # noqa: F401
from harness import MIB, PATIENCE, wait_until
from replication_harness import address

BUILDS = {"released": Path(os.environ["FLOE_RELEASED_BIN_DIR"]), "current": harness.BIN_DIR}
BOTH_WAYS = pytest.mark.parametrize("one, other", [tuple(BUILDS), tuple(reversed(BUILDS))])


@pytest.fixture
def use(monkeypatch):
    """use(build) chooses the program that the next servers run."""
    return lambda build: monkeypatch.setattr(harness, "BIN_DIR", BUILDS[build])


def write(node, label, replicas=0):
    writes = [["SET", f"{label}:{n}", label * n, "EX", 3600] for n in range(500)]
    writes += [["SET", "large", label * MIB], ["MSET", "a", label, "b", label], ["DEL", "one:7"]]
    *_, count = node.connect().pipeline([*writes, ["WAIT", replicas, PATIENCE * 1000]])
    assert count >= replicas


def contents(node):
    return node("RANGE", "-", "+")


@BOTH_WAYS
def test_each_opens_the_others_directory(start_node, use, one, other):  # noqa: F811
    use(one)
    node = start_node()
    for label, build in ("one", other), ("two", one):
        write(node, label)
        node("SAVE")
        write(node, label + "-logged")
        before = contents(node)
        use(build)
        assert contents(node.restart()) == before


@BOTH_WAYS
@pytest.mark.parametrize("port", ["port", "resp_port"])
def test_each_follows_the_other_through_a_failover(start_node, use, one, other, port):  # noqa: F811
    use(one)
    primary = start_node()
    write(primary, "one")
    use(other)
    replica = start_node("--replica-of", address(getattr(primary, port)))
    write(primary, "two", replicas=1)
    assert contents(replica) == contents(primary)

    replica("REPLICAOF", "NO", "ONE")
    primary("REPLICAOF", "127.0.0.1", getattr(replica, port))
    write(replica, "three", replicas=1)
    assert contents(primary) == contents(replica)
    assert replica.info()["sync_full"] == "0"


@pytest.mark.parametrize("first", ["replica", "primary"])
def test_an_upgrade_in_either_order_needs_no_operator(start_node, use, first):  # noqa: F811
    use("released")
    primary = start_node()
    replica = start_node(follows=primary)
    write(primary, "one", replicas=1)
    use("current")
    for node in (replica, primary) if first == "replica" else (primary, replica):
        node.restart()
        write(primary, f"after-{node.port}", replicas=1)
        assert contents(replica) == contents(primary)


def test_a_released_replica_follows_scripts_and_transactions(start_node, use):  # noqa: F811
    primary = start_node("--notify-keyspace-events", "KEA")
    use("released")
    replica = start_node(follows=primary)
    primary.connect()("PSUBSCRIBE", "*")
    script = "redis.call('incr', 'n') redis.call('expire', 'n', 99) return redis.call('keys', '*')"
    primary.connect().pipeline([
        ["EVAL", script, 0], ["MULTI"], ["SET", "b", 1], ["RENAME", "b", "a"], ["EXEC"],
        ["SELECT", 1], ["FLUSHDB"],
    ])
    write(primary, "one", replicas=1)
    assert contents(replica) == contents(primary) and primary.info()["sync_full"] == "1"


@pytest.mark.parametrize("newer", [["FLUSHALL"], ["MOVE", "a", 1], ["SWAPDB", 0, 1]])
def test_a_released_replica_is_refused_what_it_cannot_read(start_node, use, newer):  # noqa: F811
    primary = start_node()
    use("released")
    replica = start_node(follows=primary)
    write(primary, "one", replicas=1)
    client = primary.connect()
    _, before, _ = client.pipeline([["SET", "last", 1], ["RANGE", "-", "+"], newer])
    for node in primary, replica:
        wait_until(lambda: "older release of Floe" in node.server.log(), "the refusal")
    assert contents(replica) == before

    write(primary, "two")
    use("current")
    replica.restart()
    write(primary, "three", replicas=1)
    assert contents(replica) == contents(primary)


def test_a_released_server_keeps_its_data_rather_than_sync_half(start_node, use):  # noqa: F811
    primary = start_node()
    primary.connect().pipeline([["SELECT", 1], ["SET", "k", 1]])
    use("released")
    other = start_node()
    other("SET", "own", 1)
    other("REPLICAOF", "127.0.0.1", primary.resp_port)
    wait_until(lambda: "older release of Floe" in other.server.log(), "the refusal")
    assert other("GET", "own") == b"1"
    other.server.stop()
    primary.server.stop()
    assert "is gone" not in primary.server.log()


def test_the_released_build_names_the_newer_format(start_node, use):  # noqa: F811
    node = start_node()
    node.connect().pipeline([["SELECT", 1], ["SET", "k", 1]])
    node.server.stop()
    use("released")
    result = harness.run_server("--data-dir", node.directory, "--port", 0)
    assert result.returncode == 1 and "newer release" in result.stderr


def test_the_cli_says_that_a_server_is_too_old_for_a_command(start_server, use):  # noqa: F811
    use("released")
    words = [BUILDS["current"] / "floe-cli", "--port", str(start_server().port), "eval", "return 1"]
    result = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert result.returncode == 3 and "of an older release" in result.stderr


def test_a_released_replica_gets_edited_values_whole(start_node, use):  # noqa: F811
    primary = start_node()
    edits = [["APPEND", "large", "!"], ["EXPIRE", "large", 3600], ["COPY", "large", "c", "REPLACE"]]
    write(primary, "one")
    primary.connect().pipeline(edits)
    use("released")
    replica = start_node(follows=primary)
    primary.connect().pipeline(edits)
    write(primary, "two", replicas=1)
    assert contents(replica) == contents(primary) and primary.info()["sync_full"] == "1"

    # While it is away, the backlog gets edits that it could not read.
    replica.server.stop()
    primary.await_info(connected_slaves=0)
    primary.connect().pipeline(edits)
    replica.start()
    write(primary, "three", replicas=1)
    assert contents(replica) == contents(primary)

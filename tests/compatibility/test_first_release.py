"""This build beside the first release, whose programs are in FLOE_RELEASED_BIN_DIR."""

import os
from pathlib import Path

import harness
import pytest
from conftest import start_node, start_server  # noqa: F401
from harness import MIB, PATIENCE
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

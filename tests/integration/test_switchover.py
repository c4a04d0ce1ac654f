"""Pauses, min-replicas, switchovers, and the rolling restart of docs/failover.md."""

import contextlib
import re
import select
import subprocess
import time

import pytest
from harness import BIN_DIR, PATIENCE, ROOT, clean_environment, request, wait_until
from replication_harness import address, counting, kill, reserved_port, running
from resp_harness import OK, RespClient, encode, is_error


def is_unanswered(client):
    return not select.select([client.socket], [], [], 0.2)[0]


def assert_none_lost(answers, primary):
    assert len(set(answers)) == len(answers), "a counter's value was given out twice"
    assert int(primary("GET", "counter")) >= max(answers)


def await_more(answers):
    enough = len(answers) + 500
    wait_until(lambda: len(answers) > enough, "more answers")


@pytest.mark.parametrize("workers", [0, 1])
def test_a_pause_holds_every_kind_of_write_and_no_read(start_node, workers):
    node = start_node("--workers", workers, "--io-threads", 1)
    node.connect().pipeline([["SET", "k", "v"], ["SET", "brief", "v", "PX", 1000]])
    assert node("CLIENT", "PAUSE", 600_000, "WRITE") == OK
    writers = {words: node.connect() for words in ("SET a 1", "MSET b 1 c 1", "DELPREFIX k")}
    for words, client in writers.items():
        client.send(encode(*words.split()))
    transaction, native = node.connect(), node.server.connect()
    transaction.pipeline([["MULTI"], ["INCR", "n"]])
    transaction.send(encode("GET", "k") + encode("EXEC"))
    assert transaction.receive().value == "QUEUED"
    native.send(request("increment", key=b"n", delta=1))

    assert all(map(is_unanswered, [*writers.values(), transaction, native]))
    wait_until(lambda: node("MGET", "k", "a", "brief") == [b"v", None, None])
    assert (node.info()["floe_writes_paused"], node.info()["expired_keys"]) == ("1", "0")
    assert node("CLIENT", "UNPAUSE") == OK
    assert [client.receive() for client in writers.values()] == [OK, OK, 1]
    assert {transaction.receive()[0], native.receive().increment.value} == {1, 2}
    node.await_info(expired_keys=1)


def test_a_pause_of_everything_ends_by_itself(start_node):
    client = start_node().connect()
    began = time.monotonic()
    replies = client.pipeline([["CLIENT", "PAUSE", 300], ["GET", "k"], ["SET", "k", "v"]])
    assert replies == [OK, None, OK] and time.monotonic() - began >= 0.3
    for words in "-1", "soon", "1 READ", "1 ALL ALL":
        assert is_error(client("CLIENT", "PAUSE", *words.split()), "ERR")


def test_min_replicas_refuses_writes_that_no_replica_can_get(start_node):
    primary = start_node("--min-replicas", 1, "--min-replicas-max-lag", "500ms")
    assert is_error(primary("SET", "k", "v"), "NOREPLICAS")
    assert primary.server.connect().refusal("set", key=b"k") == "NO_REPLICAS"
    assert (primary("GET", "k"), primary.info()["floe_too_few_replicas"]) == (None, "1")

    replica = start_node(follows=primary)
    wait_until(lambda: primary("SET", "k", "v") == OK)
    with replica.server.paused():
        wait_until(lambda: is_error(primary("SET", "k", "v"), "NOREPLICAS"))
    wait_until(lambda: primary("SET", "k", "v") == OK)

    # The replica's last request waits in the socket, and must not count as news.
    writer = primary.connect()
    with primary.server.paused():
        time.sleep(0.6)
        assert replica("REPLICAOF", "NO", "ONE") == OK
        writer.send(encode("SET", "lost", "v") * 100)
    assert all(is_error(writer.receive(), "NOREPLICAS") for _ in range(100))


def test_switchovers_lose_nothing_and_need_no_full_sync(start_node, index):
    first = start_node("--index", index)
    nodes = [first, start_node(follows=first), start_node("--index", index, follows=first)]
    with counting(*nodes) as answers:
        for old, new in zip(nodes, nodes[1:] + nodes[:1]):
            if old is first:
                assert old("FAILOVER", "TO", "127.0.0.1", new.resp_port) == OK
            else:
                assert old.cli().json("switchover", new.address) == {"primary": new.address}
            old.await_info(master_failover_state="no-failover")
            for node in nodes:
                node.await_info(role="master") if node is new else node.await_following(new)
            await_more(answers)
    assert_none_lost(answers, first)
    assert [node.info()["sync_full"] for node in nodes] == ["2", "0", "0"]
    assert nodes[1].restart().info()["role"] == "slave"


def test_a_switchover_that_cannot_finish_leaves_the_primary_as_it_was(start_node):
    primary = start_node()
    assert "no replicas" in primary.cli().failure(3, "switchover")
    replica = start_node(follows=primary)
    assert f"it has {replica.address}" in primary("FAILOVER", "TO", "elsewhere", 1).value
    assert "is a replica" in replica("FAILOVER").value
    for words in "ABORT", "FORCE", "TIMEOUT 0", "TO host", "TO host 0", "ABORT FORCE":
        assert is_error(primary("FAILOVER", *words.split()), "ERR")

    with replica.server.paused():
        primary("SET", "k", "v")
        assert "did not catch up" in primary.cli().failure(3, "switchover", "--within", "100ms")
        assert primary("FAILOVER") == OK
        writer = primary.connect()
        writer.send(encode("SET", "k", "w"))
        assert is_unanswered(writer)
        assert primary.info()["master_failover_state"] == "waiting-for-sync"
        assert primary("FAILOVER", "ABORT") == writer.receive() == OK
    assert (primary.restart().info()["role"], replica.info()["role"]) == ("master", "slave")


def test_replicaof_no_one_aborts_a_switchover(start_node):
    primary = start_node()
    replica = start_node(follows=primary)
    with replica.server.paused():
        primary("SET", "k", "v")
        assert primary("FAILOVER") == OK
        assert primary("REPLICAOF", "NO", "ONE") == OK
        assert primary.info()["master_failover_state"] == "no-failover"
    assert primary.connect().pipeline([["SET", "k", "w"], ["WAIT", 1, PATIENCE * 1000]]) == [OK, 1]
    assert (primary.info()["role"], replica.info()["role"]) == ("master", "slave")


def test_a_primary_that_is_killed_in_a_switchover_finishes_it_after_its_restart(start_node):
    primary = start_node()
    replica = start_node(follows=primary)
    assert primary.connect().pipeline([["SET", "k", "v"], ["WAIT", 1, PATIENCE * 1000]]) == [OK, 1]
    kill(primary.server)
    (primary.directory / "role").write_text(
        f"replica-of {replica.address}\nin-place-of off\nhanding-over\n"
    )
    primary.start().await_following(replica.await_info(role="master"))
    assert replica("GET", "k") == b"v"
    wait_until(lambda: "handing-over" not in (primary.directory / "role").read_text())


@contextlib.contextmanager
def sentinel_of(primary, directory):
    with reserved_port() as port:
        config = directory / "sentinel.conf"
        config.write_text(
            f"bind 127.0.0.1\nport {port}\nsentinel monitor floe 127.0.0.1 {primary.resp_port} 1\n"
        )
        with running("redis-sentinel", config, port=port), RespClient(port) as sentinel:
            wait_until(lambda: len(sentinel("SENTINEL", "REPLICAS", "floe")) == 2)
            wait_until(lambda: primary("PUBSUB", "CHANNELS"), "Sentinel to subscribe")
            assert "Sentinel monitors" in primary("FAILOVER").value
            yield address(port)


@pytest.mark.parametrize("has_sentinel", [False, True])
def test_the_manuals_rolling_restart(start_node, tmp_path, has_sentinel):
    first = start_node()
    nodes = [first, start_node(follows=first), start_node(follows=first)]
    by_address = {address(node.port): node for node in nodes}
    manual = (ROOT / "docs/failover.md").read_text().partition("## Rolling restart")[2]
    script = "restart() { echo >&2 $1; read; }\n" + re.search(r"```sh\n(.*?)```", manual, re.S)[1]

    with contextlib.ExitStack() as stack:
        sentinels = stack.enter_context(sentinel_of(first, tmp_path)) if has_sentinel else ""
        answers = stack.enter_context(counting(*nodes))
        shell = subprocess.Popen(
            ["bash", "-c", script + 'rolling_restart "$@"', "bash", *by_address],
            env=clean_environment(PATH=f"{BIN_DIR}:/usr/bin:/bin", SENTINELS=sentinels),
            stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True, bufsize=1,
        )
        stack.callback(shell.kill)
        for line in shell.stderr:
            assert line.strip() in by_address, line
            by_address.pop(line.strip()).restart()
            shell.stdin.write("\n")
        assert shell.wait(PATIENCE) == 0 and not by_address
        await_more(answers)
        [primary] = [node for node in nodes if node.info()["role"] == "master"]
        for node in set(nodes) - {primary}:
            node.await_following(primary)
    assert primary is not first
    assert_none_lost(answers, primary)

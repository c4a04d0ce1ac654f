"""Restarts, restores and lost data on either side of a replication link."""

import shutil
import time

import pytest
from harness import MIB, PATIENCE, SANITIZED, run_server, wait_until
from replication_harness import Relay, address, counting, kill, repeating
from resp_harness import OK, is_error


def confirm_write(node, *words, replicas=1):
    assert node.connect().pipeline([words, ["WAIT", replicas, PATIENCE * 1000]])[1] == replicas


def sentinel_order(node, *words):
    commands = [["CLIENT", "SETNAME", "sentinel-1234-cmd"], ["MULTI"], words, ["EXEC"]]
    assert node.connect().pipeline(commands)[-1] == [OK]


def restore(node, backup):
    node.server.stop()
    shutil.rmtree(node.directory)
    node.directory.mkdir()
    (node.directory / "checkpoint.floe").write_bytes(backup)


def back_up(node):
    assert node("SAVE") == OK
    return (node.directory / "checkpoint.floe").read_bytes()


def test_a_clean_stop_loses_no_answered_write_and_needs_no_full_sync(start_node, index):
    primary = start_node("--index", index)
    replica = start_node("--index", index, follows=primary)
    primary("SET", "due while down", "", "PX", 300)
    for node in primary, replica, primary:
        with counting(primary) as answers:
            node.server.stop()
        assert node is replica or int(replica("GET", "counter")) >= max(answers)
        syncs = 0 if node is primary else int(primary.info()["sync_full"])
        node.start()
        confirm_write(primary, "INCR", "counter")
        assert int(primary.info()["sync_full"]) == syncs
    replica.await_info(db0="keys=1,expires=0,avg_ttl=0")
    assert replica("GET", "counter") == primary("GET", "counter")


def test_a_stop_waits_for_a_stopped_replica_only_so_long(start_node):
    primary = start_node("--shutdown-timeout", "200ms")
    with start_node(follows=primary).server.paused():
        primary("SET", "k", "v")
        primary.server.stop()
    assert "1 of the replicas did not catch up" in primary.server.log()


def test_a_killed_primary_comes_back_with_every_confirmed_write(start_node):
    primary = start_node("--fsync", "never")
    replica = start_node(follows=primary)
    for _ in range(4):
        with counting(primary):
            confirm_write(primary, "INCR", "confirmed")
            kill(primary.server)
        reached = int(replica("GET", "counter"))
        assert int(primary.start()("GET", "counter")) >= reached
        confirm_write(primary, "SET", "k", "v")
    assert replica("GET", "confirmed") == b"4"


@pytest.mark.parametrize("loss", ["empty", "backup", "older copy", "end of the log"])
def test_a_replica_keeps_its_data_from_a_primary_that_lost_its_own(start_node, tmp_path, loss):
    primary = start_node()
    replica = start_node(follows=primary)
    confirm_write(primary, "SET", "old", "v")
    backup = back_up(primary)
    primary.server.stop()
    shutil.copytree(primary.directory, tmp_path / "copy")
    confirm_write(primary.start(), "SET", "new", "v")

    if loss == "backup":
        restore(primary, backup)
    else:
        kill(primary.server)
        if loss == "end of the log":
            log = max(primary.directory.glob("log-*.floe"))
            log.write_bytes(log.read_bytes()[:-1])
        else:
            shutil.rmtree(primary.directory)
        if loss == "older copy":
            shutil.copytree(tmp_path / "copy", primary.directory)
    assert primary.start("--replica-of", "off")("SET", "since", "v") == OK

    for _ in range(2):
        replica.await_info(floe_sync_refused=1, master_link_status="down")
        replica.server.await_log("keeping this server's data")
        sentinel_order(replica, "REPLICAOF", "localhost", primary.resp_port)
        replica.await_info(master_host="localhost", floe_sync_refused=1)
        assert replica("MGET", "old", "new", "since") == [b"v", b"v", None]
        replica.restart()
    assert primary.info()["sync_full"] == "0"

    assert replica("REPLICAOF", "127.0.0.1", primary.resp_port) == OK
    replica.await_info(floe_sync_refused=0, master_link_status="up")
    assert replica("MGET", "new", "since") == [None, b"v"]


@pytest.mark.parametrize("means", ["backup", "salvage"])
def test_restored_data_makes_no_second_primary_and_is_not_overwritten(start_node, tmp_path, means):
    old = start_node()
    new = start_node(follows=old)
    confirm_write(old, "SET", "k", "saved")
    backup = back_up(old)
    old.cli()("switchover")
    if means == "backup":
        restore(old, backup)
    else:
        old.server.stop()
        damaged = old.directory.rename(tmp_path / "damaged")
        assert run_server("--data-dir", damaged, "--salvage-to", old.directory).returncode == 0
    new("SET", "k", "later")

    assert is_error(old.start()("SET", "k", "v"), "READONLY")
    assert is_error(old.restart()("SET", "k", "v"), "READONLY")
    sentinel_order(old, "REPLICAOF", "127.0.0.1", new.resp_port)
    old.server.await_log("keeping this server's data.*backup or a salvage")
    old.await_info(floe_sync_refused=1, slave_priority=0)
    assert old("GET", "k") == b"saved"
    assert old("REPLICAOF", "NO", "ONE") == old("SET", "k", "v") == OK


@pytest.mark.parametrize("copied_as", ["replica", "stopped primary"])
def test_an_older_copy_from_before_a_failover_is_refused(start_node, tmp_path, copied_as):
    first = start_node()
    second = start_node(follows=first)
    confirm_write(first, "SET", "old", "v")
    copied, other = (second, first) if copied_as == "replica" else (first, second)
    copied.server.stop()
    shutil.copytree(copied.directory, tmp_path / "copy")
    assert other("REPLICAOF", "NO", "ONE") == OK
    assert copied.start()("REPLICAOF", "127.0.0.1", other.resp_port) == OK
    copied.await_following(other)
    other.cli()("switchover")
    confirm_write(copied, "SET", "new", "v")

    kill(copied.server)
    shutil.rmtree(copied.directory)
    shutil.copytree(tmp_path / "copy", copied.directory)
    copied.start("--replica-of", "off")
    assert other.await_info(floe_sync_refused=1)("GET", "new") == b"v"


def test_naming_a_primary_that_is_down_is_no_consent_to_its_coming_back_empty(start_node):
    primary = start_node()
    replica = start_node(follows=primary)
    confirm_write(primary, "SET", "k", "v")
    kill(primary.server)
    replica.server.await_log("cannot connect")
    assert replica("REPLICAOF", "127.0.0.1", primary.resp_port) == OK
    sentinel_order(replica, "REPLICAOF", "localhost", primary.resp_port)
    replica.server.await_log("cannot connect to localhost")
    shutil.rmtree(primary.directory)
    primary.start()
    assert replica.await_info(floe_sync_refused=1)("GET", "k") == b"v"


def test_a_new_replica_of_setting_is_consent_only_for_a_server_that_stood_alone(start_node):
    alone, primary, empty = start_node(), start_node(), start_node()
    start_node(follows=primary)
    alone("SET", "k", "v")
    confirm_write(primary, "SET", "k", "v")
    for node in alone, primary:
        node.server.stop()
        node.start("--replica-of", empty.address)
    assert alone.await_following(empty)("GET", "k") is None
    assert primary.await_info(floe_sync_refused=1)("GET", "k") == b"v"


def test_a_decision_to_give_data_up_outlasts_a_kill_during_the_sync(start_node):
    primary, replica = start_node(), start_node()
    primary.connect().pipeline([["SET", n, b"v" * 10_000] for n in range(500)])
    replica("SET", "unrelated", "v")
    with Relay(primary.resp_port) as relay:
        relay.cut_after_bytes = MIB
        assert replica("REPLICAOF", "127.0.0.1", relay.port) == OK
        wait_until(lambda: not relay.is_whole.is_set(), "a part of the checkpoint to pass")
        kill(replica.server)
        relay.heal()
        assert replica.start().await_info(master_link_status="up")("DBSIZE") == 500


def test_a_role_that_the_disk_refused_is_stored_once_it_recovers(start_node):
    former, primary = start_node(), start_node()
    former.server.limit_files(8)
    assert is_error(former("REPLICAOF", "127.0.0.1", primary.resp_port), "ERR the role has changed")
    former.server.limit_files(None)
    former.restart().await_following(primary)


def test_a_sync_that_is_cut_short_leaves_the_stored_data_served(start_node):
    primary, node = start_node(), start_node()
    primary.server.connect().load((b"key:%06d" % n for n in range(20_000)), b"v" * 200)
    node("SET", "own", "v")
    with Relay(primary.resp_port) as relay:
        relay.cut_after_bytes = MIB
        node("REPLICAOF", "127.0.0.1", relay.port)
        wait_until(lambda: not relay.is_whole.is_set(), "a part of the checkpoint to pass")
        assert is_error(node("PING"), "LOADING")
        health = run_server("--health-check", "--port", node.port)
        assert health.returncode == 1 and "loading" in health.stderr
        relay.target = None
        relay.heal()
        wait_until(lambda: node("GET", "own") == b"v", "the stored data")
        assert node("DBSIZE") == 1
        relay.target = primary.resp_port
        node.await_info(master_link_status="up")
    assert node("DBSIZE") == 20_000


def test_a_restarted_old_primary_ranks_below_a_current_replica(start_node):
    old = start_node()
    new, other = start_node(follows=old), start_node(follows=old)
    old.server.stop()
    new("REPLICAOF", "NO", "ONE")
    sentinel_order(other, "REPLICAOF", "127.0.0.1", new.resp_port)
    confirm_write(new, "SET", "k", "v")
    new.server.stop()
    for _ in range(3):
        old.restart()("SET", "stale", "v")
    sentinel_order(old, "REPLICAOF", "127.0.0.1", new.resp_port)
    stale, current = old.await_info(role="slave").info(), other.restart().info()
    assert int(stale["slave_repl_offset"]) < int(current["slave_repl_offset"])
    assert int(stale["slave_priority"]) > int(current["slave_priority"])

    other("REPLICAOF", "NO", "ONE")
    sentinel_order(old, "REPLICAOF", "127.0.0.1", other.resp_port)
    old.await_following(other).await_info(slave_priority=100)
    assert old("MGET", "k", "stale") == [b"v", None]


def test_servers_that_follow_each_other_say_so(start_node):
    first = start_node()
    second = start_node(follows=first)
    first("REPLICAOF", "127.0.0.1", second.resp_port)
    wait_until(lambda: "there is no primary" in first.server.log() + second.server.log())
    second("REPLICAOF", "NO", "ONE")
    first.await_following(second)
    second("REPLICAOF", "127.0.0.1", second.resp_port)
    second.server.await_log(f"{second.address} is this one")


def test_a_failed_disk_shows_in_every_check_and_bars_promotion(start_node):
    primary = start_node()
    replica = start_node(follows=primary)
    replica.server.limit_files(8192)
    confirm_write(primary, "SET", "k", b"v" * MIB)
    replica.await_info(floe_disk_failed=1, slave_priority=0)
    assert is_error(replica("PING"), "MISCONF")
    assert run_server("--health-check", "--port", replica.port).returncode == 1
    assert is_error(replica("REPLICAOF", "NO", "ONE"), "ERR cannot become a primary")
    wait_until(lambda: "disk" in primary("FAILOVER").value, "the primary to know")
    assert len(replica("GET", "k")) == MIB

    replica.server.limit_files(None)
    wait_until(lambda: replica("SAVE") == OK)
    replica.await_info(slave_priority=100)
    assert replica("REPLICAOF", "NO", "ONE") == OK


def test_large_values_and_a_first_sync_outlast_a_small_backlog(start_node):
    primary = start_node("--replication-backlog", "1MiB")
    writer = primary.connect()
    # Writers are held only for a replica that takes 16 MiB a second. A sanitizer's may be slower,
    # so there the test itself keeps to a rate that the replica can apply.
    writer.fill(b"key:%07d", 10_000 if SANITIZED else 100_000)

    def write(number):
        writer("SET", f"big{number % 4}", b"v" * MIB)
        time.sleep(1 if SANITIZED else 0)

    with repeating(write):
        replica = start_node(follows=primary)
    confirm_write(primary, "SET", "k", "v")
    syncs = primary.info()["sync_full"]
    for number in range(4):
        writer("SET", f"big{number}", b"%d" % number * 4 * MIB)
        if SANITIZED:
            confirm_write(primary, "SET", "k", "v")
    confirm_write(primary, "SET", "k", "v")
    assert primary.info()["sync_full"] == syncs
    assert replica("GET", "big3") == b"3" * 4 * MIB


def test_a_stopped_replica_does_not_hold_writers_for_long(start_node):
    primary = start_node("--replication-backlog", "64KiB")
    replica = start_node(follows=primary)
    with replica.server.paused():
        assert primary.connect().pipeline([["SET", "k", "v" * 10_000]] * 3000) == [OK] * 3000
        assert int(primary.info()["repl_backlog_histlen"]) < 16 * MIB
    confirm_write(primary, "SET", "k", "last")
    assert replica("GET", "k") == b"last"


def test_messages_reach_the_subscribers_of_replicas_after_the_writes_before_them(start_node):
    primary = start_node()
    last = start_node(follows=start_node(follows=primary))
    subscriber = last.connect()
    subscriber("SUBSCRIBE", "news")
    writer = primary.connect()
    for number in range(50):
        writer.pipeline([["SET", "k", number], ["PUBLISH", "news", number]])
        assert subscriber.receive() == [b"message", b"news", b"%d" % number]
        assert last("GET", "k") == b"%d" % number


def test_a_dual_stack_server_lists_ipv4_addresses_plainly(start_node):
    primary = start_node("--bind", "::ffff:127.0.0.1")
    replica = start_node(follows=primary)
    assert primary.info()["slave0"].startswith(f"ip=127.0.0.1,port={replica.resp_port},")
    assert f"laddr={address(primary.resp_port)} " in primary("CLIENT", "INFO").decode()

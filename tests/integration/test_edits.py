"""Small edits to large values, where they meet the log, replicas, watches and the memory cap."""

import random
import shutil
import time
from pathlib import Path

import pytest
from harness import KIB, MIB, PATIENCE, SANITIZED, pb, wait_until
from replication_harness import kill, repeating
from resp_harness import OK, connect, is_error

SIZE = 4_000_000
KEYS = ["a", "b", "c"]
RELAY = """
local reply = redis.pcall(unpack(ARGV))
return type(reply) == 'table' and reply.err and 'error' or reply
"""


def random_command(dice):
    key, other = dice.choices(KEYS, k=2)
    # Near the end of a page or a section, as often as not.
    offset = dice.choice([dice.randrange(470_000), 880 * dice.randrange(1, 500) - 1, 56320 - 2])
    last = offset + dice.choice([0, 3, 900, 60_000])
    text = dice.randbytes(dice.choice([1, 5, 2000, 70_000]))
    unit = dice.choice(["BYTE", "BIT"])
    return dice.choice([
        ["SETRANGE", key, offset, text], ["APPEND", key, text[:2000]],
        ["SETBIT", key, 8 * offset + 3, dice.randrange(2)], ["GETBIT", key, 8 * offset + 3],
        ["BITFIELD", key, "INCRBY", "i37", 8 * offset + 5, 9**9, "SET", "u9", 8 * last + 1, 300,
         "GET", "i64", 8 * offset],
        ["GETRANGE", key, offset, last], ["STRLEN", key], ["GET", key], ["MGET", key, other],
        ["BITCOUNT", key, offset, last, unit], ["BITCOUNT", key],
        ["BITPOS", key, dice.randrange(2), offset, -1, unit],
        ["BITOP", dice.choice(["AND", "OR", "XOR"]), other, key, other],
        ["COPY", key, other, "REPLACE"], ["RENAME", key, other], ["INCR", key],
        ["INCRBYFLOAT", key, 1], ["GETEX", key, "EXAT", 4_000_000_000 + offset], ["PERSIST", key],
        ["EXPIRETIME", key], ["SET", key, text * 3, "GET"], ["GETDEL", key],
    ])


def test_they_give_what_redis_gives_here_and_on_a_replica(rivals_with_replicas):
    primaries, replicas = rivals_with_replicas
    dice = random.Random(1)
    for _ in range(100 if SANITIZED else 400):
        commands = [random_command(dice) for _ in range(3)]
        if dice.random() < 0.2:
            commands = [["MULTI"], *commands, ["EXEC"]]
        elif dice.random() < 0.2:
            commands = [["EVAL", RELAY, 0, *command] for command in commands]
        floe, redis = (primary.pipeline(commands) for primary in primaries)
        assert floe == redis, [command[:3] for command in commands]
    assert primaries[0]("WAIT", 1, PATIENCE * 1000) == 1
    assert replicas[0]("MGET", *KEYS) == primaries[1]("MGET", *KEYS)
    assert primaries[0].info("stats")["sync_full"] == "1"


def flip_bits(client, value, count, dice):
    for _ in range(count // 500):
        offsets = [dice.randrange(len(value)) for _ in range(500)]
        commands = []
        for offset in offsets:
            value[offset] ^= 0x80
            commands.append(["SETBIT", "v", 8 * offset, value[offset] >> 7])
        assert client.pipeline(commands) == [1 - command[3] for command in commands]


def test_the_log_and_a_chain_of_replicas_get_only_the_edits(start_node, index):
    flips = 10_000 if SANITIZED else 100_000
    primary = start_node("--index", index)
    replica = start_node("--index", index, follows=primary)
    last = start_node(follows=replica)
    value = bytearray(random.Random(1).randbytes(SIZE))
    client = primary.connect()
    client("SET", "v", bytes(value))
    flip_bits(client, value, flips, random.Random(2))
    client.pipeline([["RENAME", "v", "w"], ["EXPIRE", "w", 3600], ["COPY", "w", "v", "DB", 0]] * 9)
    client("SET", "done", 1)
    wait_until(lambda: last("GET", "done"), "the chain to catch up")
    for node in primary, replica:
        info = node.info()
        assert int(info["aof_current_size"]) < SIZE + 200 * flips
        assert int(info["total_net_output_bytes"]) < SIZE + 200 * flips
        assert info["sync_full"] == "1"

    replica("REPLICAOF", "NO", "ONE")
    primary("REPLICAOF", "127.0.0.1", replica.resp_port)
    flip_bits(replica.connect(), value, 500, random.Random(3))
    for node in primary, last, replica:
        wait_until(lambda: node("GET", "v") == value, "the edits after the failover")
    assert replica.info()["sync_full"] == "1"
    for node in last, primary, replica:
        assert node.restart()("GET", "v") == value


def test_checkpoints_and_a_full_sync_end_while_a_value_is_edited(start_node):
    primary = start_node("--replication-backlog", "1MiB", "--fsync", "always")
    value = bytearray(SIZE)
    client = primary.connect()
    client("SET", "v", bytes(value))
    client.pipeline([["SET", f"w{number}", bytes(MIB)] for number in range(20)])
    dice = random.Random(4)
    with repeating(lambda _: flip_bits(client, value, 500, dice)):
        replica = start_node(follows=primary)
        for _ in range(3):
            assert primary("SAVE") == OK
            assert (primary.directory / "checkpoint.floe").stat().st_size < 30 * MIB
    assert client("WAIT", 1, PATIENCE * 1000) == 1
    assert replica("GET", "v") == value and primary.info()["sync_full"] == "1"
    kill(primary.server)
    assert primary.start()("GET", "v") == value


def test_a_restart_after_the_first_deadline_finds_the_extended_value(start_node):
    node = start_node()
    value = random.Random(5).randbytes(100_000)
    node("SET", "extended", value, "PX", 3_600_000)
    deadline = int(time.time() * 1000) + 1500
    transaction = [["MULTI"], ["PEXPIREAT", "extended", deadline], ["COPY", "extended", "due"]]
    edits = [["APPEND", "extended", "!"], ["PERSIST", "extended"]]
    assert node.connect().pipeline([*transaction, ["EXEC"], *edits])[-1] == 1
    node.server.stop()
    wait_until(lambda: time.time() * 1000 > deadline)
    assert node.start()("RANGE", "-", "+") == [b"extended", value + b"!"]
    assert node("DBSIZE") == 1


def test_the_native_port_gives_an_edited_value_whole(resp_server, resp):
    value = random.Random(6).randbytes(100_000)
    resp("SET", "v", value)
    client, watcher = resp_server.connect(), resp_server.connect()
    watcher.call("watch", range={"prefix": b"v"})
    resp("SETRANGE", "v", 99_999, "xy")
    value = value[:-1] + b"xy"
    assert watcher.receive().watch_events.events[0].value == value
    assert client.value(b"v") == client.call("scan", range={}).entries[0].value == value
    conditions = [{"key": b"v", "comparison": pb.COMPARISON_EQUAL, "value": value}]
    answer = client.call("txn", conditions=conditions, then_operations=[{"get": {"key": b"v"}}])
    assert answer.results[0].get.entry.value == value
    assert resp("RESTORE", "dumped", 0, resp("DUMP", "v")) == OK
    assert resp("DELIFEQ", "v", value) == resp("DELIFEQ", "dumped", value) == 1


def test_a_value_of_most_of_the_cap_is_edited_renamed_and_copied_within_it(start_node):
    node = start_node("--max-memory", "64MiB")
    client = node.connect()
    value = bytearray(b"v" * (40 * MIB))
    client("SET", "v", bytes(value))
    flip_bits(client, value, 2000 if SANITIZED else 40_000, random.Random(7))
    copies = [["COPY", "v", f"copy{number}"] for number in range(50)]
    assert client.pipeline(copies) == [1] * 50
    if not SANITIZED:
        wait_until(lambda: node.server.memory() < 72 * MIB, "the replaced bytes to go back")
    while not is_error(client("SET", f"filler{time.monotonic_ns()}", bytes(50 * KIB))):
        pass
    script = "redis.call('rename', 'w', 'x') return redis.call('expire', 'x', 3600)"
    assert client.pipeline([["RENAME", "v", "w"], ["EVAL", script, 0]]) == [OK, 1]
    assert client("SAVE") == OK
    assert (node.directory / "checkpoint.floe").stat().st_size < 70 * MIB
    replica = start_node("--max-memory", "64MiB", follows=node)
    for server in replica, node.restart():
        assert server("GET", "x") == server("GET", "copy49") == value


def test_copies_within_a_script_count_once_against_its_memory_and_the_cap(start_node):
    node = start_node("--max-memory", "32MiB")
    script = "redis.call('set', 'v', ARGV[1]) for i = 1, 100 do redis.call('copy', 'v', i) end"
    assert node("EVAL", script, 0, bytes(MIB)) is None
    assert node.restart()("GET", 100) == bytes(MIB)


@pytest.mark.parametrize("edits, version", [(False, 1), (True, 3)])
def test_the_format_changes_only_with_the_first_edit(start_node, edits, version):
    node = start_node()
    node.connect().pipeline([["SET", "v", bytes(MIB)], ["APPEND", "v" if edits else "small", 1]])
    node("SAVE")
    for name in "manifest.floe", "checkpoint.floe":
        assert (node.directory / name).read_bytes()[8] == version


def test_a_version_3_directory_opens(start_server, tmp_path, index):
    shutil.copytree(Path(__file__).with_name("data-v3"), tmp_path / "data")
    server = start_server("--data-dir", tmp_path / "data", "--index", index, "--resp-port", 0)
    client = connect(server)
    first = b"head" + bytes(69_996) + b"tail"
    assert client("RANGE", "-", "+") == [
        b"copy", first.replace(b"head", b"HEAD"), b"renamed", first + b" logged"
    ]
    assert client("PEXPIRETIME", "renamed") == 4102444800000
    assert client.pipeline([["SELECT", 1], ["GET", "moved"]]) == [OK, first]

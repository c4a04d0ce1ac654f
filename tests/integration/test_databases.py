"""Numbered databases, flushes and swaps, and where they meet the rest of the server."""

import random
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB, PATIENCE, pb, run_server, wait_until
from replication_harness import kill, repeating
from resp_harness import NULL_ARRAY, OK, connect, encode, is_error

DATABASES = range(4)


def contents(client):
    reads = [command for n in DATABASES for command in (["SELECT", n], ["RANGE", "-", "+"])]
    return client.pipeline([["MULTI"], *reads, ["SELECT", 0], ["EXEC"]])[-1][1::2]


def fill(client, database, count, pattern=b"k%07d"):
    client("SELECT", database)
    client.fill(pattern, count)
    client("SELECT", 0)


def used_bytes(client):
    return int(client.info("memory")["used_memory"])


def shuffle(client, seed):
    """Returns an action that writes, moves, flushes and swaps at random."""
    dice = random.Random(seed)

    def act(number):
        one, other = dice.sample(DATABASES, 2)
        key = b"k%07d" % dice.randrange(30_000)
        commands = [["SELECT", one], ["SET", key, number], ["MOVE", key, other]]
        commands += [["SET", b"k%07d" % dice.randrange(30_000), number] for _ in range(20)]
        if dice.random() < 0.3:
            commands.insert(dice.randrange(1, 20), ["SWAPDB", one, other])
        if dice.random() < 0.01:
            commands.insert(dice.randrange(1, 20), ["FLUSHDB"])
        if dice.random() < 0.5:
            commands = [["MULTI"], *commands, ["EXEC"]]
        assert not any(map(is_error, client.pipeline(commands)))

    return act


def test_readers_never_see_half_of_a_flush_or_a_swap(start_server, index):
    server = start_server("--resp-port", 0, "--index", index, "--workers", 4)
    writer, reader = connect(server), connect(server)
    writer("MSET", "a", 0, "b", 0)

    def replace_both(number):
        writes = ["MSET", "a", number, "b", number]
        steps = [["FLUSHALL"], writes] if number % 2 else [["SELECT", 1], writes, ["SWAPDB", 0, 1]]
        assert not is_error(writer.pipeline([["MULTI"], *steps, ["SELECT", 0], ["EXEC"]])[-1])

    last = 0
    with repeating(replace_both):
        while last < 150:
            for a, b in reader.pipeline([["MGET", "a", "b"]] * 50):
                assert a == b and int(a) >= last
                last = int(a)


def test_writers_go_on_between_flushes_that_never_stop(start_server):
    server = start_server("--resp-port", 0, "--workers", 2)
    flushers, writer = [connect(server) for _ in range(2)], connect(server)
    refill = [["SELECT", 1], *[["MULTI"], ["SET", "k", 1], ["FLUSHDB"], ["EXEC"]] * 20]
    with repeating(lambda _: flushers[0].pipeline(refill)):
        with repeating(lambda _: flushers[1].pipeline(refill)):
            assert [writer("INCR", "n") for _ in range(100)][-1] == 100


def test_a_flush_gives_its_memory_back(start_server, index):
    client = connect(start_server("--resp-port", 0, "--index", index))
    empty = used_bytes(client)
    for database in (0, 3):
        client("SELECT", database)
        client.pipeline([["SET", f"k{n}", "v" * 100, "EX", 1000] for n in range(30_000)])
    assert client.pipeline([["FLUSHALL"], ["DBSIZE"]]) == [OK, 0]
    assert client.info("keyspace") == {}
    wait_until(lambda: used_bytes(client) < empty + 256 * KIB, "flushed keys to be freed")


@pytest.mark.parametrize("eviction", ["none", "lru"])
def test_a_full_server_and_its_replica_take_as_much_again_after_a_flush(start_node, eviction):
    flags = "--max-memory", "16MiB", "--eviction", eviction
    primary = start_node(*flags)
    replica = start_node(*flags, follows=primary)
    client = primary.connect()
    writes = [["SET", f"k{n}", "v" * 900] for n in range(13_000)]
    for database in (0, 1, 0):
        replies = client.pipeline([["FLUSHALL"], ["SELECT", database], *writes])
        assert set(replies) == {OK} and client("DBSIZE") == len(writes)
    assert client("WAIT", 1, PATIENCE * 1000) == 1
    assert replica("DBSIZE") == len(writes) and primary.info()["sync_full"] == "1"


def test_a_cache_evicts_old_keys_whichever_database_has_them(start_server, index):
    flags = "--resp-port", 0, "--index", index, "--max-memory", "8MiB", "--eviction", "lru"
    client = connect(start_server(*flags))
    for database in (1, 2):
        writes = [["SET", f"k{n}", "v" * 900] for n in range(7000)]
        assert set(client.pipeline([["SELECT", database], *writes])) == {OK}
    assert client("DBSIZE") > 5500
    assert client.pipeline([["SELECT", 1], ["DBSIZE"]])[1] < 2500


def test_a_key_expires_in_the_database_that_it_was_swapped_into(start_server, index):
    server = start_server("--resp-port", 0, "--index", index, "--notify-keyspace-events", "Ex")
    client, listener = connect(server), connect(server)
    listener("PSUBSCRIBE", "__keyevent@*")
    client.pipeline([
        ["MULTI"], ["SELECT", 3], ["SET", "flushed", 1, "PX", 200], ["EXEC"], ["FLUSHDB"],
        ["MULTI"], ["SET", "swapped", 1, "PX", 400], ["EXEC"], ["SWAPDB", 3, 2],
    ])
    assert listener.receive()[2:] == [b"__keyevent@2__:expired", b"swapped"]


def test_a_watcher_gets_a_delete_for_each_flushed_key(start_server, index):
    server = start_server("--resp-port", 0, "--index", index)
    client, watcher = connect(server), server.connect()
    fill(client, 0, 10_000)
    fill(client, 1, 10)
    client("SET", "unwatched", 1)
    version = watcher.call("watch", range={"prefix": b"k"}).first_version - 1
    client.pipeline([["MULTI"], ["FLUSHALL"], ["SET", "kept", 1], ["EXEC"], ["SWAPDB", 0, 1]])

    events = []
    while (response := watcher.receive()).HasField("watch_events"):
        assert response.watch_events.version > version
        version = response.watch_events.version
        events += [(event.kind, event.key) for event in response.watch_events.events]
    deletes = [(pb.EVENT_KIND_DELETE, b"k%07d" % n) for n in range(10_000)]
    assert events == [*deletes, (pb.EVENT_KIND_SET, b"kept")]
    assert response.watch_ended.reason == pb.WATCH_END_REASON_DATA_REPLACED


def test_a_flush_on_the_primary_breaks_a_watch_on_its_replica(start_node):
    primary = start_node()
    writer, reader = primary.connect(), start_node(follows=primary).connect()
    for is_created, expected in (False, []), (True, NULL_ARRAY):
        assert reader("WATCH", "k") == OK
        writer.pipeline([["SET", "k" if is_created else "other", 1], ["FLUSHDB"]])
        assert writer("WAIT", 1, PATIENCE * 1000) == 1
        assert reader.pipeline([["MULTI"], ["EXEC"]])[-1] == expected


def test_checkpoints_and_full_syncs_are_whole_under_flushes_and_swaps(start_node, index):
    primary = start_node("--index", index, "--workers", 2)
    client = primary.connect()
    for database in DATABASES[:3]:
        fill(client, database, 30_000)
    with repeating(shuffle(primary.connect(), 1)), repeating(shuffle(primary.connect(), 2)):
        replica = start_node("--index", index, follows=primary)
        second = start_node(follows=replica)
        for _ in range(3):
            assert client("SAVE") == OK and replica("SAVE") == OK
    client("SET", "last", 1)
    wait_until(lambda: second("GET", "last"), "the replica's replica to catch up")
    expected = contents(client)
    assert contents(replica.connect()) == expected and contents(second.connect()) == expected

    assert replica("REPLICAOF", "NO", "ONE") == OK
    assert contents(replica.restart().connect()) == expected
    assert contents(primary.restart().connect()) == expected


def test_an_answered_flush_survives_a_crash(start_node):
    node = start_node("--fsync", "always")
    client = node.connect()
    fill(client, 0, 1000)
    client.pipeline([["MULTI"], ["FLUSHDB"], ["SET", "k", 1], ["SWAPDB", 0, 2], ["EXEC"]])
    kill(node.server)
    assert contents(node.start().connect()) == [[], [], [b"k", b"1"], []]


def test_files_keep_the_first_format_until_the_data_needs_the_second(start_node):
    def formats():
        return {struct.unpack_from("<I", path.read_bytes(), 8)[0]
                for path in node.directory.glob("*.floe")}

    node = start_node()
    client = node.connect()
    client.pipeline([["FLUSHALL"], ["EVAL", "redis.call('set', 'k', 1)", 0], ["SAVE"]])
    assert formats() == {1}
    client("MOVE", "k", 1)
    wait_until(lambda: formats() == {1, 2}, "the manifest to name the second format")
    client("SAVE")
    assert formats() == {2}


def test_a_server_does_not_start_with_fewer_databases_than_its_data_has(start_node):
    node = start_node("--databases", 100)
    assert node.connect().pipeline([["SELECT", 99], ["SET", "k", 1]]) == [OK, OK]
    assert is_error(node("SELECT", 100), "ERR DB index is out of range")
    node.server.stop()
    result = run_server("--data-dir", node.directory, "--port", 0)
    assert result.returncode == 1 and "raise it to 100" in result.stderr
    assert node.start().info()["db99"].startswith("keys=1,")


def test_a_transaction_may_have_as_many_keys_as_fit_a_request(start_node):
    primary = start_node()
    replica = start_node(follows=primary)
    writer, reader = primary.connect(), primary.connect()
    keys = [b"%d" % n for n in range(600_000)]
    request = encode("MSET", *(word for key in keys for word in (key, b"v")))
    with ThreadPoolExecutor() as pool:
        stored = pool.submit(lambda: (writer.send(request), writer.receive())[1])
        while not stored.done():
            assert reader("EXISTS", keys[0], keys[-1]) in (0, 2)
        assert stored.result() == OK
    assert writer("WAIT", 1, PATIENCE * 1000) == 1 and replica("DBSIZE") == len(keys)
    assert writer("WATCH", *keys[:110_000]) == OK
    assert writer.pipeline([["MULTI"], ["DEL", *keys[:110_000]], ["EXEC"]])[-1] == [110_000]


def test_a_very_large_write_that_does_not_fit_changes_nothing(start_server):
    client = connect(start_server("--resp-port", 0, "--max-memory", 4 * MIB))
    reply = client("MSET", *(word for n in range(110_000) for word in (n, "v" * 20)))
    assert is_error(reply, "OOM") and client("DBSIZE") == 0


def test_a_scan_ends_though_keys_are_added_ahead_of_it(resp):
    resp.fill(b"job:%07d", 200)
    resp("SET", "last", 1)
    cursor, found = 0, []
    for calls in range(1, 1000):
        cursor, page = resp("SCAN", cursor, "COUNT", 10)
        found += page
        if cursor == b"0":
            break
        resp("MSET", *(word for n in range(50) for word in (f"job:{150 + 50 * calls + n:07}", 1)))
    assert cursor == b"0" and found[-1] == b"last" and len(set(found)) == len(found)

"""Lua scripts where they meet other clients, their limits, the memory cap, a disk and a replica."""

import contextlib
import select
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MIB, PATIENCE, wait_until
from replication_harness import kill, repeating
from resp_harness import NULL_ARRAY, OK, connect, encode, is_error

FOREVER = "redis.call('set', 'spoilt', 1) redis.call('publish', 'news', 1) while true do end"

# Longer than a worker allows, so that the script moves to a side thread.
DAWDLE = "for i = 1, 400000 do end "

# Runs until the time given, in Unix milliseconds.
AWAIT = """
local function now() local t = redis.call('time') return t[1] * 1000 + t[2] / 1000 end
while now() < tonumber(ARGV[1]) do end
"""

INCREMENT = """
local count = tonumber(redis.call('get', 'count') or 0) + 1
%s
redis.call('set', 'count', count)
return count
"""


def figure(client, name):
    return int(client.info("floe")[f"floe_{name}"])


def has_reply(client):
    return bool(select.select([client.socket], [], [], 0)[0])


@pytest.mark.parametrize(
    "middle, rounds",
    [("", 40), ("redis.call('incr', 'other')", 40), (DAWDLE, 2), ("redis.call('dbsize')", 2)],
    ids=["one key", "two keys", "long", "exclusive"],
)
def test_a_hundred_clients_on_one_key_all_make_progress(start_server, index, middle, rounds):
    server = start_server("--resp-port", 0, "--index", index, "--workers", 4)
    clients = [connect(server) for _ in range(100)]
    for client in clients:
        client.send(encode("EVAL", INCREMENT % middle, 0) * rounds)
    counts = [client.receive() for client in clients for _ in range(rounds)]
    assert sorted(counts) == list(range(1, 100 * rounds + 1))


@pytest.mark.parametrize("middle", ["", DAWDLE], ids=["short", "long"])
def test_a_script_is_atomic_for_both_ports(start_server, index, middle):
    server = start_server("--resp-port", 0, "--index", index, "--workers", 4)
    payers, auditor, native = [connect(server) for _ in range(2)], connect(server), server.connect()
    auditor("MSET", "a", 0, "b", 0)
    pay = [["EVAL", "redis.call('decr', 'a') redis.call('incr', 'b')", 0]] * 20
    audit = f"local a = redis.call('get', 'a') {middle} assert(a + redis.call('get', 'b') == 0)"
    with repeating(lambda _: payers[0].pipeline(pay)), repeating(lambda _: payers[1].pipeline(pay)):
        for _ in range(30):
            assert auditor("EVAL_RO", audit, 0) is None
            results = native.call("multi_get", keys=[b"a", b"b"]).results
            assert sum(int(result.entry.value) for result in results) == 0


@pytest.mark.parametrize("workers", [0, 1])
def test_other_clients_go_on_while_scripts_run(start_server, workers):
    server = start_server(
        "--resp-port", 0, "--io-threads", 1, "--workers", workers, "--script-timeout", "1h",
        "--max-memory", "8MiB",
    )
    stuck, client = [connect(server) for _ in range(2)], connect(server)
    for one in stuck:
        one.send(encode("EVAL", FOREVER, 0))

    # Far more than the cap, so garbage must be freed meanwhile.
    assert set(client.pipeline([["SET", "k", "v" * 50_000]] * 600)) == {OK}
    assert client("EVAL", DAWDLE + "return redis.call('del', 'k')", 0) == 1
    assert client("FLUSHALL") == OK and not any(map(has_reply, stuck))

    wait_until(lambda: client("SCRIPT", "KILL") and all(map(has_reply, stuck)), "both to be killed")
    assert all(is_error(one.receive(), "ERR Script killed") for one in stuck)
    assert client("EXISTS", "spoilt") == 0 and is_error(client("SCRIPT", "KILL"), "NOTBUSY")


@pytest.mark.parametrize(
    "script, cause",
    [
        (FOREVER, "script-timeout of 200ms"),
        ("redis.call('flushall') " + FOREVER, "script-timeout of 200ms"),
        ("redis.call('set', 'spoilt', 1) return string.rep('x', 2^21)", "script-max-memory"),
        ("for i = 1, 30 do redis.call('setrange', i, 1e5, 'x') end", "script-max-memory"),
        ("for i = 1, 30 do redis.call('publish', 'news', ('x'):rep(1e5)) end", "script-max-memory"),
    ],
)
def test_a_script_that_passes_a_limit_is_undone(start_server, script, cause):
    timeout = "200ms" if "timeout" in cause else "1h"
    server = start_server("--resp-port", 0, "--script-timeout", timeout, "--script-max-memory", MIB)
    client, listener = connect(server), connect(server)
    listener("SUBSCRIBE", "news")
    client("SET", "kept", 1)

    reply = client("EVAL", script, 0)
    assert is_error(reply, "ERR") and cause in reply.value and "undone" in reply.value
    reply = client.pipeline([["MULTI"], ["SET", "spoilt", 1], ["EVAL", script, 0], ["EXEC"]])[-1]
    assert is_error(reply, "EXECABORT") and cause in reply.value
    assert client("KEYS", "*") == [b"kept"] and listener("PING") == [b"pong", b""]


def test_an_error_keeps_the_earlier_writes(resp):
    assert is_error(resp("EVAL", "redis.call('set', 'k', 'v') redis.call('incr', 'k')", 0))
    assert resp("GET", "k") == b"v"


def test_a_script_that_runs_again_publishes_once_and_after_its_writes(start_server):
    server = start_server("--resp-port", 0, "--workers", 2)
    client, listener, rival = connect(server), connect(server), connect(server)
    listener("SUBSCRIBE", "news")
    script = INCREMENT % f"redis.call('publish', 'news', count) {DAWDLE}"
    with repeating(lambda _: rival("INCR", "count")):
        counts = []
        while len(counts) < 5 or figure(client, "transaction_conflicts") == 0:
            counts.append(client("EVAL", script, 0))
    assert [int(listener.receive()[2]) for _ in counts] == counts
    assert listener("PING") == [b"pong", b""]


def test_a_key_that_an_exclusive_script_renews_is_never_seen_to_expire(start_server):
    server = start_server("--resp-port", 0)
    client, reader = connect(server), connect(server)
    renew = "redis.call('dbsize') local n = redis.call('persist', 'lock')" + AWAIT + "return n"
    seen = []
    while not seen:
        client("SET", "lock", "mine", "PX", 200)
        client.send(encode("EVAL", renew, 0, client("PEXPIRETIME", "lock") + 200))
        while not has_reply(client):
            seen.append(reader("GET", "lock"))
        seen = seen if client.receive() == 1 else []
    assert set(seen) == {b"mine"}


def test_a_transaction_that_awaits_its_turn_is_refused_whole_by_a_demoted_server(start_server):
    server, primary = start_server("--resp-port", 0), start_server()
    holder, client, admin = connect(server), connect(server), connect(server)
    seconds, _ = admin("TIME")
    holder.send(encode("EVAL", "redis.call('dbsize')" + AWAIT, 0, (int(seconds) + 2) * 1000))
    wait_until(lambda: admin.info("floe")["floe_exclusive_turns"] == "1", "the turn to begin")
    client.pipeline([["MULTI"], ["KEYS", "*"], ["SET", "k", 1]])
    client.send(encode("EXEC"))
    admin("PING")
    assert admin("REPLICAOF", "127.0.0.1", primary.port) == OK
    assert is_error(client.receive())


def test_a_write_during_a_long_transaction_breaks_its_watch(start_server):
    server = start_server("--resp-port", 0)
    client, rival = connect(server), connect(server)
    client.pipeline([["WATCH", "k"], ["MULTI"], ["SET", "spoilt", 1], ["EVAL", DAWDLE, 0]])
    rival("SET", "k", 1)
    assert client("EXEC") == NULL_ARRAY and client("EXISTS", "spoilt") == 0


def test_at_the_cap_a_script_can_read_and_delete_but_not_store(start_server):
    client = connect(start_server("--resp-port", 0, "--max-memory", "4MiB"))
    replies = client.pipeline([["SET", n, "v" * 1000] for n in range(5000)])
    assert is_error(replies[-1], "OOM")
    store = "redis.call('del', 0) for i = 1, 500 do redis.pcall('set', 'new' .. i, ARGV[1]) end"
    for middle in "", DAWDLE, "redis.call('dbsize') ":
        assert is_error(client("EVAL", middle + store, 0, "v" * 1000), "OOM")
        assert client("EXISTS", 0, "new1") == 1
    assert client("EVAL", "return redis.call('expire', 0, 99) + redis.call('expire', 1, 9)", 0) == 2
    assert client("EVAL", "for _, k in ipairs(redis.call('keys', '*')) do redis.call('del', k) end "
                          "return redis.call('dbsize')", 0) == 0
    assert client("EVAL", store, 0, "v" * 1000) is None


def test_at_the_cap_keys_can_be_renamed_and_moved(start_server):
    client = connect(start_server("--resp-port", 0, "--max-memory", "4MiB"))
    replies = client.pipeline([["SET", n, "v" * 1000] for n in range(5000)])
    assert is_error(replies[-1], "OOM")
    assert client("RENAME", 0, "a") == OK and client("RENAMENX", 1, "b") == 1
    assert client("MOVE", 2, 1) == 1
    assert client("EVAL", "return redis.call('rename', 'a', 'c')", 0) == OK
    assert client("MGET", "a", "b", "c", 2) == [None, b"v" * 1000, b"v" * 1000, None]
    assert is_error(client("COPY", "c", "d"), "OOM")


@pytest.mark.parametrize("limit, error", [("8MiB", "ERR the script needed"), ("128MiB", "OOM")])
@pytest.mark.parametrize("middle", ["", DAWDLE])
def test_a_cache_keeps_its_keys_when_a_script_is_too_large(start_server, limit, error, middle):
    flags = "--max-memory", "16MiB", "--eviction", "lru", "--script-max-memory", limit
    client = connect(start_server("--resp-port", 0, *flags))
    client.pipeline([["SET", n, "v" * 1000] for n in range(20_000)])
    keys = client("DBSIZE")
    store = middle + "for i = 1, ARGV[1] do redis.call('set', 'new' .. i, ('v'):rep(50000)) end"
    assert is_error(client("EVAL", store, 0, 5000), error)
    assert client("DBSIZE") > 0.9 * keys
    assert client("EVAL", store, 0, 100) is None and client("EXISTS", "new1", "new100") == 2


@pytest.mark.parametrize("keys", [1, 5, 1000])
def test_a_cache_evicts_for_scripts_and_keeps_to_its_cap(start_server, keys):
    cap = 16 * MIB
    flags = "--resp-port", 0, "--max-memory", cap, "--eviction", "lru", "--workers", 2
    server = start_server(*flags)
    store = "for i = 1, ARGV[1] do redis.call('set', ARGV[2] .. i, ('v'):rep(1000)) end return 1"

    def write(client, name):
        scripts = [["EVAL", store, 0, keys, f"{name}:{n}:"] for n in range(20_000 // keys)]
        assert set(client.pipeline(scripts)) == {1}
        assert int(client.info("memory")["used_memory"]) < 1.05 * cap

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, [connect(server), connect(server)], "ab"))
    assert connect(server)("DBSIZE") > 10_000


@pytest.mark.parametrize("middle", ["", DAWDLE, "redis.call('keys', '*')"])
def test_writes_reach_the_disk_and_replicas_but_scripts_do_not(start_node, middle):
    primary = start_node("--fsync", "always")
    replica = start_node(follows=primary)
    client = primary.connect()
    script = f"{middle} redis.call('select', 2) return redis.call('incrby', 'k', math.random(1e9))"
    read = ["EVAL", f"{middle} redis.call('select', 2) return redis.call('get', 'k') + 0", 0]
    sha = client("SCRIPT", "LOAD", script)
    stored = client("EVALSHA", sha, 0)
    assert client("WAIT", 1, PATIENCE * 1000) == 1 and replica(*read) == stored
    assert is_error(replica("EVALSHA", sha, 0), "NOSCRIPT")
    assert is_error(replica("EVAL", script, 0), "READONLY")

    stored = client("EVALSHA", sha, 0)
    kill(primary.server)
    assert primary.start()(*read) == stored


def test_a_script_that_outlasts_a_failover_writes_nothing(start_node):
    primary = start_node("--script-timeout", "1h")
    replica = start_node(follows=primary)
    client = primary.connect()
    client.send(encode("EVAL", "while not redis.call('info'):find('role:slave') do "
                               "redis.pcall('set', 'spoilt', 1) end", 0))
    replica("REPLICAOF", "NO", "ONE")
    primary("REPLICAOF", "127.0.0.1", replica.resp_port)
    reply = client.receive()
    assert reply is None or is_error(reply, "READONLY")
    assert primary.await_following(replica)("EXISTS", "spoilt") == replica("EXISTS", "spoilt") == 0


def test_scripts_wait_out_a_pause_of_writes(resp_server, resp):
    writers = [connect(resp_server) for _ in range(3)]
    resp("CLIENT", "PAUSE", 3_600_000, "WRITE")
    for writer, middle in zip(writers, ["", DAWDLE, "redis.call('dbsize')"]):
        writer.send(encode("EVAL", INCREMENT % middle, 0))
    assert resp("EVAL", DAWDLE + "return redis.call('dbsize')", 0) == 0
    assert not any(map(has_reply, writers))
    resp("CLIENT", "UNPAUSE")
    assert sorted(writer.receive() for writer in writers) == [1, 2, 3]


@pytest.mark.parametrize("start", ["", "redis.call('flushall') "])
def test_a_server_stops_under_a_script_that_never_ends(start_node, start):
    node = start_node("--script-timeout", "1h")
    client = node.connect()
    client("SET", "kept", 1)
    client.send(encode("EVAL", start + FOREVER, 0))
    wait_until(lambda: node.info()["long_scripts"] == "1", "the script to run")
    node.restart()
    with contextlib.suppress(EOFError, OSError):
        assert is_error(client.receive())
    assert node("KEYS", "*") == [b"kept"]


def test_the_script_cache_is_bounded_and_keeps_loaded_scripts_longest(resp):
    sha = resp("SCRIPT", "LOAD", "return 7")
    padding = "-" * 100_000
    for number in range(250):
        assert resp("EVAL", f"return {number} --{padding}", 0) == number
    assert int(resp.info("memory")["used_memory_scripts"]) <= 16 * MIB
    assert resp("EVALSHA", sha, 0) == 7

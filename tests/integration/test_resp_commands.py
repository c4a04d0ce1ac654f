"""The Redis port's commands, where Floe adds to Redis or differs from it."""

import re
import ssl
import threading

import pytest
from harness import MIB, PATIENCE, ROOT, run_server, wait_until
from resp_harness import NULL_ARRAY, OK, QUEUED, Tagged, connect, encode, is_error, status


def test_both_ports_share_one_keyspace(resp_server, resp):
    native = resp_server.connect()
    assert resp("SET", "a", "1") == OK
    assert native.value(b"a") == b"1"
    native.call("set", key=b"b", value=b"2")
    assert resp("MGET", "a", "b") == [b"1", b"2"]


def test_a_lock_is_renewed_and_released_only_by_its_owner(resp):
    assert resp("SET", "l", "A", "IFEQ", "A") is None
    assert resp("SET", "l", "A") == OK
    assert resp("SET", "l", "B", "IFEQ", "B", "GET") == b"A"
    assert resp("SET", "l", "A", "IFEQ", "A", "EX", 1000) == OK
    assert resp("TTL", "l") > 0
    assert is_error(resp("SET", "l", "A", "IFEQ", "A", "NX"), "ERR syntax error")
    assert resp("DELIFEQ", "l", "B") == 0
    assert resp("DELIFEQ", "l", "A") == 1
    assert resp("EXISTS", "l") == 0


def test_a_deadline_that_overflows_changes_nothing(resp):
    resp("SET", "k", "old")
    assert is_error(resp("SET", "k", "v", "PX", 2**63 - 1), "ERR invalid expire time")
    assert (resp("GET", "k"), resp("TTL", "k")) == (b"old", -1)


def test_range_and_delprefix(resp):
    resp("MSET", "a", 1, "b", 2, "b\0", 3, "c", 4)
    assert resp("RANGE", "[b", "(c") == [b"b", b"2", b"b\0", b"3"]
    assert resp("RANGE", "(b", "[c", "NOVALUES") == [b"b\0", b"c"]
    assert resp("RANGE", "-", "+", "REV", "LIMIT", 2, "NOVALUES") == [b"c", b"b\0"]
    assert resp("RANGE", "+", "-") == resp("RANGE", "[c", "[a") == resp("RANGE", "-", "-") == []
    assert is_error(resp("RANGE", "a", "b"), "ERR a bound is")
    assert is_error(resp("DELPREFIX", ""), "ERR the prefix is empty")

    resp.fill(b"b%05d", 10_000)
    listing = ["RANGE", "[b0", "(c", "REV", "NOVALUES"]
    replies = resp.pipeline([listing, ["DELPREFIX", "b"], ["KEYS", "*"]])
    assert replies == [[b"b%05d" % i for i in reversed(range(10_000))], 10_002, [b"a", b"c"]]


@pytest.mark.parametrize(
    "command, feature",
    [("LPUSH", "lists"), ("hset", "hashes"), ("SADD", "sets"), ("ZADD", "sorted sets"),
     ("XADD", "streams"), ("FCALL", "functions")],
)
def test_what_is_out_of_scope_says_so(resp, command, feature):
    reply = resp(command, 1)
    assert is_error(reply, "ERR") and feature in reply.value


def test_limits_on_keys_and_values_keep_the_connection(start_server):
    resp = connect(start_server("--resp-port", 0, "--max-value-size", "1KiB"))
    long_key, long_value = b"k" * 65537, b"v" * 1025
    assert resp("SET", long_key[1:], long_value[1:]) == OK
    for command in (["GET", long_key], ["MSET", "a", 1, long_key, 2], ["WATCH", long_key]):
        assert is_error(resp(*command), "ERR a key may have at most")
    append = ["APPEND", long_key[1:], "x"]
    for command in (["SET", "a", long_value], ["MSET", "a", 1, "b", long_value], append):
        assert is_error(resp(*command), "ERR string exceeds")
    assert resp("DBSIZE") == 1


def test_at_the_memory_cap_nothing_is_half_done(start_server):
    resp = connect(start_server("--resp-port", 0, "--max-memory", "4MiB"))
    large = b"v" * (5 * MIB)
    assert is_error(resp("SET", "b", large), "OOM")
    assert is_error(resp("MSET", "a", 1, "b", large), "OOM")
    reply = resp.pipeline([["MULTI"], ["SET", "a", 1], ["SET", "b", large], ["EXEC"]])[-1]
    assert is_error(reply, "EXECABORT Transaction discarded because of: OOM")
    assert resp("DBSIZE") == 0


def test_settings_are_true_and_never_pretended(start_server):
    flags = ["--max-memory", "64MiB", "--eviction", "lru", "--notify-keyspace-events", "Ex"]
    server = start_server("--resp-port", 0, *flags)
    resp = connect(server)
    assert resp("CONFIG", "GET", "maxmemory*", "PORT", "notify-*") == [
        b"maxmemory", b"%d" % (64 * MIB), b"maxmemory-policy", b"allkeys-lru",
        b"notify-keyspace-events", b"xE", b"port", b"%d" % server.resp_port,
    ]
    assert resp("CONFIG", "SET", "maxmemory-policy", "allkeys-lru") == OK
    for setting in (["maxmemory", 1], ["hz", 10], ["notify-keyspace-events", "Kq"]):
        assert is_error(resp("CONFIG", "SET", "notify-keyspace-events", "KA", *setting), "ERR")
    assert resp("CONFIG", "GET", "notify-keyspace-events")[1] == b"xE"


def test_bad_flags_stop_the_start():
    assert "must differ" in run_server("--check-config", "--port", 7, "--resp-port", 7).stderr
    assert "letters" in run_server("--check-config", "--notify-keyspace-events", "Q").stderr


def test_info(resp_server, resp):
    resp.pipeline([["SET", "a", 1], ["SET", "b", "x" * 100_000, "EX", 1000]])
    resp.pipeline([["GET", "b"], ["GET", "c"]])
    info = resp.info("all")
    assert re.fullmatch("[0-9a-f]{40}", info["run_id"])
    expected = {
        "role": "master", "loading": "0", "keyspace_hits": "1", "keyspace_misses": "1",
        "db0": "keys=2,expires=1,avg_ttl=0", "process_id": str(resp_server.pid),
        "tcp_port": str(resp_server.resp_port), "connected_clients": "1", "floe_index": "btree",
    }
    assert {name: info[name] for name in expected} == expected
    wait_until(lambda: resp.info("commandstats").get("cmdstat_set", "").startswith("calls=2,"))
    assert list(resp.info("cluster", "KEYSPACE")) == ["cluster_enabled", "db0"]
    assert 100_000 < resp("MEMORY", "USAGE", "b") < 100_100


def test_the_manual_lists_exactly_the_commands_of_the_table(resp):
    section = (ROOT / "docs/redis.md").read_text().split("## Commands")[1].split("\n## ")[0]
    rows = re.findall(r"^\| \w.*? \| (`.*) \|$", section, re.MULTILINE)
    listed = {name.lower().replace(" ", "|") for row in rows for name in re.findall("`(.*?)`", row)}
    names = {name.decode() for name in resp("COMMAND", "LIST")}
    parents = {name.partition("|")[0] for name in names if "|" in name} - {"command"}
    assert listed == names - parents
    assert resp("COMMAND", "COUNT") == len(resp("COMMAND")) == len(resp("COMMAND", "DOCS")) // 2
    assert resp("COMMAND", "INFO", "MSET", "nothing")[0][:6] == [
        b"mset", -3, [status("write"), status("denyoom")], 1, -1, 2
    ]


def test_clients_are_listed_and_killed(resp_server, resp):
    worker, listener = connect(resp_server), connect(resp_server)
    worker.pipeline([["HELLO", 3, "SETNAME", "worker"], ["CLIENT", "SETINFO", "LIB-NAME", "lib"]])
    listener("SUBSCRIBE", "news")
    lines = resp("CLIENT", "LIST").decode().splitlines()
    clients = [dict(field.split("=") for field in line.split()) for line in lines]
    assert sorted((c["name"], c["flags"], c["cmd"], c["resp"], c["lib-name"]) for c in clients) == [
        ("", "N", "client|list", "2", ""),
        ("", "P", "subscribe", "2", ""),
        ("worker", "N", "client|setinfo", "3", "lib"),
    ]
    assert "addr=%s:%d " % worker.socket.getsockname() in worker("CLIENT", "INFO").value.decode()

    # As Sentinel sends them.
    kills = [["CLIENT", "KILL", "TYPE", kind] for kind in ("normal", "pubsub")]
    assert resp.pipeline([["MULTI"], *kills, ["EXEC"]])[-1] == [1, 1]
    assert worker.is_closed() and listener.is_closed()
    assert resp("CLIENT", "KILL", "ID", resp("CLIENT", "ID"), "SKIPME", "no") == 1
    assert resp.is_closed()


def test_shutdown(resp_server, resp):
    assert is_error(resp("SHUTDOWN", "ABORT"))
    resp.send(encode("SHUTDOWN", "NOSAVE"))
    assert resp.is_closed()
    assert resp_server.process.wait(PATIENCE) == 0


def test_the_password_and_tls_guard_this_port_too(start_server, certificates):
    (certificates / "password").write_text("secret\n")
    server = start_server(
        "--resp-port", 0, "--password-file", certificates / "password",
        "--tls-cert", certificates / "server.pem", "--tls-key", certificates / "server.key",
    )
    tls = ssl.create_default_context(cafile=certificates / "ca.pem")
    resp = connect(server, tls)
    for command in ("GET k", "PING", "HELLO 3", "MULTI", "SHUTDOWN", "SUBSCRIBE c"):
        assert is_error(resp(*command.split()), "NOAUTH")
    assert resp.pipeline([["AUTH", "secret"], ["SET", "k", b"v" * MIB], ["RESET"]])[:2] == [OK, OK]
    assert is_error(resp("GET", "k"), "NOAUTH")
    assert resp("HELLO", 3, "AUTH", "default", "secret").kind == "%"
    assert resp("GET", "absent") == Tagged("_")

    guesser = connect(server, tls)
    for attempt in (["wrong"], ["other", "secret"], ["default", ""]):
        assert is_error(guesser("AUTH", *attempt), "WRONGPASS")
    assert guesser.is_closed()

    stranger = connect(server, tls)
    stranger.send(b"*2\r\n$4\r\nAUTH\r\n$100000\r\n")
    assert is_error(stranger.receive(), "ERR Protocol error")


@pytest.mark.parametrize("meddling", [[["SET", "k", 1]], [["SET", "k", 1], ["DEL", "k"]]])
def test_watch_notices_even_a_key_that_came_and_went(resp_server, resp, meddling):
    other = connect(resp_server)
    assert resp("WATCH", "k") == OK
    # The churn has the key's tombstone unlinked.
    other.pipeline(meddling + [["SET", "churn", 1], ["DEL", "churn"]] * 2000)
    transaction = [["MULTI"], ["SET", "done", 1], ["EXEC"]]
    assert resp.pipeline(transaction) == [OK, QUEUED, NULL_ARRAY]
    assert resp.pipeline([["WATCH", "k"], *transaction])[-1] == [OK]


def test_a_closed_connection_leaves_no_watches_behind(resp_server, resp):
    def used_bytes():
        return int(resp.info("memory")["used_memory"])

    before = used_bytes()
    watcher = connect(resp_server)
    assert watcher("WATCH", *(b"%01000d" % i for i in range(5000))) == OK
    assert used_bytes() > before + 4 * MIB
    watcher.close()
    wait_until(lambda: used_bytes() < before + MIB)


def test_commands_that_redis_refuses_in_multi_are_refused(resp):
    for command in (["SAVE"], ["SHUTDOWN"]):
        replies = resp.pipeline([["MULTI"], ["SET", "k", 1], command, ["EXEC"], ["EXISTS", "k"]])
        assert is_error(replies[2], "ERR Command not allowed") and is_error(replies[3], "EXECABORT")
        assert replies[4] == 0


def test_transactions_are_atomic_and_have_their_side_effects_once(start_server, index):
    server = start_server("--resp-port", 0, "--index", index, "--workers", 4)
    resp, listener = connect(server), connect(server)
    resp("MSET", "from", 0, "to", 0, "x", 0, "y", 0)
    listener("SUBSCRIBE", "moves")
    move = [["MULTI"], ["DECR", "from"], ["PUBLISH", "moves", ""], ["INCR", "to"], ["EXEC"]]
    rounds, results = 500, []

    def work(client, number):
        commands = [*move, ["MSET", "x", number, "y", number], ["MGET", "from", "to", "x", "y"]]
        results.append(client.pipeline(commands * rounds))

    threads = [threading.Thread(target=work, args=[connect(server), i]) for i in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

    moves = sorted(reply for replies in results for reply in replies[4::7])
    assert moves == [[-i, 1, i] for i in range(4 * rounds, 0, -1)]
    for source, target, x, y in (reply for replies in results for reply in replies[6::7]):
        assert int(source) == -int(target) and x == y
    resp("PUBLISH", "moves", "end")
    assert [listener.receive()[2] for _ in range(4 * rounds + 1)] == [b""] * 4 * rounds + [b"end"]

"""Scripts, databases and flushes on the native port."""

import hashlib
import math

import pytest

from harness import error_name, pb, request
from resp_harness import connect

ONE, ALL = pb.FLUSH_SCOPE_SELECTED_DATABASE, pb.FLUSH_SCOPE_ALL_DATABASES
WRITE = b"redis.call('SET', 'k', 'v') "


@pytest.fixture
def native(resp_server):
    return resp_server.connect()


def selected(server, database):
    client = server.connect()
    client.call("select", database=database)
    return client


def test_select_holds_for_the_requests_pipelined_behind_it(server, client):
    client.send(b"".join(
        request("select", database=number) + request("increment", key=b"n", delta=number + 1)
        for number in [0, 15, 0, 15]
    ))
    assert [client.receive().increment.value for _ in range(8)][1::2] == [1, 16, 2, 32]
    for number in [16, 65536, 2**32 - 1]:
        assert client.refusal("select", database=number) == "INVALID_ARGUMENT"
    assert client.value(b"n") == b"32"
    assert client.call("multi_get", keys=[b"n"]).results[0].entry.value == b"32"
    client.call("txn", then_operations=[{"set": {"key": b"t", "ttl_ms": 10**7}}])
    assert client.call("count").count == 2
    assert server.connect().value(b"n") == b"2"
    assert {name: n for name, n in client.stats().items() if name.startswith(("db", "datab"))} == {
        "databases": 16,
        "db0_keys": 1, "db0_expiring_keys": 0,
        "db15_keys": 2, "db15_expiring_keys": 1,
    }


def test_flush_empties_only_what_it_names(server):
    clients = [selected(server, number) for number in range(3)]
    written = [client.call("set", key=b"k", value=b"v").version for client in clients]
    assert clients[1].refusal("flush") == "INVALID_ARGUMENT"
    assert clients[1].call("flush", scope=ONE).version > max(written)
    assert [client.value(b"k") for client in clients] == [b"v", None, b"v"]
    clients[1].call("flush", scope=ALL)
    assert [client.value(b"k") for client in clients] == [None] * 3


def test_a_watch_keeps_to_its_database_through_a_flush_until_a_swap(resp_server, resp):
    watcher = selected(resp_server, 2)
    watcher.call("watch", range={})
    watcher.call("select", database=0)
    resp.pipeline([["SET", "zero", 1], ["SELECT", 2], ["SET", "two", 1], ["FLUSHDB"]])
    for kind in [pb.EVENT_KIND_SET, pb.EVENT_KIND_DELETE]:
        assert [(e.kind, e.key) for e in watcher.receive().watch_events.events] == [(kind, b"two")]
    resp("SWAPDB", 0, 2)
    assert watcher.receive().watch_ended.reason == pb.WATCH_END_REASON_DATA_REPLACED


def test_every_kind_of_value(native):
    one, two = {"integer": 1}, {"integer": 2}
    for source, expected in [
        ("return", {"nil": True}),
        ("return false", {"nil": True}),
        ("return true", one),
        ("return 0", {"integer": 0}),
        ("return -2^53", {"integer": -(2**53)}),
        ("return {double = -1.5}", {"real": -1.5}),
        ("return {double = -1/0}", {"real": -math.inf}),
        ("redis.setresp(3) return false", {"boolean": False}),
        (r"return '\0\255\r\n'", {"data": b"\0\xff\r\n"}),
        ("return ''", {"data": b""}),
        ("return {big_number = '12'}", {"data": b"12"}),
        ("return {verbatim_string = {format = 'txt', string = 'a'}}", {"data": b"a"}),
        ("return redis.call('PING')", {"status": b"PONG"}),
        ("return {}", {"array": {}}),
        ("return {set = {true}}", {"array": {"elements": [one]}}),
        ("return {{err = 'E'}, 2}", {"array": {"elements": [{"error": b"E"}, two]}}),
        (
            "return {map = {{}, 1}}",
            {"map": {"keys": [one, two], "values": [{"array": {}}, one]}},
        ),
    ]:
        result = native.call("eval", source=source.encode())
        assert (result.value, result.version) == (pb.ScriptValue(**expected), 0), source
    assert math.isnan(native.call("eval", source=b"return {double = 0/0}").value.real)


def test_what_is_nested_too_deeply_becomes_an_error_in_place(native):
    for source in [b"local t = {} t[1] = t", b"local t = {} for i = 1, 40 do t = {t, 1} end"]:
        value = native.call("eval", source=source + b" return {t, 7}").value
        assert value.array.elements[1].integer == 7
        for _ in range(30):
            value = value.array.elements[0]
        assert b"nested too deeply" in value.error


def test_both_ports_share_scripts_and_databases(native, resp):
    source = b"return redis.call('INCRBY', KEYS[1], ARGV[1])"
    by_sha = {"sha1": hashlib.sha1(source).hexdigest(), "keys": [b"n"], "arguments": [b"5"]}
    assert native.refusal("eval", **by_sha) == "UNKNOWN_SCRIPT"
    resp.pipeline([["SELECT", 4], ["EVAL", source, 1, "n", 1]])
    native.call("select", database=4)
    result = native.call("eval", **by_sha)
    assert (result.value.integer, result.version) == (6, native.call("exists", key=b"n").version)
    assert native.refusal("eval", read_only=True, **by_sha) == "SCRIPT_FAILED"
    native.call("eval", source=b"redis.call('SELECT', 0)")
    assert native.value(b"n") == b"6"


def test_bad_requests(native):
    assert native.refusal("eval") == "INVALID_ARGUMENT"
    assert native.refusal("eval", source=b"return (") == "SCRIPT_FAILED"
    assert native.refusal("eval", source=b"", keys=[b"k" * 70_000]) == "KEY_TOO_LARGE"
    assert native.refusal("eval", source=b"", arguments=[b""] * 100_001) == "TOO_MANY_KEYS"


def test_an_error_after_a_write_gives_its_version_and_never_invites_a_repeat(native):
    for ending in [
        rb"error(string.rep('\255\27', 1e5))",
        b'return {err = "READONLY You can\'t write against a read only replica."}',
    ]:
        native.send(request("eval", source=WRITE + ending))
        response = native.receive()
        assert error_name(response) == "SCRIPT_FAILED"
        assert response.error.version == native.call("exists", key=b"k").version != 0
        assert response.error.message.isprintable() and len(response.error.message) < 20_000


def test_a_script_beyond_a_limit_is_undone(start_server):
    for flags, ending in [
        (["--script-timeout", "100ms"], b"while true do end"),
        (["--script-max-memory", "4MiB"], b"return string.rep('x', 1e7)"),
    ]:
        client = start_server(*flags).connect()
        client.send(request("eval", source=WRITE + ending))
        response = client.receive()
        assert error_name(response) == "UNDONE" and flags[0][2:] in response.error.message
        assert client.value(b"k") is None


def test_a_long_script_holds_up_only_its_own_connection(start_server):
    server = start_server("--workers", 1, "--script-timeout", "1m", "--resp-port", 0)
    client = selected(server, 1)
    source = b"while not redis.call('GET', 'go') do end return redis.call('INCR', 'n')"
    client.send(request("eval", source=source) + request("get", key=b"n"))
    assert server.connect().call("set", key=b"other").applied
    connect(server).pipeline([["SELECT", 1], ["SET", "go", 1]])
    assert client.receive().eval.value.integer == 1
    assert client.receive().get.entry.value == b"1"


def test_the_memory_cap_refuses_a_script_whole_and_a_flush_still_works(start_server):
    client = start_server("--max-memory", "16MiB", "--script-max-memory", "128MiB").connect()
    source = b"for i = 1, 30 do redis.call('SET', i, string.rep('x', 1e6)) end"
    assert client.refusal("eval", source=source) == "OUT_OF_MEMORY"
    assert client.call("count").count == 0
    client.call("flush", scope=ALL)


def test_too_few_replicas(start_server):
    client = start_server("--min-replicas", 1).connect()
    assert client.refusal("eval", source=WRITE) == "NO_REPLICAS"
    assert client.refusal("flush", scope=ONE) == "NO_REPLICAS"


def test_scripts_and_flushes_reach_a_replica_and_survive_a_restart(start_node):
    primary = start_node("--fsync", "always")
    replica = start_node(follows=primary)
    client = primary.server.connect()
    for database in [1, 2]:
        client.call("select", database=database)
        client.call("eval", source=WRITE)
    client.call("flush", scope=ONE)
    assert client.call("wait", replicas=1).replicas == 1

    reader = selected(replica.server, 1)
    assert reader.call("eval", source=b"return redis.call('GET', 'k')").value.data == b"v"
    assert reader.refusal("eval", source=WRITE) == reader.refusal("flush", scope=ALL) == "READ_ONLY"
    for node in [replica, primary.restart()]:
        assert [selected(node.server, n).value(b"k") for n in range(3)] == [None, b"v", None]

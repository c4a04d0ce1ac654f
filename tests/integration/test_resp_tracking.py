"""CLIENT TRACKING: what Redis does, what else invalidates a key, and the bounds."""

import pytest
from harness import wait_until
from resp_harness import OK, Tagged, compare_with_redis, connect, encode, is_error, say, track

# A worker gives this up, and it begins again on a side thread.
SLOW = "for i = 1, 1500000 do end "


def invalidation(*keys):
    return Tagged(">", [b"invalidate", list(keys) or Tagged("_")])


EVERYTHING = invalidation()


def pushes_until(client, key):
    """The messages before the key's invalidation."""
    return list(iter(client.receive, invalidation(key)))


@pytest.mark.parametrize("dialect", [2, 3])
def test_options_and_their_errors_are_those_of_redis(resp_server, tmp_path, dialect):
    steps = """caching yes;tracking x;tracking on x;tracking on redirect 999;tracking on redirect x
        tracking on redirect;tracking on redirect -1;tracking on prefix a;tracking on bcast optin
        tracking on optin optout;tracking on bcast prefix a prefix ab
        tracking on bcast prefix a prefix a;tracking on bcast prefix b prefix a noloop
        tracking on bcast prefix ab;tracking on bcast prefix c;tracking on;tracking on bcast
        caching yes;caching no;caching x;tracking off;tracking on optin;tracking on optout
        tracking on bcast;caching no;caching yes;tracking off;tracking on optout;caching no"""

    def conversation(connect):
        client = connect()
        client("HELLO", dialect)
        replies = [
            say(client, f"client {step};client trackinginfo;client getredir")
            for step in steps.replace("\n", ";").split(";")
        ]
        return replies + say(client, "client trackinginfo;reset;client trackinginfo")

    compare_with_redis(resp_server, tmp_path, conversation)


@pytest.mark.parametrize("options, reads", [
    ("", "get a;mget b c;exists d;ttl e;strlen f;getex g;watch h;unwatch;object encoding i"),
    ("", "multi;get a;set z 1;type b;exec;select 1;get c"),
    ("", "multi;get a;dbsize;select 2;get b;exec"),
    ("", "eval \"return redis.call('get', KEYS[1])\" 1 a"),
    ("optin", "get a;client caching yes;get b;get c;client caching yes;multi;get d;get e;exec"),
    ("optin", "multi;client caching yes;get a;exec;get b"),
    ("optout", "get a;client caching no;get b;get c"),
])
def test_the_same_reads_are_tracked_as_in_redis(resp_server, tmp_path, options, reads):
    def conversation(connect):
        reader, writer = track(connect(), *options.split()), connect()
        replies = say(reader, reads)
        say(reader, "client caching yes;get end")
        # Only the first write after a read is announced.
        writer.pipeline([["SET", key, 1] for key in [*"abcdefghi" * 2, "end"]])
        return replies, pushes_until(reader, b"end")

    assert compare_with_redis(resp_server, tmp_path, conversation)[1]


@pytest.mark.parametrize("options, commands", [
    ("", "get k;set k 1;set k 2;get k;multi;incr k;exec;get k;del k;set k 1;get k;expire k 0"),
    ("", "flushall;set k 1;get k;flushall;set k 2;select 1;flushdb;multi;flushall;ping;exec"),
    ("", "get k;eval \"redis.call('set', 'k', 1)\" 0;get k;client tracking off;set k 2"),
    ("", f"get k;eval \"{SLOW} redis.call('set', 'k', 1)\" 0;ping"),
    ("", "get k;client reply off;set k 1;client reply on"),
    ("noloop", "get k;set k 1;get k;mset k 2 l 2;get k;flushall"),
])
def test_own_writes_are_announced_just_after_their_replies(
    resp_server, tmp_path, options, commands
):
    compare_with_redis(
        resp_server, tmp_path, lambda connect: say(track(connect(), *options.split()), commands)
    )


@pytest.mark.parametrize("options", [[], ["NOLOOP"]])
def test_broadcasts_are_those_of_redis(resp_server, tmp_path, options):
    def conversation(connect):
        reader = track(connect(), "BCAST", "PREFIX", "a", "PREFIX", "b:", *options)
        everything, writer = track(connect(), "BCAST"), connect()
        writer("MSET", "a2", 1, "a1", 1, "b", 1, "b:1", 1)
        heard = [reader.receive(), reader.receive(), everything.receive()]
        heard.append(reader("MSET", "a3", 1, "a4", 1, "c", 1))
        heard.append(everything.receive())
        writer("SET", "b:end", 1)
        return heard + pushes_until(reader, b"b:end"), writer.info()["tracking_total_prefixes"]

    compare_with_redis(resp_server, tmp_path, conversation)


@pytest.mark.parametrize("dialect", [2, 3])
def test_redirection_is_that_of_redis(resp_server, tmp_path, dialect):
    def conversation(connect):
        listener, writer = connect(), connect()
        listener("HELLO", dialect)
        number = listener("CLIENT", "ID")
        listener("SUBSCRIBE", "__redis__:invalidate")
        reader = track(connect(), "REDIRECT", number)
        # Redis would write the null in the reader's dialect, even if the listener cannot read it.
        reader("HELLO", dialect)
        assert reader("CLIENT", "GETREDIR") == number
        reader("GET", "k")
        writer("SET", "k", 1)
        heard = [listener.receive(), writer("FLUSHALL"), listener.receive()]

        reader("HELLO", 3)
        reader("GET", "k")
        writer("CLIENT", "KILL", "ID", number)
        writer("SET", "k", 2)
        assert reader.receive() == Tagged(">", [b"tracking-redir-broken", number])
        fields = reader("CLIENT", "INFO").value.split()
        assert b"flags=tR" in fields and b"redir=%d" % number in fields
        return heard, reader("CLIENT", "TRACKINGINFO").value[1]

    compare_with_redis(resp_server, tmp_path, conversation)


def test_resp2_gets_no_message_where_it_expects_replies(resp_server, resp):
    other = connect(resp_server)
    say(other, f"client tracking on redirect {resp('CLIENT', 'ID')};get k")
    assert say(resp, "client tracking on;get k;set k 1;flushall") == [OK, None, OK, OK]


@pytest.mark.parametrize("prelude", ["", SLOW, "redis.call('dbsize') "])
def test_scripts_have_their_undeclared_reads_tracked(resp_server, resp, prelude):
    reader = track(connect(resp_server))
    reader("EVAL", prelude + "redis.call('get', 'a') redis.call('mget', 'b', 'c')", 0)
    for key in b"a", b"c":
        resp("SET", key, 1)
        assert reader.receive() == invalidation(key)


def test_reads_that_cannot_be_tracked_invalidate_everything(resp):
    resp("HELLO", 3)
    assert say(resp, "multi;client tracking on;get k;exec")[-1] == EVERYTHING
    resp("EVAL", "for i = 1, 20000 do redis.call('get', i) end", 0)
    assert resp.drain() == [EVERYTHING]


@pytest.mark.parametrize("middle", ["", "select 0;"])
def test_noloop_still_tracks_what_a_transaction_reads_after_its_write(resp_server, resp, middle):
    reader = track(connect(resp_server), "NOLOOP")
    assert say(reader, f"multi;set k 1;{middle}get k;exec")[-1][-1] == b"1"
    resp("SET", "k", 2)
    assert reader.receive() == invalidation(b"k")


def test_expiry_swaps_and_the_native_port_invalidate(resp_server, resp):
    reader = track(connect(resp_server), "NOLOOP")
    reader("GET", "native")
    resp_server.connect().call("set", key=b"native", value=b"v")
    assert reader.receive() == invalidation(b"native")
    reader.pipeline([["SET", "brief", 1, "PX", 200], ["GET", "brief"]])
    assert reader.receive() == invalidation(b"brief")
    resp("SWAPDB", 0, 1)
    reader.send(encode("GET", "end"))
    assert [reader.receive(), reader.receive()] == [EVERYTHING, Tagged("_")]
    resp("SET", "end", 1)
    assert pushes_until(reader, b"end") == []


def test_eviction_invalidates(start_server):
    server = start_server("--resp-port", 0, "--max-memory", "16MiB", "--eviction", "lru")
    writer = connect(server)
    writer("SET", "old", 1)
    reader = track(connect(server))
    reader("GET", "old")
    for number in range(3000):
        writer("SET", number, b"v" * 30_000)
    assert writer("EXISTS", "old") == 0
    assert reader.receive() == invalidation(b"old")


def test_a_replica_invalidates_for_changes_and_for_a_full_sync(start_node):
    primary, other = start_node(), start_node()
    replica = start_node(follows=primary)
    reader = track(replica.connect())
    reader("GET", "k")
    primary("SET", "k", 1)
    assert reader.receive() == invalidation(b"k")
    primary("FLUSHALL")
    assert reader.receive() == EVERYTHING

    other("SET", "k", 2)
    replica("REPLICAOF", *other.address.split(":"))
    assert [reader.receive(), reader.receive()] == [EVERYTHING] * 2
    replica.await_following(other)
    assert reader("GET", "k") == b"2"
    other("SET", "k", 3)
    assert reader.receive() == invalidation(b"k")


def test_a_full_table_invalidates_its_oldest_keys_and_a_closed_client_leaves_none(start_server):
    server = start_server("--resp-port", 0, "--max-value-size", "1MiB",
                          "--max-client-buffers", "64MiB")
    observer, reader = connect(server), track(connect(server))
    keys = [b"%060000d" % number for number in range(400)]
    dropped = [push for key in keys for push in say(reader, f"get {key.decode()}")[1:]]
    assert dropped and dropped == [invalidation(key) for key in keys[:len(dropped)]]
    info = observer.info()
    assert int(info["tracking_total_keys"]) == len(keys) - len(dropped)
    assert info["tracking_clients"] == "1"
    reader.close()
    wait_until(lambda: observer.info()["tracking_clients"] == "0")
    assert observer.info()["tracking_total_items"] == "0"


def test_prefixes_are_bounded(resp):
    prefixes = [word for number in range(1025) for word in ("PREFIX", f"{number}:")]
    assert is_error(resp("CLIENT", "TRACKING", "ON", "BCAST", *prefixes), "ERR a client may track")


def test_a_client_that_falls_behind_is_disconnected(resp_server, resp):
    track(connect(resp_server), "BCAST")

    def write_and_look():
        for number in range(50):
            resp("SET", b"%060000d" % number, 1)
        return resp.info()["client_output_buffer_limit_disconnections"] == "1"

    wait_until(write_and_look)
    resp_server.await_log("too far behind with its invalidations")


def test_a_tracking_client_is_closed_when_idle_as_in_redis(start_server):
    assert track(connect(start_server("--resp-port", 0, "--idle-timeout", "200ms"))).is_closed()

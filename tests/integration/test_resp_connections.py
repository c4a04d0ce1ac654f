"""CLIENT REPLY, UNBLOCK, NO-EVICT and INFO, shard channels, and the notification of misses."""

import pytest
import redis
from harness import MIB, wait_until
from resp_harness import OK, RespClient, compare_with_redis, connect, encode, real_redis, say


def test_only_sorting_is_missing_from_the_commands_on_connections_messages_and_keys(resp, tmp_path):
    def names_in(docs):
        for name, words in zip(docs[::2], docs[1::2]):
            fields = dict(zip(words[::2], words[1::2]))
            if fields[b"group"] in (b"connection", b"pubsub", b"generic"):
                yield name
            yield from names_in(fields.get(b"subcommands", []))

    with real_redis(tmp_path) as port, RespClient(port) as real:
        wanted = set(names_in(real("COMMAND", "DOCS")))
    assert wanted - set(resp("COMMAND", "LIST")) == {b"sort", b"sort_ro"}


@pytest.mark.parametrize("commands", [
    "client reply off;incr n;bogus;get n;client reply skip;client reply on;get n;client reply x",
    "client reply skip;incr n;incr n;client reply skip;client reply skip;incr n;incr n",
    "client reply off;subscribe c;get n;unsubscribe;reset;client reply skip;reset",
    "client reply off;multi;incr n;client id;exec;client reply on;get n",
    "client reply skip;multi;incr n;client reply on;exec",
    "client reply skip;wait 1 20;incr n;client reply skip;flushall;incr n",
    "setrange big 300000 x;client reply skip;getset big 1;get big",
    "client no-evict on;client no-evict off;client no-evict x;client no-evict",
    "client unblock 999;client unblock x;client unblock 1 x;client unblock 1 error x",
])
def test_replies_are_those_of_redis(resp_server, tmp_path, commands):
    compare_with_redis(resp_server, tmp_path, lambda connect: say(connect(), commands))


@pytest.mark.parametrize("reason", [[], ["TIMEOUT"], ["error"]])
def test_unblock_ends_a_wait(resp_server, tmp_path, reason):
    def conversation(connect):
        waiter, other = connect(), connect()
        number = waiter("CLIENT", "ID")
        seen = [other("CLIENT", "UNBLOCK", number)]
        waiter.send(encode("WAIT", 1, 0))
        wait_until(lambda: b"flags=b" in other("CLIENT", "LIST", "ID", number))
        seen += [other.info()["blocked_clients"], other("CLIENT", "UNBLOCK", number, *reason)]
        return seen + [waiter.receive(), waiter("WAIT", 1, 1), other.info()["blocked_clients"]]

    compare_with_redis(resp_server, tmp_path, conversation)


def test_no_evict_spares_a_stalled_client(start_server):
    server = start_server("--resp-port", 0, "--max-value-size", "16MiB",
                          "--max-client-buffers", "64MiB")
    spared = connect(server)
    spared("CLIENT", "NO-EVICT", "ON")
    request = encode("SET", "k", b"v" * 15 * MIB)
    spared.send(request[:-1])
    # These cannot all be held, so the last ones get through only when others are closed.
    for _ in range(5):
        connect(server).send(request[:-1])
    server.await_log("closing the stalled connection")
    spared.send(request[-1:])
    assert spared.receive() == OK


def test_redis_py_reads_client_info(resp_server):
    with redis.Redis("127.0.0.1", resp_server.resp_port, single_connection_client=True) as client:
        client.execute_command("CLIENT NO-EVICT", "ON")
        client.execute_command("CLIENT TRACKING", "ON", "BCAST")
        info = client.client_info()
    assert (info["flags"], info["redir"], info["ssub"]) == ("tBe", "0", "0")
    assert info["argv-mem"] == len("CLIENTINFO") < info["qbuf"] <= info["tot-mem"]


@pytest.mark.parametrize("dialect", [2, 3])
def test_shard_channels_are_those_of_redis(resp_server, tmp_path, dialect):
    def conversation(connect):
        listener, speaker = connect(), connect()
        listener("HELLO", dialect)
        return [
            say(listener, "ssubscribe s t s;subscribe s;psubscribe s*;get k"),
            say(speaker, "spublish s 1;publish s 2;publish t 3;spublish nobody 4;"
                "multi;spublish s 5;ssubscribe x;sunsubscribe;exec;"
                "eval \"return redis.call('spublish', 't', 6)\" 0;"
                "pubsub shardchannels t*;pubsub shardchannels a b;pubsub channels;"
                "pubsub shardnumsub s nobody;pubsub shardnumsub;pubsub numsub t"),
            speaker.info()["pubsubshard_channels"],
            b" sub=1 psub=1 ssub=2 " in speaker("CLIENT", "LIST", "TYPE", "pubsub"),
            say(listener, "unsubscribe;punsubscribe;get k;sunsubscribe t;sunsubscribe;"
                "sunsubscribe;get k;ssubscribe s;reset;spublish s 7"),
        ]

    compare_with_redis(resp_server, tmp_path, conversation)


def test_shard_messages_reach_only_the_shard_subscribers_of_replicas(start_node):
    primary = start_node()
    last = start_node(follows=start_node(follows=primary))
    sharded, ordinary = last.connect(), last.connect()
    sharded("SSUBSCRIBE", "c")
    ordinary("SUBSCRIBE", "c")
    primary("SPUBLISH", "c", "first")
    assert sharded.receive() == [b"smessage", b"c", b"first"]
    primary("PUBLISH", "c", "second")
    assert ordinary.receive() == [b"message", b"c", b"second"]
    assert sharded.drain() == []


def test_misses_are_announced_as_in_redis(resp_server, tmp_path):
    commands = """get a;get here;mget b here c;exists d;exists e f;type g;ttl h;strlen i
        getrange j 0 1;getex k;getex l ex 9;getdel m;getset n 1;set o 1 get;set p 1;copy q r;touch s
        dump t;incr u;object encoding v;bitop and w x here;lcs y z;bitfield A get u1 0;getbit B 0
        bitcount C;bitpos D 1;rename E F;expire G 1;migrate 127.0.0.1 0 H 0 9;del I
        multi;get J;set K 1;get K;exec;eval "redis.call('get', 'L')" 0;select 1;get here"""

    def conversation(connect):
        listener, reader = connect(), connect()
        say(listener, "psubscribe __key*")
        say(reader, "set here 1;config set notify-keyspace-events KEA;get unheard")
        replies = say(reader, "config set notify-keyspace-events KEm;config get notify-keyspace-*")
        say(reader, commands.replace("\n", ";"))
        return replies, listener.drain()

    assert compare_with_redis(resp_server, tmp_path, conversation)[1]

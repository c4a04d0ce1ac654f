"""The same commands go to Floe and to redis-server, and must get the same replies."""

import itertools
import re

import pytest
from differential_harness import (
    COMMANDS, SEED, compare, each_dialect, known_difference, raw_replies, split,
)
from random_commands import DATABASES, KEYS, Generator
from resp_harness import encode

READ_EVERYTHING = [
    command for number in DATABASES for command in (["SELECT", number], ["MGET", *KEYS])
]


@pytest.mark.parametrize("dialect, index", [(2, "btree"), (3, "skiplist")])
def test_random_commands_get_the_replies_of_redis(start_rivals, dialect, index):
    clients = start_rivals("--index", index)(dialect)
    generator = Generator(f"{SEED} {dialect}")
    for _ in range(COMMANDS // 1000):
        compare(clients, generator.commands(1000) + READ_EVERYTHING)


CHANGES = [
    "PING", "SET k 1", "DEL k", "SELECT 1; SET k 2", "MOVE k 1", "COPY k k DB 1", "FLUSHDB",
    "SELECT 1; FLUSHDB", "FLUSHALL", "SWAPDB 0 1", "SWAPDB 1 2", "SWAPDB 2 3", "SWAPDB 0 0",
    "SWAPDB 0 1; SWAPDB 0 1", "SET k 1; FLUSHALL", "SET k 1; DEL k", "MULTI; SET k 1; DEL k; EXEC",
    "MULTI; FLUSHDB; SET k 1; EXEC", "EVAL redis.call('del','k') 0",
    "EVAL redis.call('set','k',1)redis.call('del','k') 0", "EVAL redis.call('flushall') 0",
]


@pytest.mark.parametrize("changes, body", [
    *((CHANGES, body) for body in ["GET k", "DBSIZE", "SELECT 2; SET k 1"]),
    (["MULTI; SET k 1; FLUSHDB; EXEC"], "GET k"),
    (["MULTI; SWAPDB 0 1; SWAPDB 0 1; EXEC"], "GET k"),
])
def test_watch_sees_what_it_sees_in_redis(rivals, changes, body):
    watchers, writers = rivals(), rivals()
    states = ["PING", "SET other 1", "SET k 1", "SELECT 1; SET k 1", "SET k 1; COPY k k DB 1"]
    watches = ["WATCH k", "WATCH k; SELECT 1", "SELECT 1; WATCH k; SELECT 0; WATCH other"]
    differences = []
    for state, watch, change in itertools.product(states, watches, changes):
        outcomes = []
        for watcher, writer in zip(watchers, writers):
            watcher.pipeline(split(f"FLUSHALL; SELECT 0; {state}; SELECT 0; {watch}"))
            writer.pipeline(split(f"SELECT 0; {change}"))
            outcomes.append(watcher.pipeline(split(f"MULTI; {body}; EXEC"))[-1])
        if outcomes[0] != outcomes[1]:
            differences.append((state, watch, change, *outcomes))
    assert not differences, "\n".join(map(repr, differences))


@each_dialect
@pytest.mark.parametrize("body", [
    "SET k 1; SUBSCRIBE a; GET k", "SUBSCRIBE a b; PSUBSCRIBE c*; UNSUBSCRIBE a; DBSIZE",
    "SUBSCRIBE a; PING; UNSUBSCRIBE; PING", "PUBLISH a 1; SUBSCRIBE a; PUBSUB NUMSUB a",
    "GET k; HELLO 3; GET k; HELLO 2; GET k", "HELLO 3; EVAL return 0; KEYS *; CONFIG GET save",
    "HELLO 2; MGET k; HELLO 4; GET k", "HELLO 3 SETNAME one; CLIENT GETNAME; GET k",
    "SELECT 1; SET k 1; RESET; GET k", "SELECT 1; SET k 1; SELECT 16; GET k; SAVE",
    "SET k 1; INFO keyspace", "SUBSCRIBE a; PUBLISH b 1; GET k",
    "EVAL redis.call('publish','a',1) 0; SUBSCRIBE a",
    known_difference("SET k 1; INFO keyspace; DEL k", reason="INFO runs after the commit"),
    known_difference("SUBSCRIBE a; PUBLISH a 1", reason="the message follows the reply to EXEC"),
    known_difference("SUBSCRIBE a; EVAL redis.call('publish','a',1) 0",
                     reason="SUBSCRIBE runs after the commit, and misses the message"),
])
def test_transactions_that_change_the_connection_get_the_replies_of_redis(rivals, dialect, body):
    commands = split(f"MULTI; {body}; EXEC; GET k; PING; RESET")
    ours, theirs = (raw_replies(client, commands) for client in rivals(dialect))
    assert without_identity(ours) == without_identity(theirs)


def without_identity(replies):
    """Takes out of HELLO's reply what tells one server or connection from another."""
    return re.sub(rb"(?s)server\r\n.*?proto\r\n(:.).*?mode\r\n", rb"\1", replies)


def replies_until_echo(client, request):
    client.send(request + encode("PING", "end"))
    replies = []
    while (reply := client.receive()) not in (b"end", [b"pong", b"end"]):
        replies.append(reply)
    return replies


@each_dialect
def test_subscribers_and_inline_commands_get_the_replies_of_redis(rivals, dialect):
    ours, theirs = rivals(dialect)
    script = rb"""
        SET "a b\x41\n\q" 'it\'s \n'; KEYS *; GET "a bA\nq"; ; ECHO  x"y z" ; ECHO ""; *0; *-1;
        UNSUBSCRIBE; PUNSUBSCRIBE p; SUBSCRIBE a b a; PSUBSCRIBE a*; GET k; PING; PUBSUB NUMPAT;
        PUBSUB CHANNELS a*; UNSUBSCRIBE a c; PUNSUBSCRIBE; UNSUBSCRIBE; HELLO 4; HELLO x;
        HELLO 2 BOGUS; AUTH a b c; AUTH a; AUTH nobody x; AUTH default x; CLIENT KILL ID 0;
        CLIENT KILL TYPE x; CLIENT; CLIENT KILL nobody:5; CONFIG SET nothing 1;
        COMMAND GETKEYS MSET a 1 b 2; COMMAND GETKEYS PING x; MEMORY USAGE absent; DBSIZE;
        RANDOMKEY; ROLE; SUBSCRIBE a; RESET; GET absent; SET due 1 EXAT 1; GET due;
        SET due 1; SET due 2 PXAT 1 GET; EXISTS due
    """
    for line in script.split(b";"):
        request = line.lstrip() + b"\r\n"
        assert replies_until_echo(ours, request) == replies_until_echo(theirs, request), line

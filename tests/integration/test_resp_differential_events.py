"""Floe and redis-server must send the same keyspace notifications, in the same order."""

import pytest
from differential_harness import (
    COMMANDS, SEED, check_same_events, compare, each_dialect, events_since_last_call,
    known_difference, listen, split,
)
from random_commands import Generator

# Floe announces each key that a flush removes, so Redis is made to delete them one by one.
DELETE_EACH = """
    for _, number in ipairs(ARGV) do
        redis.call('select', number)
        local keys = redis.call('keys', '*')
        table.sort(keys)
        for _, key in ipairs(keys) do redis.call('del', key) end
    end
"""


@each_dialect
def test_each_command_sends_the_notifications_of_redis(rivals, dialect):
    writers, listeners = rivals(), listen(rivals(dialect), "KEAn")
    compare(writers, split("""
        SET a 1; SET a 2 EX 1000; INCR a; DECRBY a 2; INCRBYFLOAT a 1.5; APPEND a x; SETRANGE a 1 y;
        SETBIT a 99 1; SETBIT a 99 1; PERSIST a; PERSIST a; EXPIRE a 500; GETEX a PERSIST;
        GETEX a EX 100; COPY a c; GETDEL c; MSET b 1 c 2; DEL a b z; RENAME c d; SETNX d 1;
        GETSET d 3; EXPIREAT d 1; SETEX e 100 v; GETEX e EXAT 1; SET f 1; COPY f g DB 2; MOVE f 1;
        SWAPDB 1 2; SELECT 1; DEL g
    """))
    check_same_events(writers, listeners)


@each_dialect
def test_random_transactions_and_scripts_send_the_notifications_of_redis(rivals, dialect):
    writers, listeners = rivals(), listen(rivals(dialect))
    generator = Generator(f"{SEED} events {dialect}")

    def command():
        swap = ["SWAPDB", generator.database(), generator.database()]
        unusual = [swap, ["SELECT", generator.database()], ["DBSIZE"]]
        return generator.rarely(unusual, [generator.on_keys()])

    def step():
        return generator.rarely([lambda: generator.script(command)], [command])()

    for _ in range(COMMANDS // 100):
        body = generator.several(lambda: [step()], 8)
        commands = [step(), ["MULTI"], *body, ["EXEC"], generator.script(command)]
        compare(writers, commands)
        check_same_events(writers, listeners, commands)


@pytest.mark.parametrize("lines", [
    "FLUSHDB", "FLUSHALL", "MULTI; FLUSHDB; EXEC", "MULTI; FLUSHDB; SET a 2; INCR a; EXEC",
    "MULTI; SET a 2; FLUSHALL; SET b 2; EXEC", "MULTI; SWAPDB 0 1; FLUSHDB; SET c 2; EXEC",
    "MULTI; FLUSHDB; FLUSHDB; EXEC",
    known_difference("MULTI; SET z 2; FLUSHDB; EXEC", reason="z is announced before a and b"),
    known_difference("MULTI; DEL a; FLUSHDB; EXEC", reason="a is announced as deleted twice"),
])
def test_a_flush_is_announced_as_if_it_deleted_each_key(rivals, lines):
    ours, theirs = writers = rivals()
    compare(writers, split("MSET a 1 b 1; SELECT 1; SET c 1; SELECT 0"))
    listeners = listen(rivals())
    stand_ins = {"FLUSHDB": ["EVAL", DELETE_EACH, 0, 0], "FLUSHALL": ["EVAL", DELETE_EACH, 0, 0, 1]}
    ours.pipeline(split(lines))
    theirs.pipeline([stand_ins.get(command[0], command) for command in split(lines)])
    check_same_events(writers, listeners)


@pytest.mark.parametrize("line", ["RENAME a b", "MOVE a 1"])
def test_a_new_name_is_announced_before_the_old_one_goes(rivals, line):
    writers, listeners = rivals(), listen(rivals())
    compare(writers, split(f"SET a 1; {line}"))
    ours, theirs = map(events_since_last_call, writers, listeners)
    assert ours == theirs


def test_a_replica_announces_each_write_to_a_key(rivals_with_replicas):
    writers, replicas = rivals_with_replicas
    listeners = listen(replicas)
    for lines in [
        "MULTI; SET b 1; SET a 1; SET b 2; EXEC", "MULTI; SET a 1; INCR a; APPEND a x; EXEC",
        "MULTI; SET c 1; DEL c; EXEC", "MULTI; INCR c; EXPIRE c 1000; PERSIST c; EXEC",
        "MULTI; DEL a; SET a 2; RENAME a b; EXEC",
        "MULTI; SET a 1; MOVE a 1; SELECT 1; INCR a; EXEC",
        "EVAL redis.call('incr','d')redis.call('incr','d')redis.call('del','d') 0",
    ]:
        compare(writers, split(lines))
        check_same_events(writers, listeners, lines)

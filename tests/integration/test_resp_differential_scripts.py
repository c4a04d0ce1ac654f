"""Scripts must get the same replies and errors from Floe as from redis-server."""

import pytest
from differential_harness import COMMANDS, SEED, compare, each_dialect, raw_replies, split
from lua_cases import CASES
from random_commands import KEYS, Generator, sha_of
from resp_harness import is_error

HEADERS = ["", "#!lua\n", "#!lua flags=no-writes\n", "#!lua flags=allow-oom\n"]


def check_same_bytes(clients, commands, before=()):
    found = []
    for command in commands:
        ours, theirs = (raw_replies(client, [*before, command]) for client in clients)
        if ours != theirs:
            found.append((command, ours[-300:], theirs[-300:]))
    assert not found, "\n".join(map(repr, found))


def every_way_to_run(bodies):
    return [
        [name, header + body, 0]
        for name in ("EVAL", "EVAL_RO") for header in HEADERS for body in bodies
    ]


@each_dialect
def test_lua_cases_get_the_replies_of_redis(rivals, dialect):
    commands = [["EVAL", source, len(keys), *keys, *arguments] for source, keys, arguments in CASES]
    check_same_bytes(rivals(dialect), commands, before=[["FLUSHALL"]])


@each_dialect
def test_random_scripts_get_the_replies_of_redis(rivals, dialect):
    clients, generator = rivals(dialect), Generator(f"{SEED} scripts {dialect}")
    for _ in range(COMMANDS // 1000):
        scripts = [generator.script(generator.simple) for _ in range(50)]
        compare(clients, scripts + [["MGET", *KEYS], ["INFO", "keyspace"]])


def test_bad_requests_get_the_errors_of_redis(rivals):
    commands = split(f"""
        EVAL; EVAL return; EVAL return x; EVAL return -1; EVAL return 2 a; EVAL return 1.0 a;
        EVAL return {2**63}; EVAL ( 1; EVAL ( 0; EVAL_RO return; EVALSHA x; EVALSHA x x;
        EVALSHA {sha_of("absent")} x; EVALSHA {sha_of("absent")} 0; EVALSHA_RO x 0; SCRIPT;
        SCRIPT NOSUCH; SCRIPT LOAD; SCRIPT LOAD (; SCRIPT LOAD a b; SCRIPT LOAD #!lua;
        SCRIPT EXISTS; SCRIPT FLUSH x; SCRIPT FLUSH SYNC ASYNC; SCRIPT KILL; SCRIPT KILL x;
        SCRIPT DEBUG; SCRIPT DEBUG NO; COMMAND GETKEYS EVAL return 2 a b c;
        COMMAND GETKEYS EVAL return 0; COMMAND GETKEYS EVALSHA x 2 a
    """)
    check_same_bytes(rivals(), commands)


def test_scripts_may_call_what_they_may_in_redis(rivals):
    calls = split("""
        MULTI; EXEC; DISCARD; WATCH a; UNWATCH; SUBSCRIBE a; PSUBSCRIBE a; UNSUBSCRIBE; HELLO;
        AUTH a; QUIT; RESET; EVAL return 0; EVALSHA a 0; SCRIPT LOAD return; SCRIPT EXISTS a;
        SCRIPT FLUSH; SCRIPT KILL; CLIENT ID; CLIENT NOSUCH; CLIENT; CONFIG GET save;
        SAVE; BGSAVE; ROLE; WAIT 0 0; OBJECT; OBJECT NOSUCH; OBJECT ENCODING a; MEMORY USAGE a;
        PUBLISH a b; PUBSUB NUMPAT; PUBSUB CHANNELS; SELECT 16; COMMAND GETKEYS GET a; DUMP a
    """)
    source = "return redis.call(unpack(ARGV))"
    commands = [[name, source, 0, *call] for name in ("EVAL", "EVAL_RO") for call in calls]
    check_same_bytes(rivals(), commands)


def test_a_transaction_does_not_find_a_script_before_it_loads_it(rivals):
    compare(rivals(), [
        ["MULTI"], ["SCRIPT", "EXISTS", sha_of("return")], ["SCRIPT", "LOAD", "return"],
        ["EVAL", "return redis.call('dbsize')", 0], ["EXEC"],
    ])


def test_scripts_on_a_replica_get_the_replies_of_redis(rivals_with_replicas):
    primaries, replicas = rivals_with_replicas
    compare(primaries, split("SET k 1; WAIT 1 0"))
    commands = every_way_to_run([
        "return redis.call('get', 'k')", "return redis.call('keys', '*')",
        "return redis.call('set', 'k', 2)", "return redis.pcall('del', 'absent')",
        "return redis.call('flushall')", "return redis.call('swapdb', 0, 1)",
        "return redis.call('publish', 'a', 'b')", "return redis.call('set', 'k')",
    ])
    commands += split("SCRIPT LOAD return; SCRIPT FLUSH; MOVE k 1; SWAPDB 0 1; FLUSHDB; GET k")
    check_same_bytes(replicas, commands)
    for command in commands:
        if not "".join(command[1:2]).startswith(("#!lua\n", "#!lua flags=allow-oom")):
            compare(replicas, [["MULTI"], ["GET", "k"], command, ["EXEC"]])
    # Redis refuses a script whose flags let it write when it is queued, and Floe when it runs.
    ours, theirs = (client.pipeline([["MULTI"], ["EVAL", "#!lua\n", 0], ["EXEC"]])
                    for client in replicas)
    assert ours[2] == [theirs[1]] and is_error(theirs[1], "READONLY")


@pytest.fixture
def full_rivals(start_rivals):
    """Clients of servers that hold the key k, and have no room for a large value."""
    ours, theirs = clients = start_rivals("--max-memory", "16MiB")()
    compare(clients, [["SET", "k", 1]])
    count = 0
    while not is_error(ours("SET", f"filler:{count}", "x" * 100_000), "OOM"):
        count += 1
    theirs("CONFIG", "SET", "maxmemory", 1)
    return clients


STORE = "('set', 'large', ('x'):rep(900000))"
READ_AND_DELETE = "return {redis.call('get', 'k'), redis.call('del', 'absent')}"


def test_scripts_at_the_memory_cap_get_the_replies_of_redis(full_rivals):
    sources = [header + READ_AND_DELETE for header in HEADERS if header != "#!lua\n"]
    sources += [f"#!lua\nreturn redis.call{STORE}", f"#!lua flags=no-writes\nredis.call{STORE}"]
    commands = [["EVAL", source, 0] for source in sources] + [["EVAL_RO", f"redis.call{STORE}", 0]]
    check_same_bytes(full_rivals, commands + split("EXISTS large; SCRIPT LOAD return"))


def test_the_memory_cap_refuses_a_script_whole_and_only_if_it_needs_room(full_rivals):
    """Redis judges by the script's flags and its first write, and lets the rest pass the cap."""
    ours, theirs = full_rivals
    refusal = theirs("SET", "k", 2)
    assert is_error(refusal, "OOM")
    for source in [
        f"redis.call{STORE}", f"redis.pcall{STORE}", f"redis.call('del', 'k') redis.call{STORE}",
        f"#!lua flags=allow-oom\nredis.call{STORE}",
    ]:
        assert ours("EVAL", source, 0) == refusal
        assert ours("MGET", "k", "large") == [b"1", None]
    assert ours("EVAL", "#!lua\n" + READ_AND_DELETE, 0) == [b"1", 0]

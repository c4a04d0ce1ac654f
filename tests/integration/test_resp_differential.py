"""The same random commands go to Floe and to redis-server, and must get the same replies.

FLOE_DIFFERENTIAL_COMMANDS sets how many each dialect gets, and FLOE_DIFFERENTIAL_SEED which.
No deadline is near, so no reply depends on when a command runs, but for the times that it tells.
"""

import os
import random
import time

import pytest
from resp_harness import OK, QUEUED, RespClient, connect, encode, error, is_error, real_redis

COMMANDS = int(os.environ.get("FLOE_DIFFERENTIAL_COMMANDS", 20_000))
SEED = int(os.environ.get("FLOE_DIFFERENTIAL_SEED", 1))
LARGEST = 2**63 - 1
MAX_VALUE_BYTES = 2**20

# Where Floe's text says more than Redis's.
LONGER_ERRORS = ["ERR DB index is out of range"]

KEYS = ["a", "b", "ab", "a*", "user:1", "user:22", "n", "f", b"\x00\xff", "a\r\nb", "[", ""]
NOT_INTEGERS = ["", " 1", "1 ", "+1", "01", "-0", "1.5", "x", LARGEST + 1, -LARGEST - 2]
EXTREMES = [LARGEST, LARGEST - 1, -LARGEST, -LARGEST - 1]
FLOATS = ["1.5", "-0.1", "3.0e3", "1e-20", "-1e-30", "1e400", "1e5000", "inf", "nan", "0x10", ".5"]
JUNK = ["nx", "XX", "get", "EX", "KEEPTTL", "persist", "bogus", "BIT", "replace", "GT"]


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.future = int(time.time()) + 10**7 + 10**5 // 2

    def rarely(self, unusual, usual):
        return self.pick(unusual if self.random.random() < 0.15 else usual)

    def key(self):
        return self.pick(KEYS)

    def several(self, make, most=3):
        return [word for _ in range(self.random.randint(1, most)) for word in make()]

    def maybe(self, *options):
        chosen = [option for option in options if self.random.random() < 0.9 / len(options)]
        self.random.shuffle(chosen)
        return [word for option in chosen for word in option]

    def integer(self):
        return self.rarely(NOT_INTEGERS + EXTREMES, range(-20, 40))

    def offset(self, limit):
        return self.rarely(NOT_INTEGERS + [-1, limit, limit + 1, 2**40], range(100))

    def value(self):
        text = self.random.randbytes(self.rarely([0, 700, 3000], range(1, 20)))
        return self.pick([text, text, self.integer(), self.pick(FLOATS)])

    def time(self, unit, is_relative):
        # Relative times are all different, so that GT and LT do not compare two moments.
        self.future += 1000
        base = self.future - int(time.time()) if is_relative else self.future
        unusual = NOT_INTEGERS + [0, -1, -LARGEST - 1, LARGEST] + ([] if is_relative else [1])
        return self.rarely(unusual, [base * unit + self.pick([0, 10**11 * unit])])

    def deadlines(self):
        forms = {"EX": (1, True), "px": (1000, True), "EXAT": (1, False), "PxAt": (1000, False)}
        return [[name, self.time(*form)] for name, form in forms.items()]

    def pattern(self):
        pieces = ["a", "b", "*", "?", "user:", "[ab]", "[^a]", "[a-z]", "[9-0]", "[", "]", "\\"]
        # Redis matches the empty key with one star, but not with two.
        pattern = "".join(self.several(lambda: [self.pick(pieces)], 4))
        return pattern if pattern.strip("*") else "*"

    def conditions(self):
        return self.maybe(["NX"], ["xx"], ["GT"], ["LT"])

    def on_keys(self):
        key, value, integer = self.key, self.value, self.integer
        return self.pick([
            lambda: [self.pick(["GET", "get", "STRLEN", "TYPE", "GETDEL", "PERSIST"]), key()],
            lambda: [self.pick(["TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"]), key()],
            lambda: [self.pick(["SET", "sEt", "SETNX", "GETSET", "APPEND"]), key(), value()],
            lambda: ["SET", key(), value()]
            + self.maybe(["NX"], ["XX"], ["GET"], ["KEEPTTL"], *self.deadlines()),
            lambda: ["SET", key(), value()] + self.pick(self.deadlines()) + self.maybe(["GET"]),
            lambda: ["SETEX", key(), self.time(1, True), value()],
            lambda: ["PSETEX", key(), self.time(1000, True), value()],
            lambda: ["GETEX", key()] + self.maybe(["PERSIST"], *self.deadlines()),
            lambda: [self.pick(["MGET", "DEL", "UNLINK", "EXISTS", "TOUCH"])]
            + self.several(lambda: [key()]),
            lambda: [self.pick(["MSET", "MSETNX"])] + self.several(lambda: [key(), value()]),
            lambda: [self.pick(["INCR", "DECR"]), key()],
            lambda: [self.pick(["INCRBY", "DECRBY"]), key(), integer()],
            lambda: ["INCRBYFLOAT", key(), self.pick([integer(), self.pick(FLOATS)])],
            lambda: [self.pick(["GETRANGE", "SUBSTR"]), key(), integer(), integer()],
            lambda: ["SETRANGE", key(), self.offset(MAX_VALUE_BYTES), value()],
            lambda: ["SETBIT", key(), self.offset(8 * MAX_VALUE_BYTES)]
            + [self.rarely([2, ""], [0, 1])],
            lambda: ["GETBIT", key(), self.offset(8 * MAX_VALUE_BYTES)],
            lambda: ["BITCOUNT", key()]
            + self.pick([[], [integer(), integer()] + self.maybe(["BIT"], ["byte"])]),
            lambda: [self.pick(["RENAME", "RENAMENX"]), key(), key()],
            lambda: ["COPY", key(), key()] + self.maybe(["REPLACE"], ["DB", self.pick([0, 0, 1])]),
            lambda: ["EXPIRE", key(), self.time(1, True)] + self.conditions(),
            lambda: ["PEXPIRE", key(), self.time(1000, True)] + self.conditions(),
            lambda: ["EXPIREAT", key(), self.time(1, False)] + self.conditions(),
            lambda: ["PEXPIREAT", key(), self.time(1000, False)] + self.conditions(),
        ])()

    def without_keys(self):
        return self.pick([
            ["PING"], ["PING", "hello"], ["ECHO", self.value()], ["SELECT", self.pick([0, 1, "x"])],
            ["PUBLISH", "channel", "message"], ["PUBSUB", "NUMSUB", "channel"], ["UNWATCH"],
            ["CLIENT", "SETNAME", self.pick(["", "one", "t w o"])], ["CLIENT", "GETNAME"],
            ["CONFIG", "GET", self.pick(["save", "databases", "append*ly", "nothing"])],
            ["NOSUCH", "x" * self.pick([1, 200]), "y"], ["CLIENT", "NOSUCH"],
        ])

    def spoil(self, command):
        """Now and then drops or adds a word."""
        chance = self.random.random()
        if chance < 0.03 and len(command) > 1:
            return command[:-1]
        return command + [self.pick(JUNK)] if chance < 0.06 else command

    def plain(self):
        return self.spoil(self.rarely([self.without_keys], [self.on_keys])())

    def transaction(self):
        watch = [["WATCH", self.key(), self.key()], self.plain()]
        body = self.several(lambda: [self.rarely([self.misplaced], [self.plain])()], 5)
        end = self.rarely([["DISCARD"], ["EXEC", "now"]], [["EXEC"]])
        return self.pick([watch, []]) + [["MULTI"], *body, end]

    def misplaced(self):
        return self.pick([["MULTI"], ["WATCH", "a"], ["GET", "a"]])

    def on_all_keys(self):
        scan = ["SCAN", self.rarely(["x"], [0]), "MATCH", self.pattern(), "COUNT"]
        scan += [self.rarely([0, "x"], [1000])] + self.maybe(["TYPE", "string"], ["TYPE", "list"])
        flush = [self.pick(["FLUSHDB", "FLUSHALL"])] + self.maybe(["ASYNC"], ["sync"])
        keys = ["KEYS", self.pattern()]
        return self.spoil(self.rarely([flush, ["EXEC"], ["DISCARD"]], [keys, scan]))

    def commands(self, count):
        commands = []
        while len(commands) < count:
            chance = self.random.random()
            if chance < 0.06:
                commands += self.transaction()
            else:
                commands.append(self.on_all_keys() if chance < 0.12 else self.plain())
        return commands


def agree(command, ours, theirs):
    name = command[0].upper()
    if ours == theirs:
        return True
    if is_error(ours):
        # Floe escapes the bytes of a client that it puts in an error, and Redis does not.
        same_start = is_error(theirs, ours.value.partition("\\")[0]) and "\\" in ours.value
        return same_start or any(is_error(ours, s) and theirs == error(s) for s in LONGER_ERRORS)
    if name in ("TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME") and isinstance(theirs, int):
        slack = 100_000 if name.startswith("P") else 100
        return min(ours, theirs) > 0 and abs(ours - theirs) <= slack
    if name == "KEYS" and isinstance(theirs, list):
        return ours == sorted(theirs)
    return name == "SCAN" and isinstance(theirs, list) and ours == [theirs[0], sorted(theirs[1])]


def compare(commands, our_replies, their_replies):
    queued = []
    for place, (command, ours, theirs) in enumerate(zip(commands, our_replies, their_replies)):
        pairs = [(command, ours, theirs)]
        if command == ["MULTI"] and theirs == OK:
            queued = []
        elif theirs == QUEUED:
            queued.append(command)
        elif command == ["EXEC"] and isinstance(ours, list) and isinstance(theirs, list):
            pairs = zip(queued, ours, theirs, strict=True)
        for pair in pairs:
            assert agree(*pair), f"{pair!r:.600} after {commands[max(place - 8, 0):place]!r:.2000}"


@pytest.fixture
def rivals(start_server, tmp_path, index):
    """Connects to each server, in the dialect asked for."""
    floe = start_server("--resp-port", 0, "--index", index, "--max-value-size", MAX_VALUE_BYTES)
    with real_redis(tmp_path, "--proto-max-bulk-len", "1mb") as port:

        def connect_both(dialect):
            floe.clients.append(theirs := RespClient(port))
            clients = [connect(floe), theirs]
            for client in clients:
                assert not is_error(client("HELLO", dialect))
            return clients

        yield connect_both


each_dialect = pytest.mark.parametrize("dialect, index", [(2, "btree"), (3, "skiplist")])


@each_dialect
def test_random_commands_get_the_replies_of_redis(rivals, dialect):
    clients = rivals(dialect)
    generator = Generator(f"{SEED} {dialect}")
    for _ in range(COMMANDS // 1000):
        commands = generator.commands(1000) + [["MGET", *KEYS]]
        compare(commands, *(client.pipeline(commands) for client in clients))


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
        RANDOMKEY; ROLE; SUBSCRIBE a; RESET; GET absent
    """
    for line in script.split(b";"):
        request = line.lstrip() + b"\r\n"
        assert replies_until_echo(ours, request) == replies_until_echo(theirs, request), line


@each_dialect
def test_keyspace_notifications_are_those_of_redis(rivals, dialect):
    script = """
        SET a 1; SET a 2 EX 1000; INCR a; DECRBY a 2; INCRBYFLOAT a 1.5; APPEND a x; SETRANGE a 1 y;
        SETBIT a 99 1; SETBIT a 99 1; PERSIST a; PERSIST a; EXPIRE a 500; GETEX a PERSIST;
        GETEX a EX 100; COPY a c; GETDEL c; MSET b 1 c 2; DEL a b z; RENAME c d; SETNX d 1;
        GETSET d 3; EXPIREAT d 1; SETEX e 100 v; GETEX e EXAT 1; SET last 1
    """
    heard = []
    for writer, listener in zip(rivals(2), rivals(dialect)):
        assert writer("CONFIG", "SET", "notify-keyspace-events", "KEAn") == OK
        listener("PSUBSCRIBE", "__key*")
        for line in script.split(";"):
            assert not is_error(writer(*line.split())), line
        messages = []
        while "last" not in repr(message := listener.receive()):
            messages.append(message)
        heard.append(messages)
    # Redis announces the new name before the old one is gone.
    ours, theirs = ([m for m in messages if "rename_from" not in repr(m)] for messages in heard)
    assert ours == theirs != []
    assert sorted(map(repr, heard[0])) == sorted(map(repr, heard[1]))

"""Random Redis commands, transactions and scripts, on so few keys that they often meet.

No deadline is near, so no reply depends on when a command runs, but for the times that it tells.
"""

import hashlib
import random
import time

from differential_harness import MAX_VALUE_BYTES

LARGEST = 2**63 - 1

KEYS = ["a", "b", "ab", "a*", "user:1", "user:22", "n", "f", b"\x00\xff", "a\r\nb", "[", ""]
NOT_INTEGERS = ["", " 1", "1 ", "+1", "01", "-0", "1.5", "x", LARGEST + 1, -LARGEST - 2]
EXTREMES = [LARGEST, LARGEST - 1, -LARGEST, -LARGEST - 1]
FLOATS = ["1.5", "-0.1", "3.0e3", "1e-20", "-1e-30", "1e400", "1e5000", "inf", "nan", "0x10", ".5"]
DATABASES = [0, 1, 15]
NOT_DATABASES = [-1, 16, 2**31, -2**31 - 1, "x", ""]
JUNK = ["nx", "XX", "get", "EX", "KEEPTTL", "persist", "bogus", "BIT", "replace", "GT"]


def lua_string(word):
    word = word if isinstance(word, bytes) else str(word).encode()
    return "'" + "".join(chr(b) if bytes([b]).isalnum() else f"\\{b:03}" for b in word) + "'"


class Script(list):
    """An EVAL that runs `calls`. It returns each reply in a list, since a nil would end them."""

    def __init__(self, words, calls):
        super().__init__(words)
        self.calls = calls


def sha_of(source):
    return hashlib.sha1(source.encode()).hexdigest()


def without_loads_after_lookups(commands):
    """A transaction that Floe begins again finds the scripts that its first try has loaded."""
    has_looked = False
    for command in commands:
        has_looked |= command[0].startswith("EVALSHA") or command[:2] == ["SCRIPT", "EXISTS"]
        if not (has_looked and (command[0] == "EVAL" or command[:2] == ["SCRIPT", "LOAD"])):
            yield command


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.future = int(time.time()) + 10**7 + 10**5 // 2

    def rarely(self, unusual, usual):
        return self.pick(unusual if self.random.random() < 0.15 else usual)

    def key(self):
        return self.pick(KEYS)

    def database(self):
        return self.rarely(NOT_DATABASES, DATABASES)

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

    def set_deadlines(self):
        # Redis stores a key that is already due, and counts it until it happens to look at it.
        return [[name, 0 if moment == 1 else moment] for name, moment in self.deadlines()]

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
            + self.maybe(["NX"], ["XX"], ["GET"], ["KEEPTTL"], *self.set_deadlines()),
            lambda: ["SET", key(), value()] + self.pick(self.set_deadlines()) + self.maybe(["GET"]),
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
            lambda: ["COPY", key(), key()] + self.maybe(["REPLACE"], ["DB", self.database()]),
            lambda: ["MOVE", key(), self.database()],
            lambda: ["EXPIRE", key(), self.time(1, True)] + self.conditions(),
            lambda: ["PEXPIRE", key(), self.time(1000, True)] + self.conditions(),
            lambda: ["EXPIREAT", key(), self.time(1, False)] + self.conditions(),
            lambda: ["PEXPIREAT", key(), self.time(1000, False)] + self.conditions(),
        ])()

    def without_keys(self):
        return self.pick([
            ["PING"], ["PING", "hello"], ["ECHO", self.value()], ["SELECT", self.database()],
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

    def flush(self):
        return [self.pick(["FLUSHDB", "FLUSHDB", "FLUSHALL"])] + self.maybe(["ASYNC"], ["sync"])

    def on_databases(self):
        scan = ["SCAN", self.rarely(["x"], [0]), "MATCH", self.pattern(), "COUNT"]
        scan += [self.rarely([0, "x"], [1000])] + self.maybe(["TYPE", "string"], ["TYPE", "list"])
        usual = [scan, ["KEYS", self.pattern()], ["DBSIZE"], ["RANDOMKEY"]]
        usual += [["SELECT", self.database()], ["SWAPDB", self.database(), self.database()]]
        return self.spoil(self.rarely([self.flush()], usual))

    def script(self, make):
        """A script of the commands that `make` gives. Some of its words come from ARGV."""
        calls = self.several(lambda: [make()], 5)
        arguments, lines = [], []

        def spell(word):
            if self.random.random() < 0.5:
                return lua_string(word)
            arguments.append(word)
            return f"ARGV[{len(arguments)}]"

        for call in calls:
            function = self.pick(["call", "pcall", "pcall"])
            lines.append(f"{{redis.{function}({', '.join(map(spell, call))})}},")
        header = self.rarely(["#!lua", "#!lua flags=no-writes", "redis.setresp(3)"], [""])
        source = "\n".join([header, "return {", *lines, "}"])
        return Script([self.rarely(["EVAL_RO"], ["EVAL"]), source, 0, *arguments], calls)

    def on_script_cache(self):
        source = f"return {self.pick(range(3))}"
        sha = self.rarely([sha_of(source).upper(), "0" * 40, "short"], [sha_of(source)])
        key_count = self.rarely([-1, 2, "x"], [0, 1])
        return self.spoil(self.pick([
            ["SCRIPT", "LOAD", self.rarely(["return ("], [source])], ["SCRIPT", "FLUSH"],
            ["SCRIPT", "EXISTS", sha, sha_of("return 0")], ["EVAL", source, key_count, "a"],
            [self.pick(["EVALSHA", "EVALSHA_RO"]), sha, key_count, "a"],
        ]))

    def simple(self):
        return self.rarely([self.on_databases], [self.plain])()

    def any_command(self):
        unusual = [lambda: self.script(self.simple), self.on_script_cache]
        return self.rarely(unusual, [self.simple])()

    def misplaced(self):
        return self.pick([["MULTI"], ["WATCH", "a"], ["GET", "a"]])

    def transaction(self):
        # WATCH misses what a script hides with a flush or a second swap, so these have neither.
        change = self.rarely([lambda: self.script(self.plain), self.on_databases], [self.simple])
        watch = self.several(lambda: [["WATCH", self.key(), self.key()], change()], 2)
        # The server runs a transaction of plain commands in another way than the rest.
        make = self.pick([self.plain, self.any_command, self.on_databases, self.on_script_cache])
        body = self.several(lambda: [self.rarely([self.misplaced], [make, self.plain])()], 5)
        end = self.rarely([["DISCARD"], ["EXEC", "now"]], [["EXEC"]])
        return self.pick([watch, []]) + [["MULTI"], *without_loads_after_lookups(body), end]

    def commands(self, count):
        commands = []
        while len(commands) < count:
            chance = self.random.random()
            if chance < 0.08:
                commands += self.transaction()
            elif chance < 0.1:
                commands.append(self.pick([["EXEC"], ["DISCARD"], ["INFO", "keyspace"]]))
            else:
                commands.append(self.any_command())
        return commands

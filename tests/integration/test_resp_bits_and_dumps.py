"""The commands on bits, LCS, OBJECT, DUMP and RESTORE, compared with redis-server."""

import random
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
from differential_harness import MAX_VALUE_BYTES, SEED, check_same_events, each_dialect, listen
from resp_harness import OK, connect, error, is_error

LARGEST = 2**63 - 1
FUTURE_MS = 4 * 10**12
KEYS = ["a", "b", "c", "d", ""]
NOT_INTEGERS = ["", "x", "01", "-0", "1.5", LARGEST + 1]
TOO_LARGE = error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")


def payload(body, version=10):
    body += struct.pack("<H", version)
    crc = 0
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (crc & 1) * 0x95AC9329AC4BC9B5
    return body + struct.pack("<Q", crc)


FORTY_LETTERS = b"\x01aa\xe0\x1b\x00\x01aa"
GOOD_PAYLOADS = [payload(body) for body in [
    b"\0\0", b"\0\x03abc", b"\0\x01a and more", b"\0\x40\x01a", b"\0\x80\0\0\0\x01a",
    b"\0\x81\0\0\0\0\0\0\0\x01a", b"\0\xc0\xff", b"\0\xc1\0\x80", b"\0\xc2\xff\xff\xff\x7f",
    b"\0\xc3\x09\x28" + FORTY_LETTERS,
]] + [payload(b"\0\x03old", 6)]
BAD_PAYLOADS = [b"", b"short", GOOD_PAYLOADS[1][:-1] + b"?", payload(b"\0\0", 79)] + [
    payload(body) for body in [
        b"\x63\0", b"\0\x3fshort", b"\0\xc3\x09\x27" + FORTY_LETTERS,
        b"\0\xc3\x09\x29" + FORTY_LETTERS, b"\0\xc3\x08\x28" + FORTY_LETTERS,
        b"\0\xc3\x02\x03\x20\x05",
    ]
]


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def rarely(self, unusual, usual):
        return self.pick(unusual if self.random.random() < 0.05 else usual)

    def some(self, *options):
        chosen = self.random.choices(options, k=self.pick([0, 1, 1, 2, 3]))
        return [word for option in chosen for word in option]

    def key(self):
        return self.pick(KEYS)

    def value(self):
        alphabet = self.pick([b"ab", b"acgt", b"\0" * 99 + b"\4", b"\xff" * 99 + b"~", range(256)])
        size = self.pick([0, 1, 44, 45, 64, 128, self.pick(range(20)), self.pick(range(300))])
        return bytes(self.random.choices(alphabet, k=size))

    def near_power(self, exponent):
        return self.pick([1, -1]) * 2**exponent + self.pick([-1, 0, 1])

    def position(self):
        usual = range(*self.pick([(-9, 9), (-300, 300), (-2500, 2500)]))
        return self.rarely(NOT_INTEGERS + [LARGEST, -LARGEST - 1], usual)

    def field(self, actions):
        bits = self.pick([1, 8, 63, self.pick(range(1, 65)), self.pick(range(1, 65))])
        kind = self.rarely(["", "i", "u0", "i65", "I8", "i64"], [f"i{bits}", f"u{bits}"])
        offset = self.rarely(
            ["#", "#-1", -1, "x", 8 * MAX_VALUE_BYTES, f"#{8 * MAX_VALUE_BYTES}"],
            [self.pick(range(20)), self.pick(range(900)), f"#{self.pick(range(9))}"],
        )
        operand = self.rarely(NOT_INTEGERS, [self.near_power(n) for n in (0, bits - 1, bits, 63)])
        overflow = ["OVERFLOW", self.rarely(["x"], ["wrap", "SAT", "FAIL"])]
        action = self.pick(actions)
        return self.pick([[], overflow]) + [action, kind, offset] + [operand] * (action != "GET")

    def fields(self, *actions):
        return self.some(*(self.field(actions) for _ in range(3)))

    def restore(self):
        ttl = self.rarely([[-1], ["x"]], [[0], [0, "ABSTTL"], [1, "ABSTTL"], [FUTURE_MS, "absttl"]])
        hint = self.rarely(NOT_INTEGERS + [-1, 256], [0, 255])
        dump = self.pick(self.pick([GOOD_PAYLOADS, GOOD_PAYLOADS, BAD_PAYLOADS]))
        options = self.pick([[], ["REPLACE"]]) + self.some(["IDLETIME", hint], ["freq", hint])
        return ["RESTORE", self.key(), ttl[0], dump, *ttl[1:], *options]

    def command(self):
        key, position = self.key, self.position
        unit = self.rarely(["x"], ["BIT", "byte"])
        operator = self.rarely(["x"], ["AND", "or", "XOR", "NOT"])
        least = ["MINMATCHLEN", self.rarely(NOT_INTEGERS, range(-1, 5))]
        command = self.pick([
            lambda: ["SET", key(), self.value()] + self.pick([[], ["PXAT", FUTURE_MS]]),
            lambda: [self.pick(["GET", "DEL", "PEXPIRETIME"]), key()],
            lambda: ["BITOP", operator, key(), key()] + self.some([key()], [key()]),
            lambda: ["BITPOS", key(), self.rarely([2, -1, "x"], [0, 1])]
            + [position(), position(), unit][:self.pick(range(4))],
            lambda: ["BITCOUNT", key()] + [position(), position(), unit][:self.pick(range(4))],
            lambda: ["BITFIELD", key()] + self.fields("GET", "set", "INCRBY"),
            lambda: ["BITFIELD_RO", key()] + self.fields(self.rarely(["SET"], ["GET"])),
            lambda: ["LCS", key(), key()] + self.some(["LEN"], ["idx"], least, ["WITHMATCHLEN"]),
            lambda: ["OBJECT", self.rarely(["x"], ["FREQ"]), key()],
            self.restore,
        ])()
        return self.rarely([command[:-1], command + ["x"]], [command])


def check_same_replies(clients, commands):
    replies = [client.pipeline(commands) for client in clients]
    for place, (ours, theirs) in enumerate(zip(*replies)):
        assert ours == theirs, f"{commands[max(place - 5, 0):place + 1]!r:.3000}"


@each_dialect
def test_random_commands_get_the_replies_of_redis(rivals, dialect):
    clients, generator = rivals(dialect), Generator(f"{SEED} {dialect}")
    for _ in range(100):
        commands = [generator.command() for _ in range(100)]
        for _ in range(5):
            commands += [["MULTI"], *(generator.command() for _ in range(5)), ["EXEC"]]
        check_same_replies(clients, commands + [["MGET", *KEYS]])


@each_dialect
def test_random_commands_send_the_notifications_of_redis(rivals, dialect):
    writers, listeners = rivals(), listen(rivals(dialect))
    generator = Generator(f"{SEED} events {dialect}")
    for _ in range(20):
        commands = [generator.command() for _ in range(100)]
        for size in [1, 2, 3, 5, 8] * 4:
            commands += [["MULTI"], *(generator.command() for _ in range(size)), ["EXEC"]]
        check_same_replies(writers, commands)
        check_same_events(writers, listeners)


@pytest.mark.parametrize("line", ["RENAME a b", "COPY a b REPLACE"])
def test_a_key_that_is_replaced_whole_is_announced_as_new(rivals, line):
    for writer, listener in zip(rivals(), rivals()):
        writer("MSET", "a", 1, "b", 2)
        writer("CONFIG", "SET", "notify-keyspace-events", "En")
        listener("SUBSCRIBE", "__keyevent@0__:new")
        writer.pipeline([line.split(), ["SET", "last", 1]])
        assert listener.receive()[-1] == b"b"


def test_a_dump_of_either_server_is_restored_by_the_other(rivals):
    clients, generator = rivals(), Generator(SEED)
    numbers = [sign * 2**n + step for sign in (1, -1) for n in (7, 15, 31, 63) for step in (-1, 0)]
    values = [b"%d" % number for number in numbers] + [b"0", b"-0", b"007", b"+1"]
    for size in (0, 20, 21, 44, 45, 63, 64, 16383, 16384, MAX_VALUE_BYTES - 100):
        values += [b"x" * size, generator.random.randbytes(size)]
    for value in values + [generator.value() for _ in range(100)]:
        check_same_replies(clients, [["SET", "k", value], ["OBJECT", "ENCODING", "k"]])
        dumps = [client("DUMP", "k") for client in clients]
        # LZF need not give the same bytes twice.
        assert dumps[0] == dumps[1] or dumps[0][:2] == dumps[1][:2] == b"\0\xc3"
        for client, dump in zip(clients, reversed(dumps)):
            assert client("RESTORE", "copy", 50_000, dump, "REPLACE") == OK
            assert client("GET", "copy") == value
            assert 0 < client("PTTL", "copy") <= 50_000
    check_same_replies(clients, [["DUMP", "absent"]])


@pytest.mark.parametrize("version", [11, 12, 13, 14, 80])
def test_restore_takes_strings_of_later_versions(start_server, version):
    client = connect(start_server("--resp-port", 0))
    assert client("RESTORE", "k", 0, payload(b"\0\xc3\x09\x28" + FORTY_LETTERS, version)) == OK
    assert client("GET", "k") == b"a" * 40


def test_restore_names_the_type_that_it_cannot_hold(rivals):
    ours, theirs = rivals()
    fills = {"list": "RPUSH k a", "set": "SADD k a", "sorted set": "ZADD k 1 a",
             "hash": "HSET k a b", "stream": "XADD k * a b"}
    for name, fill in fills.items():
        dump = theirs.pipeline([["DEL", "k"], fill.split(), ["DUMP", "k"]])[-1]
        refusal = ours("RESTORE", "k", 0, dump)
        assert is_error(refusal, f"ERR Bad data format: the payload holds a {name},")
    assert ours("EXISTS", "k") == 0


def test_what_is_out_of_bounds_changes_nothing(rivals):
    ours, theirs = rivals()
    ours("SET", "k", "kept")
    theirs("CONFIG", "SET", "proto-max-bulk-len", "2mb")
    theirs("SETRANGE", "k", MAX_VALUE_BYTES, "x")
    assert ours("RESTORE", "k", 0, theirs("DUMP", "k"), "REPLACE") == TOO_LARGE
    for body in (b"", b"\0", b"\0\xc4", b"\0\xc3\0\1", b"\0\xc3\x02\x81" + b"\x7f" * 8 + b"\0a"):
        assert ours("RESTORE", "k", 0, payload(body), "REPLACE") == error("ERR Bad data format")
    assert is_error(ours("RESTORE", "k", LARGEST, GOOD_PAYLOADS[0], "REPLACE"), "ERR invalid exp")
    last_bit = 8 * MAX_VALUE_BYTES - 1
    assert ours("BITFIELD", "k", "SET", "u8", 0, 0, "SET", "u2", last_bit, 0) == TOO_LARGE
    assert is_error(ours("BITFIELD", "k", "SET", "u8", f"#{2**61}", 0), "ERR bit offset")
    assert ours("GET", "k") == b"kept"


def test_lcs_has_the_bound_that_redis_has_by_default(rivals):
    clients, generator = rivals(), random.Random(SEED)
    clients[1]("CONFIG", "SET", "proto-max-bulk-len", "512mb")
    for sizes in [(1500, 1400), (30, 50_000), (2**13, 2**14 - 1)]:
        first, second = (bytes(generator.choices(b"acgt", k=size)) for size in sizes)
        commands = [["MSET", "a", first, "b", second], ["LCS", "a", "b"], ["LCS", "b", "a", "IDX"]]
        check_same_replies(clients, commands)
    clients[0]("SET", "a", second[:2**13 - 1])
    assert clients[0]("LCS", "a", "b") == second[:2**13 - 1]


@each_dialect
def test_object_tells_only_what_is_known(rivals, dialect):
    ours, _ = clients = rivals(dialect)
    absent = [["OBJECT", name, "absent"] for name in ("ENCODING", "REFCOUNT", "IDLETIME", "FREQ")]
    check_same_replies(clients, absent + [["SET", "k", "v"], ["OBJECT", "REFCOUNT", "k"]])
    assert is_error(ours("OBJECT", "IDLETIME", "k"), "ERR idle time not tracked")
    assert "OBJECT ENCODING key" in [line.value for line in ours("OBJECT", "HELP")]


def test_writes_whose_replies_outgrow_the_buffer_happen_once(rivals):
    increments = ["BITFIELD", "k"] + ["INCRBY", "i64", 3, 10**12] * 20_000
    check_same_replies(rivals(), [increments, ["GET", "k"]])
    check_same_replies(rivals(), [["MULTI"], ["BITOP", "NOT", "k", "k"], increments, ["EXEC"]])


def test_concurrent_edits_are_atomic(start_server):
    server = start_server("--resp-port", 0, "--workers", 2)
    clients = [connect(server) for _ in range(4)]
    edits = [["BITFIELD", "k", "INCRBY", "u20", 3, 1], ["BITOP", "OR", "k", "k", "absent"]] * 1000
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(lambda client: client.pipeline(edits), clients))
    assert clients[0]("BITFIELD_RO", "k", "GET", "u20", 3) == [4000]


def test_a_full_cache_makes_room_for_what_bitop_and_restore_store(start_server):
    client = connect(start_server("--resp-port", 0, "--max-memory", "16MiB", "--eviction", "lru"))
    value = b"x" * 500_000
    client("SET", "source", value)
    dump = client("DUMP", "source")
    for i in range(40):
        replies = client.pipeline([["MULTI"], ["RESTORE", f"r{i}", 0, dump], ["EXEC"]])
        assert replies[-1] == [OK]
        assert client("BITOP", "OR", f"b{i}", "absent", f"r{i}") == len(value)
    assert client("DBSIZE") < 40

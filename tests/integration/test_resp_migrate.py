"""MIGRATE, between servers on loopback."""

import contextlib
import socket

import pytest
from harness import MIB, PATIENCE
from replication_harness import reserved_port
from resp_harness import (
    OK, RespClient, Tagged, compare_with_redis, connect, encode, error, is_error, real_redis, say,
)

CHANGED = "ERR a key changed during MIGRATE"


class Target:
    """Plays the other server, and answers only when the test says so."""

    def __init__(self, listener):
        self.listener = listener
        self.port = listener.getsockname()[1]
        self.link = None

    def accept(self):
        self.link = RespClient.__new__(RespClient)
        self.link.socket = self.listener.accept()[0]
        self.link.socket.settimeout(PATIENCE)
        self.link.reader = self.link.socket.makefile("rb")
        assert self.link.receive() == [b"SELECT", b"0"]
        self.confirm()

    def confirm(self):
        self.link.send(b"+OK\r\n")


@pytest.fixture
def target():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        played = Target(listener)
        yield played
        if played.link:
            played.link.close()


def begin(server, target, *options, timeout_ms=60_000):
    """Returns a client whose MIGRATE of `k` waits for the target to confirm it."""
    mover = connect(server)
    mover("SET", "k", "old")
    mover.send(encode("MIGRATE", "127.0.0.1", target.port, "k", 0, timeout_ms, *options))
    target.accept()
    assert target.link.receive()[:3] == [b"RESTORE", b"k", b"0"]
    return mover


def test_replies_and_effects_are_those_of_redis(resp_server, tmp_path):
    steps = """a 0 999 x;a x 999;a 0 x;a 0 999 keys a;a 0 999 auth;a 0 999 auth2 x;'' 0 999 keys
        absent 0 999;a 0 999 auth secret copy;a 0 999 auth secret;a 0 -1 auth secret replace
        '' 3 999 auth2 default secret keys b absent c;'' 0 999 auth secret keys taken d"""

    def conversation(connect):
        source = connect()
        say(source, "select 1;mset a 1 c 3 d 4 taken 5;set b two ex 1000")
        with contextlib.ExitStack() as stack:
            port = stack.enter_context(real_redis(tmp_path, "--requirepass", "secret"))
            other = stack.enter_context(RespClient(port))
            say(other, "auth secret;set taken 6")
            seen = [
                say(source, f"migrate 127.0.0.1 {port} {step};mget a b c d taken")
                for step in steps.replace("\n", ";").split(";")
            ]
            seen += say(other, "mget a d taken;select 3;mget b c;ttl c")
            assert 900 < other("TTL", "b") <= 1000
        with reserved_port() as closed:
            seen += say(source, f"migrate 127.0.0.1 {closed} taken 0 999")
        return seen + say(source, "command getkeys migrate h 1 '' 0 1 auth keys keys a b")

    compare_with_redis(resp_server, tmp_path, conversation)


def test_many_and_large_keys_move_to_floe(start_server, resp):
    other = start_server("--resp-port", 0)
    resp.fill(b"k%04d", 3000)
    large = bytes(range(256)) * (3 * MIB // 256)
    resp("SET", "large", large)
    keys = resp("KEYS", "*")
    assert resp("MIGRATE", "127.0.0.1", other.resp_port, "", 0, 9999, "KEYS", *keys, *keys) == OK
    assert resp("DBSIZE") == 0
    assert connect(other).pipeline([["DBSIZE"], ["GET", "large"]]) == [3001, large]


def test_no_key_is_sent_to_a_database_that_the_target_refuses(start_server, resp):
    other = start_server("--resp-port", 0)
    resp("SET", "k", 1)
    reply = resp("MIGRATE", "127.0.0.1", other.resp_port, "k", 99, 9999)
    assert reply == error("ERR Target instance replied with error: ERR DB index is out of range")
    assert (resp("DBSIZE"), connect(other)("DBSIZE")) == (1, 0)


def test_a_key_that_is_migrated_onto_itself_survives(resp_server, resp):
    resp("SET", "k", 1)
    reply = resp("MIGRATE", "127.0.0.1", resp_server.resp_port, "k", 0, 9999, "REPLACE")
    assert is_error(reply, CHANGED) and resp("GET", "k") == b"1"


@pytest.mark.parametrize("change, left", [("set k new", b"new"), ("expire k 99", b"old"),
                                          ("del k", None)])
def test_a_write_during_the_transfer_is_kept(resp_server, resp, target, change, left):
    mover = begin(resp_server, target)
    say(resp, change)
    target.confirm()
    assert is_error(mover.receive(), CHANGED) and resp("GET", "k") == left


def test_with_replace_a_changed_key_is_sent_again(resp_server, resp, target):
    mover = begin(resp_server, target, "REPLACE")
    resp("SET", "k", "new")
    payload = resp("DUMP", "k")
    target.confirm()
    assert target.link.receive() == [b"RESTORE", b"k", b"0", payload, b"REPLACE"]
    target.confirm()
    assert mover.receive() == OK and resp("GET", "k") is None


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n", b"$-1\r\n", b":1\r\n"])
def test_a_key_stays_unless_the_target_confirms_it(resp_server, resp, target, answer):
    mover = begin(resp_server, target, timeout_ms=500)
    target.link.send(answer)
    assert mover.receive() == error("IOERR error or timeout reading to target instance")
    assert resp("GET", "k") == b"old"


def test_a_key_stays_while_writes_are_paused(resp_server, resp, target):
    mover = begin(resp_server, target, timeout_ms=500)
    resp("CLIENT", "PAUSE", 60_000, "WRITE")
    target.confirm()
    assert is_error(mover.receive(), "TRYAGAIN") and resp("GET", "k") == b"old"


def test_the_server_stops_during_a_transfer(resp_server, target):
    begin(resp_server, target, timeout_ms=10**9)
    resp_server.stop()
    assert target.link.is_closed()


def test_a_transfer_ends_with_its_client(resp_server, resp, target):
    begin(resp_server, target, timeout_ms=10**9)
    assert resp("CLIENT", "KILL", "TYPE", "normal") == 1
    assert target.link.is_closed() and resp("GET", "k") == b"old"


def test_the_client_hears_that_its_cached_key_has_gone(resp_server, resp):
    say(resp, "hello 3;set k 1;client tracking on;get k")
    replies = say(resp, f"migrate 127.0.0.1 {resp_server.resp_port} k 1 9999")
    assert replies == [OK, Tagged(">", [b"invalidate", [b"k"]])]


def test_transactions_and_scripts_refuse_it(resp, target):
    words = ["MIGRATE", "127.0.0.1", target.port, "k", 0, 9]
    _, refusal, outcome = resp.pipeline([["MULTI"], words, ["EXEC"]])
    assert is_error(refusal, "ERR MIGRATE waits") and is_error(outcome, "EXECABORT")
    assert is_error(resp("EVAL", "redis.call(unpack(ARGV))", 0, *words), "ERR MIGRATE waits")

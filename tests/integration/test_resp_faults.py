"""Large, slow and broken use of the Redis port: faults that users of other servers have met."""

import contextlib
import threading
import time

import pytest
from harness import KIB, MIB, SANITIZED, wait_until
from resp_harness import OK, connect, encode, is_error, status

MANY = 50_000 if SANITIZED else 1_000_000


def listen(server, *channels):
    listener = connect(server)
    for channel in channels:
        listener("SUBSCRIBE", channel)
    return listener


def test_a_few_keys_among_a_million(resp_server, resp):
    resp.fill(b"a:%07d", MANY)
    resp("MSET", "b:1", 1, "b:2", 2, "b:3", 3)
    assert resp("SCAN", 0, "MATCH", "b:*") == [b"0", [b"b:1", b"b:2", b"b:3"]]
    assert resp("KEYS", "*:3") == [b"b:3"]

    # Nothing reads these keys, so only the expirer can announce them.
    resp("CONFIG", "SET", "notify-keyspace-events", "Ex")
    listener = listen(resp_server, "__keyevent@0__:expired")
    due = [b"a:%07d" % i for i in range(0, MANY, MANY // 1000)]
    assert resp.pipeline([["PEXPIRE", key, 50] for key in due]) == [1] * 1000
    assert sorted(listener.receive()[2] for _ in due) == due


def test_a_scan_among_writers_ends_and_misses_nothing(resp_server, resp):
    count = MANY // 5
    resp.fill(b"k%06d", count)
    writer, other, is_done = connect(resp_server), connect(resp_server), threading.Event()

    def churn():
        while not is_done.is_set():
            keys = [b"k%06d+" % i for i in range(time.monotonic_ns() % 997, count, 997)]
            writer.pipeline([["SET", key, 1] for key in keys] + [["DEL", *keys[::2]]])

    thread = threading.Thread(target=churn)
    thread.start()
    keys, cursor = [], 0
    try:
        while cursor != b"0":
            resp, other = other, resp
            cursor, page = resp("SCAN", cursor, "COUNT", 3000)
            keys += page
    finally:
        is_done.set()
        thread.join()
    assert keys == sorted(set(keys))
    assert [key for key in keys if not key.endswith(b"+")] == [b"k%06d" % i for i in range(count)]


def test_a_forgotten_cursor_is_an_error(resp):
    resp.fill(b"%030000d", 400)
    slow, _ = resp("SCAN", 0, "COUNT", 1)
    # This makes more cursors than are kept, but uses each.
    assert len(resp.scan("COUNT", 1)) == 400
    for _ in range(2):
        assert resp("SCAN", slow, "COUNT", 1)[1] == [b"%030000d" % 1]
    resp.pipeline([["SCAN", 0, "COUNT", 1]] * 400)
    assert is_error(resp("SCAN", slow), "ERR invalid cursor")


def test_patterns_that_would_backtrack_for_ever(resp_server, resp):
    key, pattern = b"a" * (64 * KIB), b"*a" * 1000
    resp("MSET", key, 1, key[1:] + b"b", 2)
    assert resp("KEYS", pattern + b"*b") == resp.scan("MATCH", pattern + b"*b") == [key[1:] + b"b"]
    assert resp("KEYS", key[1:] + b"[^b]") == [key]
    assert is_error(resp("KEYS", b"*?" * 50_000), "ERR the pattern has more than")

    listener = connect(resp_server)
    listener.pipeline([["PSUBSCRIBE", pattern + b"*%d" % i] for i in range(20)])
    assert resp("PUBLISH", key[:2000] + b"7", "message") == 1
    assert is_error(resp("PUBLISH", key, "message"), "ERR matching these patterns")


@pytest.mark.parametrize(
    "request_bytes",
    [b"*2\r\n$2000000000\r\n", b"*2000000000\r\n", b"*1\r\n$-1\r\n", b"*1\r\n:1\r\n", b"*x\r\n",
     b"*1\r\n$1\r\nab\r\n", b"*" + b"0" * 99, b'GET "open\r\n', b"x" * 70_000],
    ids=lambda request_bytes: request_bytes[:20],
)
def test_broken_framing_gets_an_error_after_the_earlier_replies(resp_server, resp, request_bytes):
    before = resp_server.memory()
    resp.send(b"PING\r\n" + request_bytes)
    assert resp.receive() == status("PONG")
    assert is_error(resp.receive(), "ERR Protocol error")
    assert resp.is_closed()
    assert SANITIZED or resp_server.memory("VmHWM") < before + 16 * MIB


def test_a_web_page_cannot_post_commands(resp_server, resp):
    browser = connect(resp_server)
    browser.send(b"POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k v\r\n")
    assert is_error(browser.receive()) and browser.is_closed()
    assert resp("EXISTS", "k") == 0


def test_memory_follows_bytes_received_and_not_claims(resp_server, resp):
    claim = b"*1000000\r\n$10000000\r\n" + b"x" * 5000
    for _ in range(50):
        connect(resp_server).send(claim)
    wait_until(lambda: int(resp.info("stats")["total_net_input_bytes"]) > 50 * len(claim))
    assert int(resp.info("memory")["mem_clients_normal"]) < 4 * MIB


def test_requests_in_many_pieces(resp):
    for byte in encode("SET", "k", "a\r\nb") + b"GET k\n":
        resp.send(bytes([byte]))
    assert [resp.receive(), resp.receive()] == [OK, b"a\r\nb"]

    keys = [b"key%d" % i for i in range(50_000)]
    request = encode("MSET", *(word for key in keys for word in (key, key)))
    for start in range(0, len(request), 1000):
        resp.send(request[start:start + 1000])
    assert resp.receive() == OK
    assert resp("MGET", *keys) == keys


def test_a_client_that_never_reads_is_not_read(start_server):
    server = start_server("--resp-port", 0, "--max-memory", "8MiB", "--eviction", "lru")
    resp, glutton = connect(server), connect(server)
    value = b"v" * MIB
    resp("SET", "k", value)
    glutton.socket.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        glutton.socket.send(encode("GET", "k") * 10_000)
    hits = []

    def has_stopped():
        hits.append(int(resp.info("stats")["keyspace_hits"]))
        return hits[-1] > 0 and hits[-20:] == hits[-1:] * 20

    wait_until(has_stopped)
    info = resp.info()
    assert hits[-1] < 100 and int(info["mem_clients_normal"]) < 16 * MIB
    assert info["evicted_keys"] == "0" and resp("GET", "k") == value


def test_a_write_whose_reply_must_wait_for_memory_runs_once(start_server):
    resp = connect(start_server("--resp-port", 0, "--max-client-buffers", "1MiB"))
    value = b"v" * (2 * MIB)
    resp("SET", "k", value)
    replies = resp.pipeline([["MULTI"], ["INCR", "n"], ["GET", "k"], ["PING"], ["EXEC"]])
    assert replies[-1] == [1, value, status("PONG")]
    assert resp("GETSET", "k", value + b"2") == value
    assert resp("GETDEL", "k") == value + b"2"
    assert resp("MGET", "n", "k") == [b"1", None]


def test_what_a_client_can_make_the_server_hold_is_bounded(start_server):
    server = start_server("--resp-port", 0, "--max-client-buffers", "4MiB")
    resp = connect(server)
    resp("SET", "k", b"v" * MIB)
    assert is_error(resp("MGET", *["k"] * 1000), "ERR the reply is too large")
    reply = resp.pipeline([["MULTI"], ["INCR", "n"], *[["GET", "k"]] * 1000, ["EXEC"]])[-1]
    assert is_error(reply, "EXECABORT") and resp("EXISTS", "n") == 0

    names = [b"%010000d" % i for i in range(500)]
    replies = resp.pipeline([["MULTI"], *(["SET", "n", name] for name in names), ["EXEC"]])
    assert any(is_error(reply, "ERR the transaction is too large") for reply in replies)
    assert is_error(replies[-1], "EXECABORT")
    for command in ("WATCH", "SUBSCRIBE"):
        with connect(server) as client:
            assert is_error(client.pipeline([[command, name] for name in names])[-1], "ERR")


def test_a_subscriber_that_never_reads_is_dropped(resp_server, resp):
    listen(resp_server, "news")
    deliveries = [resp("PUBLISH", "news", b"m" * MIB) for _ in range(100)]
    assert deliveries[:32] == [1] * 32 and deliveries[-1] == 0
    assert resp.info("stats")["client_output_buffer_limit_disconnections"] == "1"
    wait_until(lambda: resp("PUBSUB", "NUMSUB", "news") == [b"news", 0])


def test_no_message_follows_the_reply_to_unsubscribe(start_server):
    server = start_server("--resp-port", 0, "--workers", 3)
    publisher, listener = connect(server), connect(server)
    thread = threading.Thread(target=publisher.pipeline, args=[[["PUBLISH", "c", "m"]] * 30_000])
    thread.start()
    while thread.is_alive():
        assert listener("SUBSCRIBE", "c") == [b"subscribe", b"c", 1]
        listener.send(encode("UNSUBSCRIBE"))
        while (reply := listener.receive()) != [b"unsubscribe", b"c", 0]:
            assert reply == [b"message", b"c", b"m"]


def test_a_deadline_in_the_past_gives_one_event(resp_server, resp):
    resp("SET", "k", "v")
    resp("CONFIG", "SET", "notify-keyspace-events", "KA")
    listener = listen(resp_server, "__keyspace@0__:k")
    assert resp.pipeline([["EXPIREAT", "k", 1], ["EXISTS", "k"]]) == [1, 0]
    resp_server.connect().call("set", key=b"k", value=b"native")
    assert [listener.receive()[2], listener.receive()[2]] == [b"del", b"set"]


def test_a_new_subscriber_misses_no_event(resp):
    resp.pipeline([["HELLO", 3], ["CONFIG", "SET", "notify-keyspace-events", "K$"]])
    for _ in range(50):
        replies = resp.pipeline([["SUBSCRIBE", "__keyspace@0__:k"], ["SET", "k", 1]])
        assert replies[1] == OK and resp.receive().value[2] == b"set"
        resp("UNSUBSCRIBE")

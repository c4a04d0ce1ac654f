"""Values that stay in the buffer that they arrived in."""

import random
import time

import pytest
from harness import KIB, MIB, request, wait_until
from resp_harness import OK, connect, encode

SIZES = [64 * KIB - 1, 64 * KIB, 100_000, 256 * KIB, 300_000, MIB - 60, MIB, 3 * MIB]


@pytest.mark.parametrize("options", [[], ["NX", "GET", "PX", 3_600_000]])
def test_the_connection_gives_its_buffer_to_the_record(resp_server, resp, options):
    value = random.Random(1).randbytes(MIB)
    resp("SET", "sent", value, *options)
    in_buffer = resp("MEMORY", "USAGE", "sent")
    assert resp("GET", "sent") == value
    assert resp("MSET", "copy", value, "other", "") == OK
    # The buffer also holds the rest of the request.
    assert resp("MEMORY", "USAGE", "copy") < in_buffer < MIB + KIB

    observer = resp_server.connect()
    assert observer.stats()["used_memory_bytes"] > 2 * MIB
    assert resp("DEL", "sent", "copy") == 2
    wait_until(lambda: observer.stats()["used_memory_bytes"] < MIB)


@pytest.mark.parametrize("workers", [0, 2])
def test_requests_around_them_are_unharmed_and_all_is_logged(start_server, tmp_path, workers):
    flags = ["--resp-port", 0, "--workers", workers, "--data-dir", tmp_path / "data"]
    server = start_server(*flags)
    dice = random.Random(workers)
    stored, commands, expected = {}, [], []
    for number, size in enumerate(dice.choices(SIZES, k=24)):
        key, value = b"resp:%d" % (number % 8), dice.randbytes(size)
        commands += [["SET", key, value, "EX", 3600], ["INCR", "count"], ["APPEND", key, "!"]]
        expected += [OK, number + 1, size + 1]
        commands += [["SET", key, value, "GET"], ["GET", key]]
        expected += [value + b"!", value]
        stored[key] = value
    assert connect(server).pipeline(commands) == expected

    client = server.connect()
    for size in SIZES:
        key = b"native:%d" % size
        stored[key] = dice.randbytes(size)
        client.send(request("set", key=key, value=stored[key]) + request("get", key=key))
        assert client.receive().set.applied
        assert client.receive().get.entry.value == stored[key]

    server.stop()
    client = start_server(*flags).connect()
    assert {key: client.value(key) for key in stored} == stored


def test_a_value_that_trickles_in_is_not_taken_for_idleness(start_server):
    server = start_server("--resp-port", 0, "--idle-timeout", "2s")
    value = random.Random(2).randbytes(MIB)
    native, resp = server.connect(), connect(server)
    requests = {
        native: request("set", key=b"native", value=value),
        resp: encode("SET", "resp", value, "EX", 3600),
    }
    start, step = MIB // 2, 2 * KIB
    end = start + 30 * step
    for client, data in requests.items():
        client.send(data[:start])
    for offset in range(start, end, step):
        time.sleep(0.1)
        for client, data in requests.items():
            client.send(data[offset:offset + step])
    for client, data in requests.items():
        client.send(data[end:])

    assert native.receive().set.applied
    assert resp.receive() == OK
    assert native.value(b"resp") == resp("GET", "native") == value

"""Bad requests get a typed error and change nothing."""

import random

import pytest
from harness import KIB, MIB, SANITIZED, error_name, frame, pb, request, varint, wait_until

GET = pb.Request(id=7, get={"key": b"k"}).SerializeToString()
NEW_FIELD = b"\xa0\x06\x01"  # Field 100, a varint.


def nested(field, payload):
    return b"\x08\x07" + bytes([field << 3 | 2]) + frame(payload)


@pytest.mark.parametrize(
    "payload, error",
    [
        (b"\x08\x07", "UNKNOWN_REQUEST"),
        (b"\x08\x07\xa2\x06\x00", "UNKNOWN_REQUEST"),
        (GET + NEW_FIELD, "UNKNOWN_REQUEST"),
        (NEW_FIELD + GET, "UNKNOWN_REQUEST"),
        (nested(4, b"\x0a\x01k\x12\x03new" + NEW_FIELD), "UNKNOWN_REQUEST"),
        (nested(12, b"\x0a" + frame(NEW_FIELD)), "UNKNOWN_REQUEST"),
        (GET[:-1], "MALFORMED_FRAME"),
        (b"\x08\x07\xff", "MALFORMED_FRAME"),
        (b"\x08\x07\x00", "MALFORMED_FRAME"),
        (nested(5, b"\x0a\x01k\x10\x01"), "MALFORMED_FRAME"),
        (b"\x08\x07" + b"\x12\x00\x1a\x00" * 1000, "MALFORMED_FRAME"),
    ],
    ids=[
        "no command", "new command", "new field last", "new field first", "new condition",
        "new bound", "cut short", "bad tag", "field 0", "wrong wire type", "repeated commands",
    ],
)
def test_a_bad_request_keeps_its_id_and_its_connection(client, payload, error):
    client.call("set", key=b"k", value=b"old")
    client.send(frame(payload))
    response = client.receive()
    assert (response.id, error_name(response)) == (7, error)
    assert client.value(b"k") == b"old"


def test_bad_arguments_change_nothing(client):
    client.call("set", key=b"text", value=b"12x")
    client.call("set", key=b"top", value=b"%d" % (2**63 - 1))
    before = client.call("scan")
    too_long = b"k" * (64 * KIB + 1)
    cases = [
        ("NOT_A_NUMBER", "increment", {"key": b"text", "delta": 1}),
        ("OVERFLOW", "increment", {"key": b"top", "delta": 1}),
        ("INVALID_ARGUMENT", "expire", {"key": b"top"}),
        ("INVALID_ARGUMENT", "set", {"key": b"top", "ttl_ms": 0}),
        ("INVALID_ARGUMENT", "increment", {"key": b"new", "ttl_ms": 0}),
        ("INVALID_ARGUMENT", "delete_range", {}),
    ]
    for command in ("set", "increment", "expire"):
        cases += [("OVERFLOW", command, {"key": b"top", "ttl_ms": 2**n - 1}) for n in (63, 64)]
    for command in ("get", "set", "delete", "increment", "ttl", "expire", "persist"):
        cases.append(("KEY_TOO_LARGE", command, {"key": too_long}))
    for command in ("scan", "count", "delete_range"):
        cases.append(("KEY_TOO_LARGE", command, {"range": {"end": too_long + b"k"}}))

    assert [client.refusal(command, **fields) for _, command, fields in cases] == [
        error for error, _, _ in cases
    ]
    assert client.call("scan") == before


def test_the_value_limit(start_server):
    client = start_server("--max-value-size", "1MiB").connect()
    assert client.call("set", key=b"k" * 64 * KIB, value=b"v" * MIB).applied
    assert client.refusal("set", key=b"k", value=b"v" * (MIB + 1)) == "VALUE_TOO_LARGE"
    assert client.value(b"k") is None


@pytest.mark.parametrize(
    "prefix, error", [(varint(2**40), "FRAME_TOO_LARGE"), (b"\xff" * 10, "MALFORMED_FRAME")]
)
def test_a_fatal_error_arrives_though_the_client_keeps_sending(server, client, prefix, error):
    client.send(request("set", key=b"before") + prefix + request("set", key=b"after") * 500_000)
    assert client.receive().set.applied
    response = client.receive()
    assert (response.id, error_name(response)) == (0, error)
    assert client.receive() is None
    assert server.connect().value(b"after") is None


def test_memory_follows_bytes_received_and_not_claims(start_server):
    server = start_server("--max-value-size", "64MiB")
    observer = server.connect()
    claim = varint(60 * MIB) + b"x" * 3000
    for _ in range(100):
        server.connect().send(claim)
    wait_until(lambda: observer.stats()["received_bytes"] >= 100 * len(claim))
    assert observer.stats()["client_buffer_bytes"] < 100 * 8 * len(claim)


@pytest.mark.skipif(SANITIZED, reason="measures resident memory")
def test_unknown_fields_are_not_kept(start_server):
    server = start_server()
    client = server.connect()
    client.send(frame(NEW_FIELD * 4 * MIB))
    assert error_name(client.receive()) == "UNKNOWN_REQUEST"
    assert server.memory("VmHWM") < 64 * MIB


def test_every_damaged_request_gets_one_answer(client):
    chance = random.Random(2)
    samples = [
        pb.Request(id=1, **{command: fields}).SerializeToString()
        for command, fields in [
            ("set", {"key": b"k", "value": b"1", "ttl_ms": 10**6, "if_version": 3}),
            ("scan", {"range": {"prefix": b"k", "end": b"z"}, "limit": 3}),
            ("increment", {"key": b"k", "delta": -1}),
        ]
    ]
    for _ in range(30):
        for _ in range(100):
            payload = bytearray(chance.choice(samples))
            for _ in range(chance.randint(1, 3)):
                payload[chance.randrange(len(payload))] = chance.randrange(256)
            client.send(frame(payload))
        assert all(client.receive().WhichOneof("result") for _ in range(100))
    client.call("ping")

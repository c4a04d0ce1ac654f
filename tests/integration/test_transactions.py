"""Transactions and multi-key reads, over the wire."""

import contextlib
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB, error_name, pb, request, wait_until


@pytest.fixture
def server(start_server, index):
    return start_server("--index", index, "--workers", 4)


def put(key, value=b"v", **fields):
    return {"set": {"key": key, "value": value, **fields}}


def add(key, delta):
    return {"increment": {"key": key, "delta": delta}}


def get(key):
    return {"get": {"key": key}}


def values(client, *keys):
    results = client.call("multi_get", keys=keys).results
    return [result.entry.value if result.HasField("entry") else None for result in results]


@contextlib.contextmanager
def in_background(server, count, step):
    """Calls step(client) again and again on `count` connections, and raises what it raises."""
    done = threading.Event()

    def repeat(client):
        while not done.is_set():
            step(client)

    with ThreadPoolExecutor(count) as pool:
        runs = [pool.submit(repeat, server.connect()) for _ in range(count)]
        try:
            yield
        finally:
            done.set()
        for run in runs:
            run.result()


def test_conditions_choose_the_branch(client):
    version = client.call("set", key=b"n", value=b"10").version
    cases = [
        ({"key": b"n", "exists": True}, True),
        ({"key": b"n", "exists": False}, False),
        ({"key": b"none", "exists": False}, True),
        ({"key": b"n", "version": version}, True),
        ({"key": b"n", "version": version, "comparison": "COMPARISON_NOT_EQUAL"}, False),
        ({"key": b"n", "version": version, "comparison": "COMPARISON_GREATER"}, False),
        ({"key": b"none", "version": 0}, True),
        ({"key": b"n", "value": b"10"}, True),
        ({"key": b"n", "value": b"9", "comparison": "COMPARISON_LESS"}, True),
        ({"key": b"n", "value": b"\xff", "comparison": "COMPARISON_LESS"}, True),
        ({"key": b"none", "value": b""}, False),
        ({"key": b"none", "value": b"x", "comparison": "COMPARISON_NOT_EQUAL"}, False),
        ({"key": b"n", "number": 9, "comparison": "COMPARISON_LESS"}, False),
        ({"key": b"n", "number": 10, "comparison": "COMPARISON_LESS_OR_EQUAL"}, True),
        ({"key": b"n", "number": 10, "comparison": "COMPARISON_GREATER_OR_EQUAL"}, True),
        ({"key": b"none", "number": -1, "comparison": "COMPARISON_GREATER"}, True),
    ]
    for condition, holds in cases:
        txn = client.call(
            "txn",
            conditions=[{"key": b"n", "exists": True}, condition],
            then_operations=[put(b"ran", b"then")],
            else_operations=[put(b"ran", b"else")],
        )
        assert txn.succeeded == holds, condition
        assert client.value(b"ran") == (b"then" if holds else b"else")


def test_operations_see_earlier_ones_and_share_a_version(client):
    old = client.call("set", key=b"old", value=b"o").version
    txn = client.call("txn", then_operations=[
        put(b"a", b"1"),
        add(b"a", 4),
        {"expire": {"key": b"a", "ttl_ms": 60_000}},
        get(b"a"),
        {"ttl": {"key": b"a"}},
        put(b"a", if_absent=True),
        {"persist": {"key": b"a"}},
        get(b"old"),
        {"delete": {"key": b"old"}},
        get(b"old"),
        put(b"none", if_present=True),
    ])
    new = txn.version
    assert new > old
    deadline = txn.results[4].ttl.expires_at_ms
    assert list(txn.results) == [pb.OperationResult(**result) for result in [
        {"set": {"applied": True, "version": new}},
        {"increment": {"value": 5, "version": new}},
        {"expire": {"found": True, "version": new}},
        {"get": {"entry": {"value": b"5", "version": new, "expires_at_ms": deadline}}},
        {"ttl": {"found": True, "ttl_ms": 60_000, "expires_at_ms": deadline}},
        {"set": {"version": new}},
        {"persist": {"found": True, "version": new}},
        {"get": {"entry": {"value": b"o", "version": old}}},
        {"delete": {"deleted": True, "version": new}},
        {"get": {}},
        {"set": {}},
    ]]
    assert client.call("get", key=b"a").entry == pb.Entry(value=b"5", version=new)
    assert values(client, b"a", b"old", b"none", b"a") == [b"5", None, None, b"5"]
    assert client.call("txn", then_operations=[get(b"a")]).version == 0
    assert client.call("txn").succeeded and values(client) == []


def test_an_error_names_its_place_and_changes_nothing(start_server):
    client = start_server("--max-value-size", "1KiB").connect()
    client.call("set", key=b"text", value=b"words")
    bad_operations = [
        (add(b"text", 1), "NOT_A_NUMBER"),
        (put(b"b", ttl_ms=0), "INVALID_ARGUMENT"),
        (put(b"b", b"x" * 2 * KIB), "VALUE_TOO_LARGE"),
        (put(b"k" * 65 * KIB), "KEY_TOO_LARGE"),
        ({}, "UNKNOWN_REQUEST"),
    ]
    bad_conditions = [
        ({"key": b"text", "number": 1}, "NOT_A_NUMBER"),
        ({"key": b"text"}, "INVALID_ARGUMENT"),
        ({"key": b"text", "exists": True, "comparison": 99}, "UNKNOWN_REQUEST"),
    ]
    cases = [({"then_operations": [put(b"a"), bad]}, code, "then[1]: ")
             for bad, code in bad_operations]
    cases += [({"conditions": [bad], "else_operations": [put(b"a")]}, code, "if[0]: ")
              for bad, code in bad_conditions]
    for txn, code, place in cases:
        client.send(request("txn", **txn))
        response = client.receive()
        assert error_name(response) == code and response.error.message.startswith(place)
    assert client.call("count").count == 1


def test_the_memory_cap_refuses_all_of_a_transaction(start_server):
    client = start_server("--max-memory", "8MiB").connect()
    writes = [put(b"%d" % i, b"x" * MIB) for i in range(12)]
    assert client.refusal("txn", then_operations=writes) == "OUT_OF_MEMORY"
    assert client.call("count").count == 0


def test_the_limits(start_server):
    client = start_server().connect()
    client.call("txn", then_operations=[put(b"%d" % i) for i in range(10_000)])
    assert client.call("count").count == 10_000
    assert len(values(client, *[b"1"] * 100_000)) == 100_000
    assert client.refusal("multi_get", keys=[b"1"] * 100_001) == "TOO_MANY_KEYS"
    assert client.refusal("txn", then_operations=[{}] * 100_001) == "TOO_MANY_KEYS"
    assert client.refusal("multi_get", keys=[b"k" * 65 * KIB]) == "KEY_TOO_LARGE"

    client.call("set", key=b"big", value=b"x" * MIB)
    assert client.refusal("multi_get", keys=[b"big"] * 65) == "REPLY_TOO_LARGE"
    too_much = [add(b"runs", 1)] + [get(b"big")] * 65
    assert client.refusal("txn", then_operations=too_much) == "REPLY_TOO_LARGE"
    assert client.value(b"runs") is None


def test_a_reply_that_must_wait_for_room_runs_its_writes_once(start_server):
    client = start_server("--max-client-buffers", "1MiB").connect()
    big = b"x" * 3 * MIB
    client.call("set", key=b"big", value=big)
    for run in (1, 2, 3):
        results = client.call("txn", then_operations=[add(b"runs", 1), get(b"big")]).results
        assert results[0].increment.value == run and results[1].get.entry.value == big


def test_every_multi_get_and_page_sums_to_the_total_under_transfers(server, client):
    accounts = [b"account:%02d" % i for i in range(40)]
    client.call("txn", then_operations=[put(account, b"100") for account in accounts])
    transfers = []
    for _ in range(200):
        source, target = random.sample(accounts, 2)
        amount = random.randint(1, 50)
        enough = {"key": source, "number": amount, "comparison": "COMPARISON_GREATER_OR_EQUAL"}
        moves = [add(source, -amount), add(target, amount)]
        back = [add(source, 1), add(target, -1)]
        transfers.append(
            request("txn", conditions=[enough], then_operations=moves, else_operations=back))

    def transfer(writer):
        writer.send(b"".join(transfers))
        for _ in transfers:
            assert writer.receive().HasField("txn")

    reads = request("multi_get", keys=accounts) + request("scan") + request("scan", reverse=True)
    states = set()

    def read():
        client.send(reads * 10)
        for _ in range(30):
            response = client.receive()
            entries = response.scan.entries or [got.entry for got in response.multi_get.results]
            assert len(entries) == len(accounts)
            assert sum(int(entry.value) for entry in entries) == 100 * len(accounts)
            states.add(max(entry.version for entry in entries))
        return len(states) >= 100

    with in_background(server, 4, transfer):
        wait_until(read, "reads of many different moments")


def test_a_large_transaction_completes_while_its_keys_are_overwritten(server, client):
    keys = [b"key:%04d" % i for i in range(1000)]
    contested = keys[::10]
    with in_background(server, 3, lambda writer: writer.load(contested * 20, b"other")):
        for turn in range(5):
            wait_until(lambda: client.value(contested[-1]) == b"other")
            mine = b"%d" % turn
            version = client.call("txn", then_operations=[put(key, mine) for key in keys]).version
            for key, result in zip(keys, client.call("multi_get", keys=keys).results):
                if result.entry.version == version:
                    assert result.entry.value == mine
                else:
                    assert key in contested and result.entry.version > version

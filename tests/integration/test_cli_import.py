"""floe-cli import and export."""

import base64
import random
import re
import signal

import pytest

from harness import PATIENCE, wait_until
from tools import Tool, json_lines, parse_json_lines, relay

ENTRIES = [{"key": "a", "value": "é\n"}, {"key": "b", "value": ""}, {"key": "🧊", "value": "ice"}]


@pytest.fixture
def cli(server):
    return Tool("floe-cli", server.port)


def numbered(count):
    return json_lines({"key": f"{number:06}", "value": "v"} for number in range(count))


def test_every_byte_and_deadline_survives_a_copy(cli, client, start_server):
    rng = random.Random(1)
    keys = {b"", b"\x00", b"\xef\xbb\xbf", b"\xed\xa0\x80", "\u2028\x85\"\\".encode()}
    keys |= {rng.randbytes(rng.randrange(4)) for _ in range(500)}
    for key in keys:
        expiry = {"expires_at_ms": rng.randrange(2**50, 2**63)} if rng.random() < 0.5 else {}
        client.call("set", key=key, value=key[::-1] * rng.choice([0, 1, 30]), **expiry)
    client.call("set", key=b"large", value=rng.randbytes(3_000_000))
    keys.add(b"large")

    exported = cli("export")
    assert [
        entry["key"].encode() if "key" in entry else base64.b64decode(entry["key_base64"])
        for entry in parse_json_lines(exported)
    ] == sorted(keys)

    other = start_server()
    assert Tool("floe-cli", other.port)("import", "-", input=exported) == b"%d\n" % len(keys)
    copy = other.connect()
    for key in keys:
        original, copied = (side.call("get", key=key).entry for side in (client, copy))
        copied.version = original.version
        assert copied == original


def test_files_from_any_editor_give_the_same_result(cli):
    text = json_lines(ENTRIES).decode()
    windows = text.replace("\n", "\r\n")
    for data in [
        text.rstrip().encode(),
        windows.encode("utf-8-sig"),
        windows.encode("utf-16"),
        ("\ufeff" + text).encode("utf-16-be"),
        ("\n" + text.replace("\n", "\n \t\n\n")).encode(),
    ]:
        assert cli("import", "-", input=data) == b"3\n"
        assert parse_json_lines(cli("export")) == ENTRIES
        cli("del", "--all")


def test_deadlines_and_scan_output(cli):
    entries = [{**ENTRIES[0], "ttl_ms": 7_200_000}, {**ENTRIES[1], "expires_at_ms": 1}]
    assert cli("import", "-", "--json", input=json_lines(entries)) == b'{"imported": 2}\n'
    assert 3_600_000 < cli.json("ttl", "a")["ttl_ms"] <= 7_200_000
    before = cli("export")
    assert cli("import", "-", input=cli("scan", "--json")) == b"1\n"
    assert cli("export") == before


def test_a_bad_line_is_named_and_nothing_after_it_is_stored(cli, tmp_path):
    for bad, cause in [
        (b'{"key": "x"}', "'value' is missing"),
        (b"x,y", "not valid JSON"),
        (b'{"key": "caf\xe9", "value": ""}', "save the file as UTF-8"),
        (b" " * 300_000, "longer than"),
    ]:
        (tmp_path / "in.jsonl").write_bytes(numbered(5_000) + b"\n" + bad + b"\n" + numbered(5_001))
        error = cli.failure(2, "import", "in.jsonl", "--max-size", "200KB", cwd=tmp_path)
        assert error.startswith("in.jsonl, line 5002: ") and cause in error
        assert error.endswith("; stored 5000 entries")
        assert cli("del", "--all") == b"5000\n"


def test_a_refused_line_is_named_and_the_count_is_true(cli):
    data = json_lines([ENTRIES[0], {"key": "k" * 70_000, "value": ""}]) + numbered(20_000)
    error = cli.failure(3, "import", "-", input=data)
    assert error.startswith("standard input, line 2: ")
    assert int(re.search(r"stored (\d+)", error)[1]) == int(cli("count")) < 20_000


def test_a_value_far_above_the_limit_is_named(start_server):
    cli = Tool("floe-cli", start_server("--max-value-size", "1KiB").port)
    data = json_lines([*ENTRIES, {"key": "k", "value": "v" * 20_000_000}, ENTRIES[0]])
    error = cli.failure(3, "import", "-", input=data)
    assert error.startswith("standard input, line 4: ") and error.endswith("stored 3 entries")


def test_a_broken_connection_is_not_a_success(server, cli):
    with relay(server, lambda response: response.id <= 100) as port:
        error = Tool("floe-cli", port).failure(3, "import", "-", input=numbered(20_000))
    assert re.search(r"line 101: .* closed .*; stored 100 entries, and up to \d+ more", error)

    cli("import", "-", input=numbered(20_000))
    with relay(server, lambda response: response.id == 1) as port:
        assert "the export is incomplete" in Tool("floe-cli", port).failure(3, "export")


def test_a_slow_pipe_is_stored_as_it_comes_and_ctrl_c_says_how_far(cli, client):
    with cli.start("import", "-") as process:
        process.stdin.write(json_lines(ENTRIES) + b'{"key": "half')
        wait_until(lambda: client.call("count").count == 3)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
        assert process.stderr.read().endswith(b"line 3; stored 3 entries\n")

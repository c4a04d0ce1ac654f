"""floe-cli's commands, from a shell and from a pipe."""

import json
import os
import socket

import pytest

from harness import wait_until
from tools import Tool, json_lines, parse_json_lines, port_without_server

EVERY_BYTE = bytes(range(256))


@pytest.fixture
def cli(server):
    return Tool("floe-cli", server.port)


@pytest.fixture
def offline():
    with port_without_server() as port:
        yield Tool("floe-cli", port)


def test_keys(cli):
    assert cli("ping") == b"PONG\n"
    assert cli("set", "a", "-1 [x,y]") == b"OK\n"
    assert cli("GET", "a") == b"-1 [x,y]\n"
    assert cli("set", "--", "--ttl", "") == b"OK\n"
    assert cli("get", "--raw", "--", "--ttl") == b""
    assert cli("del", "a", "nothing") == b"1\n"
    assert cli.failure(1, "get", "a") == "no such key: 'a'"
    result = cli.run("del", "a")
    assert (result.returncode, result.stdout) == (1, b"0\n")


def test_exists(cli):
    def exists(*arguments):
        result = cli.run("exists", *arguments)
        assert result.stderr == ""
        return result.returncode, result.stdout

    cli("set", b"\xff", "")
    assert exists(b"\xff") == (0, b"true\n")
    assert exists(b"\xff", "--json") == (0, b'{"exists": true}\n')
    assert exists("absent") == (1, b"false\n")
    assert exists("absent", "--json") == (1, b'{"exists": false}\n')
    assert "too many" in cli.failure(2, "exists", "a", "b")

    piped = cli.run(input=b"exists a\nset a 1\nexists a\n")
    assert (piped.returncode, piped.stdout) == (1, b"false\nOK\ntrue\n")


def test_any_bytes(cli, tmp_path):
    (tmp_path / "value").write_bytes(EVERY_BYTE * 20_000)
    cli("set", b"\xff\n", "--file", tmp_path / "value")
    assert cli("get", b"\xff\n", "--raw") == EVERY_BYTE * 20_000
    cli("set", "", "--file", "-", input=b"\xef\xbb\xbf\\\r\n")
    assert cli("get", "") == b"\xef\xbb\xbf\\\r\n\n"
    assert cli("scan", "--limit", 1) == b"\t" + rb"\xef\xbb\xbf\\\r\n" + b"\n"
    assert cli("scan", "--keys-only", "--raw") == b"\n\xff\n\n"
    assert "above this client's limit" in cli.failure(3, "--max-size", "1MB", "get", b"\xff\n")


def test_conditions(cli):
    assert cli.failure(1, "set", "a", "1", "--if-present") == "no such key: 'a'"
    version = cli.json("set", "a", "1", "--if-absent")["version"]
    assert cli.json("get", "a") == {"key": "a", "value": "1", "version": version}
    assert version in cli.failure(1, "set", "a", "2", "--if-absent")
    cli("set", "a", "3", "--if-version", version)
    assert "not stored" in cli.failure(1, "set", "a", "4", "--if-version", version)
    assert "not deleted" in cli.failure(1, "del", "a", "--if-version", version)
    assert cli("get", "a") == b"3\n"


def test_counters(cli):
    assert cli("incr", "n") == b"1\n"
    assert cli("incr", "n", -6) == b"-5\n"
    cli.failure(3, "incr", "n", -(2**63))
    cli("set", "text", "x")
    cli.failure(3, "incr", "text")
    assert cli("scan") == b"n\t-5\ntext\tx\n"


def test_deadlines(cli):
    cli("incr", "a", "--ttl", "2h")
    deadline = cli.json("ttl", "a")
    assert 3_600_000 < deadline["ttl_ms"] <= 7_200_000
    cli("set", "a", "1", "--keep-ttl")
    assert cli.json("get", "a")["expires_at_ms"] == deadline["expires_at_ms"]
    assert cli("expire", "a", "7d1h") == b"OK\n"
    assert cli("ttl", "a").startswith(b"7d")
    assert cli("persist", "a") == b"OK\n"
    assert cli("ttl", "a") == b"none\n"
    cli.failure(3, "expire", "a", f"{2**63 - 1}ms")
    cli("set", "a", "1", "--ttl", "20ms")
    wait_until(lambda: cli.run("get", "a").returncode == 1)
    for command in [["ttl", "a"], ["persist", "a"], ["expire", "a", "1s"]]:
        assert cli.failure(1, *command) == "no such key: 'a'"


def test_ranges_over_many_pages(cli):
    keys = [f"k{number:05}" for number in range(12_000)]
    cli("import", "-", input=json_lines({"key": key, "value": "v"} for key in ["j", *keys, "l"]))

    def scan(*options):
        return cli("scan", "--keys-only", *options).decode().split()

    assert scan("--prefix", "k") == keys
    assert scan("--prefix", "k", "--reverse", "--limit", 11_000) == keys[:999:-1]
    assert scan("--from", keys[5], "--to", keys[8], "--reverse") == keys[7:4:-1]
    assert scan("--limit", 0) == scan("--to", "") == []
    assert set(cli.json("scan", "--limit", 1, "--keys-only")) == {"key", "version"}
    assert cli("count", "--prefix", "k") == b"12000\n"
    assert cli("del", "--prefix", "k1") == b"2000\n"
    assert cli("del", "--prefix", "k1") == b"0\n"
    assert "--all" in cli.failure(2, "del", "--prefix", "")
    assert cli.json("del", "--all") == {"deleted": 10_002}


def test_stats(cli, index):
    cli("set", "a", "1")
    stats = json.loads(cli("stats", "--json"))
    assert (stats["index"], stats["keys"]) == (index, 1)
    assert {"expired_keys", "evicted_keys", "used_memory_bytes"} <= set(stats)
    assert ["index", index] in [line.split() for line in cli("stats").decode().splitlines()]
    samples = cli("stats", "--watch", "--interval", "1ms", "--samples", 3, "--json")
    assert [sample["keys"] for sample in parse_json_lines(samples)] == [1, 1, 1]


def test_piped_commands(cli):
    escaped = "".join(f"\\x{byte:02x}" for byte in EVERY_BYTE)
    script = f"# Comment\nset 'a b' \"{escaped}\"\n\nget a\\ b --raw\nget nothing\nincr é\n"
    for data in [script.encode(), script.replace("\n", "\r\n").encode("utf-16")]:
        result = cli.run(input=data)
        assert (result.returncode, result.stdout) == (1, b"OK\n" + EVERY_BYTE + b"1\n")
        assert result.stderr == "floe-cli: standard input, line 5: no such key: 'nothing'\n"
        cli("del", "é")
    assert cli.run("--json", input=b"get x\nping").stdout == b'null\n{"pong": true}\n'
    assert cli(input=b"ping\nquit\nping\n") == b"PONG\n"


def test_a_piped_mistake_stops_the_rest(cli):
    for line, code in [("set a", 2), ("set a 'b", 2), ("import -", 2), ("incr text", 3)]:
        script = f"set text x\n{line}\nset later x\n".encode()
        assert cli.failure(code, input=script).startswith("standard input, line 2: ")
    assert cli("scan", "--keys-only") == b"text\n"


def test_a_piped_session_outlives_the_servers_idle_timeout(start_server):
    server = start_server("--idle-timeout", "1s")
    with Tool("floe-cli", server.port).start() as process:
        process.stdin.write(b"incr n\n")
        assert process.stdout.readline() == b"1\n"

        def only_this_one_is_connected():
            with server.connect() as client:
                return client.stats()["connections"] == 1

        wait_until(only_this_one_is_connected)
        process.stdin.write(b"incr n\n")
        assert process.stdout.readline() == b"2\n"


def test_lost_output_is_a_failure(cli):
    cli("set", "a", "1")
    with open("/dev/full", "wb") as full:
        for command in [["get", "a"], ["export"], ["stats", "--watch"], []]:
            assert "No space left" in cli.failure(2, *command, stdout=full, input=b"ping")
    assert "Bad file descriptor" in cli.failure(2, "export", preexec_fn=lambda: os.close(1))
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed:
        assert cli.run("export", stdout=closed).returncode != 0
        assert "Broken pipe" in cli.failure(2, "export", stdout=closed, restore_signals=False)


@pytest.mark.parametrize(
    "command, cause",
    [
        ("frobnicate", "unknown command 'frobnicate'"),
        ("keys *", "try 'scan --keys-only'"),
        ("-p 1 ping", "unknown flag '-p'"),
        ("get", "usage: get KEY"),
        ("ttl a b", "too many"),
        ("set a", "either a VALUE or --file"),
        ("set a b --ttl 30", "needs a unit"),
        ("set a b --ttl 0", "above 0"),
        ("set a b --ttl 999999999999d", "too long"),
        ("set a b --if-absent --if-version 1", "cannot be used with"),
        ("set a --file /nonexistent", "No such file"),
        ("set a --file /dev/zero --max-size 1MB", "longer than --max-size"),
        ("incr a 9223372036854775808", "64 bits"),
        ("scan --limit -1", "whole number"),
        ("del", "either keys"),
        ("del a --prefix b", "either keys"),
        ("del --from=", "use --all"),
        ("import /nonexistent", "No such file"),
        ("ping --host localhost:1", "--port"),
        ("ping --tls-ca=", "--tls-ca is empty"),
        ("ping --tls-ca /nonexistent", "No such file"),
        ("ping --password-file /dev/null", "is empty"),
    ],
)
def test_wrong_usage_is_named_without_a_server(offline, command, cause):
    assert cause in offline.failure(2, *command.split())


def test_help_needs_no_server(offline):
    assert b"--password-file" in offline("--help")
    assert b"--if-absent" in offline("help", "set")
    assert offline("set", "--help") == offline("help", "set")
    assert offline("--version").startswith(b"floe-cli ")


def test_help_keeps_a_long_option_apart_from_its_text(offline):
    words = b" ".join(offline("--help").split())
    assert b"--sentinel-password-file FILE The Sentinels' own password" in words


def test_no_server(offline):
    assert offline.failure(3, "ping").endswith("Connection refused")
    assert offline.failure(3, "exists", "a").endswith("Connection refused")
    assert offline.failure(3, "import", "-").endswith("Connection refused")


def test_a_silent_server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        cli = Tool("floe-cli", listener.getsockname()[1])
        assert cli.failure(3, "--timeout", "50ms", "ping").endswith("did not reply in 50ms")

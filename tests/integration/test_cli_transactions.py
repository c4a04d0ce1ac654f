"""floe-cli's txn, watch and commands on several keys, and the recipes of the manual."""

import json
import os
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import BIN_DIR, PATIENCE, ROOT, wait_until
from tools import Tool, parse_json_lines, port_without_server

MANUAL = (ROOT / "docs" / "transactions.md").read_text()


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def cli(server):
    return Tool("floe-cli", server.port)


def test_several_keys(cli):
    assert cli("mset", "a", "1", "b", "two\nlines") == b"OK\n"
    assert cli("get", "b", "a") == b"two\\nlines\n1\n"
    first, second = parse_json_lines(cli("--json", "get", "a", "b"))
    assert (first["key"], first["version"]) == ("a", second["version"])

    partly = cli.run("get", "x", "a", "y")
    assert (partly.returncode, partly.stdout) == (1, b"\n1\n\n")
    assert "no such key: 'x' and 1 more" in partly.stderr
    assert "has no value" in cli.failure(2, "mset", "a", "1", "b")
    assert cli("del", "a", "b", "a", "x") == b"2\n"


def test_the_manuals_transaction(cli, tmp_path):
    path = tmp_path / "transfer.json"
    path.write_text(re.search(r"```json\n(.*?)```", MANUAL, re.S)[1], encoding="utf-16")
    cli("set", "ada", "70")
    assert cli("txn", path) == b"40\n30\n"
    result = cli.json("txn", path)
    assert result["succeeded"]
    assert result["results"][1] == {"value": 60, "version": result["version"]}
    refused = cli.run("txn", path)
    assert (refused.returncode, refused.stdout) == (1, b"10\n")


def test_every_operation_can_be_written(cli):
    version = cli.json("set", "a", "1")["version"]
    txn = {
        "if": [{"key": "a", "version": version}, {"key": "a", "value": "2", "compare": "!="}],
        "then": [
            {"set": {"key_base64": "/w==", "value": "x", "ttl_ms": 60000, "if_absent": True}},
            {"set": {"key_base64": "/w==", "value_base64": "AA==", "keep_ttl": True}},
            {"ttl": {"key_base64": "/w=="}},
            {"persist": {"key_base64": "/w=="}},
            {"ttl": {"key_base64": "/w=="}},
            {"get": {"key_base64": "/w=="}},
            {"delete": {"key": "a", "if_version": "5"}},
            {"expire": {"key": "a", "expires_at_ms": 1}},
            {"increment": {"key": "a"}},
        ],
    }
    lines = cli("txn", "-", input=json.dumps(txn).encode()).decode().splitlines()
    assert lines == ["OK", "OK", "1m", "OK", "none", "\\x00", "not applied", "OK", "1"]


@pytest.mark.parametrize("text, problem", [
    ("", "no transaction"),
    ('{"then": [],}', "not valid JSON"),
    ("[]", "a transaction is an object"),
    ('{"when": []}', "unknown field 'when'; expected if, then or else"),
    ('{"if": {}}', "'if' must be a list"),
    ('{"if": null}', "'if' is null"),
    ('{"if": [{"key": "a"}]}', "if[0]: needs one of"),
    ('{"if": [{"key": "a", "exists": "yes"}]}', "true or false"),
    ('{"if": [{"key": "a", "version": 1797639582000000000}]}', "a string of digits"),
    ('{"if": [{"key": "a", "number": 1, "compare": "=>"}]}', "'compare' must be"),
    ('{"else": [{"get": {"key": "a"}}, {"put": {}}]}', "else[1]: unknown operation 'put'"),
    ('{"then": [{"set": {"key": "a", "value": 1}}]}', "then[0]: set: 'value' must be a string"),
    ('{"then": [{"get": {"key": "a", "ttl_ms": 1}}]}', "unknown field 'ttl_ms'"),
    ('{"then": [{"expire": {"key": "a"}}]}', "needs 'ttl_ms' or"),
])
def test_a_bad_file_is_explained(text, problem):
    with port_without_server() as port:
        assert problem in Tool("floe-cli", port).failure(2, "txn", "-", input=text.encode())


def test_watch_lists_and_then_follows(cli):
    cli("mset", "p:1", "one", "q", "other")
    with cli.start("watch", "--prefix", "p:", "--list", "--limit", 2) as watch:
        assert watch.stdout.readline() == b"entry\tp:1\tone\n"
        assert watch.stdout.readline() == b"listed\n"
        cli("mset", "p:2", "a\tb", "p:3", "", "q", "other")
        cli("del", "p:1")
        assert watch.wait(PATIENCE) == 0
        assert watch.stdout.read() == b"set\tp:2\ta\\tb\nset\tp:3\t\ndelete\tp:1\n"


def test_watch_of_a_key_in_json_until_the_server_stops(cli, server):
    assert "either a key or a range" in cli.failure(2, "watch", "k", "--prefix", "p")
    cli("set", "key", "longer")
    with cli.start("--json", "watch", "k", "--list") as watch:
        assert json.loads(watch.stdout.readline()) == {"event": "listed"}
        version = cli.json("set", "k", "v")["version"]
        event = json.loads(watch.stdout.readline())
        assert event == {"event": "set", "key": "k", "value": "v", "version": version}
        server.stop()
        assert watch.wait(PATIENCE) == 3


class Recipes:
    """Calls the manual's shell functions."""

    def __init__(self, port):
        self.script = f'floe-cli() {{ "{BIN_DIR}/floe-cli" --port {port} "$@"; }}\n'
        self.script += "".join(re.findall(r"```sh\n(.*?)```", MANUAL, re.S)) + '"$@"'

    def command(self, *words):
        return ["bash", "-c", self.script, "recipes", *map(str, words)]

    def __call__(self, *words):
        """What it printed, or None if it failed as a condition does."""
        run = subprocess.run(self.command(*words), capture_output=True, text=True, timeout=PATIENCE)
        assert run.returncode in (0, 1), run.stderr
        return run.stdout.strip() if run.returncode == 0 else None

    def race(self, count, *words):
        """The outputs of those that succeed."""
        with ThreadPoolExecutor(count) as pool:
            outputs = pool.map(lambda _: self(*words), range(count))
        return [output for output in outputs if output is not None]


@pytest.fixture
def recipe(server):
    return Recipes(server.port)


def test_the_lease_lock(recipe, client):
    write = '{"set": {"key": "report", "value": "done"}}'
    [first] = recipe.race(6, "acquire", "job", 600_000)
    assert recipe("renew", "job", first, 1) == "OK"
    second = wait_until(lambda: recipe("acquire", "job", 600_000))
    assert int(second) > int(first)

    assert recipe("as_holder", "job", first, write) is recipe("release", "job", first) is None
    assert client.value(b"report") is None
    assert recipe("as_holder", "job", second, write) == recipe("release", "job", second) == "OK"

    # A failover may lose the keys, but not the order of the tokens.
    client.call("delete_range", range={})
    assert int(recipe("acquire", "job", 600_000)) > int(second)


def test_the_rate_limiter(recipe):
    assert len(recipe.race(8, "allow", "ada", 3, 600_000)) == 3
    assert recipe("allow", "grace", 1, 50) is not None
    wait_until(lambda: recipe("allow", "grace", 1, 50) is not None, "the next window")


def test_the_session_store(recipe, client):
    for user, session in [("ada", "s1"), ("ada", "s2"), ("adam", "s3")]:
        assert recipe("log_in", user, session, f"cart of {user}") == "OK"
    client.call("expire", key=b"session:ada:s1", ttl_ms=600_000)
    assert recipe("use_session", "ada", "s1") == "cart of ada"
    assert client.call("ttl", key=b"session:ada:s1").ttl_ms > 600_000

    assert recipe("log_out_everywhere", "ada") == "2"
    assert recipe("use_session", "ada", "s1") is None
    assert recipe("use_session", "adam", "s3") == "cart of adam"


def test_the_delayed_job(recipe, client, tmp_path):
    done = tmp_path / "done"
    recipe("schedule", "far", 600_000, "not yet")
    recipe("schedule", "missed", 1, "overdue")
    wait_until(lambda: client.value(b"timer:missed") is None)
    with done.open("a") as output:
        workers = [subprocess.Popen(recipe.command("work"), stdout=output, start_new_session=True)
                   for _ in range(2)]
    try:
        wait_until(lambda: done.read_text() == "overdue\n")
        recipe("schedule", "soon", 200, "on time")
        wait_until(lambda: done.read_text() == "overdue\non time\n")
    finally:
        for worker in workers:
            os.killpg(worker.pid, signal.SIGTERM)
            worker.wait()
    assert [entry.key for entry in client.call("scan").entries] == [b"job:far", b"timer:far"]

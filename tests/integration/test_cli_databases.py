"""floe-cli and floe-bench with numbered databases, and floe-cli's scripts."""

import hashlib

import pytest

from harness import wait_until
from replication_harness import Relay
from tools import Terminal, Tool, json_lines, parse_json_lines

ENTRIES = [
    {"key": "a", "value": "zero"},
    {"db": 2, "key": "a", "value": "two", "expires_at_ms": 2**50},
    {"db": 2, "key": "b", "value_base64": "/w=="},
    {"db": 15, "key": "a", "value": "last"},
]


@pytest.fixture
def cli(resp_server):
    return Tool("floe-cli", resp_server.port)


@pytest.fixture
def filled(cli):
    cli("import", "-", input=json_lines(ENTRIES[i] for i in [1, 0, 3, 2]))
    return cli


def test_db_and_select(filled):
    assert filled("--db", 2, "get", "a") == b"two\n"
    assert filled(input=b"get a\nselect 15\nget a\n") == b"zero\nOK\nlast\n"
    assert filled.json("stats")["db2_keys"] == 2
    assert "allows 0 to 15" in filled.failure(3, "--db", 16, "get", "a")
    assert "--db is empty" in filled.failure(2, "--db", "", "flush")
    assert "--db" in filled.failure(2, "select", 1)
    assert "not the number" in filled.failure(2, input=b"select -1\n")


def test_the_prompt_shows_its_database_and_keeps_it_across_connections(
    filled, resp_server, tmp_path
):
    observer = resp_server.connect()
    with Relay(resp_server.port) as relay:
        with Terminal(Tool("floe-cli", relay.port).command(), tmp_path) as terminal:

            def enter(line):
                terminal.type(line + "\r")
                terminal.expect("\n")
                return terminal.await_prompt()

            assert terminal.await_prompt().endswith(str(relay.port))
            assert enter("select 2").endswith("[2]")
            assert enter("select 99").endswith("[2]")
            relay.heal()
            wait_until(lambda: observer.stats()["connections"] == 1, "the connection to end")
            assert "two" in enter("get a")
            assert r"\x1b[2J" in enter(r"""eval 'return "\27[2J"'""")


def test_flush_must_be_told_what_to_empty(filled):
    assert "name the database" in filled.failure(2, "flush")
    assert "cannot be used with --db" in filled.failure(2, "--db", 2, "flush", "--all")
    assert filled("--db", 2, "flush") == b"OK\n"
    assert filled(input=b"select 0\nflush\n") == b"OK\nOK\n"
    assert parse_json_lines(filled("export")) == ENTRIES[3:]
    assert filled.json("flush", "--all") == {"flushed": True}
    assert filled("export") == b""


def test_an_export_holds_every_database_and_an_import_restores_them(filled, start_server):
    assert filled("export") == json_lines(ENTRIES)
    assert filled("export", "--prefix", "b") == json_lines(ENTRIES[2:3])
    other = Tool("floe-cli", start_server().port)
    assert other("import", "-", input=filled("export")) == b"4\n"
    assert other("export") == json_lines(ENTRIES)


def test_a_chosen_database_is_exported_alone_and_can_be_imported_into_another(filled):
    assert filled("--db", 0, "export") == json_lines(ENTRIES[:1])
    assert filled("--db", 7, "import", "-", input=filled("--db", 2, "export")) == b"2\n"
    assert filled("--db", 7, "export") == filled("--db", 2, "export")
    error = filled.failure(2, "--db", 7, "import", "-", input=json_lines(ENTRIES[3:]))
    assert "line 1: the entry is for database 15, but database 7" in error


def test_an_entry_for_a_missing_database_is_stored_nowhere(start_server):
    cli = Tool("floe-cli", start_server("--databases", 3).port)
    error = cli.failure(3, "import", "-", input=json_lines(ENTRIES))
    assert "line 4: there is no database 15" in error and error.endswith("stored 3 entries")
    assert cli("export") == json_lines(ENTRIES[:3])


def test_later_commands_are_back_on_database_0(filled, tmp_path):
    (tmp_path / "all").write_bytes(filled("export"))
    output = filled(input=b"import all\nget a\nexport\nget a\n", cwd=tmp_path)
    assert output == b"4\nzero\n" + json_lines(ENTRIES) + b"zero\n"


def test_eval_takes_its_script_in_any_way_and_its_words_as_data(cli, tmp_path):
    source = b"-- Echo.\r\nreturn {KEYS, ARGV}"
    words = ["--keys", 1, "--", "k", ",", "--json", "') os.exit() --", b"\xff"]
    value = [["k"], [",", "--json", "') os.exit() --", {"base64": "/w=="}]]
    sha = hashlib.sha1(source).hexdigest()
    assert "no script with that SHA-1" in cli.failure(3, "eval", "--sha", sha)
    (tmp_path / "echo.lua").write_bytes(b"\xef\xbb\xbf" + source)
    assert cli.json("eval", "--file", tmp_path / "echo.lua", *words) == {"value": value}
    assert cli.json("eval", "--sha", sha, *words) == {"value": value}
    assert cli.json("eval", "return {KEYS, ARGV}", *words) == {"value": value}
    assert cli("eval", "--file", "-", "x", input=b"return ARGV[1]") == b"x\n"


def test_eval_prints_every_kind(cli):
    source = r"return {1, false, 'a\nb', {double = 1/0}, {ok = 'OK'}, {err = 'E'}, {map = {{2}}}}"
    assert cli("eval", source).decode().splitlines() == [
        "1", "", r"a\nb", "inf", "OK", '{"error": "E"}', '{"map": [[1, [2]]]}'
    ]
    assert cli.json("eval", source)["value"] == [
        1, None, "a\nb", {"double": "inf"}, {"status": "OK"}, {"error": "E"}, {"map": [[1, [2]]]}
    ]
    assert cli("eval", "return {map = {k = {double = 0.1}}}") == b"k\t0.1\n"
    written = cli.json("--db", 1, "eval", "return redis.call('INCR', 'n')")
    assert written == {"value": 1, "version": cli.json("--db", 1, "get", "n")["version"]}


def test_eval_names_what_is_wrong(cli):
    for code, words, cause in [
        (2, [], "takes a SCRIPT"),
        (2, ["return 1", "--keys", 1], "more than the number of words"),
        (2, ["-- A comment.\nreturn 1"], "put -- before it"),
        (2, ["--sha", "abc"], "40 hexadecimal digits"),
        (2, ["--sha", "a" * 40, "--file", "x"], "cannot be used with"),
        (3, ["return ("], "Error compiling script"),
        (3, ["--read-only", "redis.call('SET', 'k', 1)"], "read-only"),
    ]:
        assert cause in cli.failure(code, "eval", *words)
    assert "UTF-8" in cli.failure(2, "eval", "--file", "-", input="return 1".encode("utf-16"))


def test_bench_selects_a_database_on_both_protocols(cli, resp_server):
    for database, protocol, port in [
        (3, "floe", resp_server.port),
        (4, "resp", resp_server.resp_port),
    ]:
        bench = Tool("floe-bench", port, "--protocol", protocol, "--keys", 50, "--ops", 200)
        assert bench.json("--db", database)["errors"] == 0
        assert cli("--db", database, "count") == b"50\n"
        bench.failure(3, "--db", 16)
    assert cli("count") == b"0\n"
    bench = Tool("floe-bench", resp_server.port, "--protocol", "memcached")
    assert "has no databases" in bench.failure(2, "--db", 1)

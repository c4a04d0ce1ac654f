"""floe-cli on a terminal."""

import os

import pytest

from tools import Terminal, Tool, json_lines, port_without_server


@pytest.fixture
def cli(start_server):
    return Tool("floe-cli", start_server().port)


def enter(terminal, keys):
    terminal.type(keys + "\r")
    terminal.expect("\n")
    return terminal.await_prompt()


def test_the_prompt_completes_survives_mistakes_and_remembers(cli, tmp_path):
    with Terminal(cli.command(), tmp_path) as terminal:
        terminal.await_prompt()
        assert "OK" in enter(terminal, 'set "café au lait" 3')
        assert "usage: get KEY" in enter(terminal, "get")
        assert "--keys-only" in enter(terminal, "help scan")
        assert "4" in enter(terminal, "inc\tca\t").split()
        assert "5" in enter(terminal, "\x1b[A").split()
        enter(terminal, " set secret hidden")
        terminal.type("del --all")
        terminal.expect("del --all")
        terminal.type("\x03")
        terminal.await_prompt()
        terminal.type("\x04")
        assert terminal.exit_code() == 0

    history = tmp_path / ".floe_history"
    assert history.stat().st_mode & 0o777 == 0o600
    assert b"hidden" not in history.read_bytes()
    with Terminal(cli.command(), tmp_path) as terminal:
        terminal.await_prompt()
        assert "6" in enter(terminal, "\x1b[A").split()
        terminal.type("exit\r")
        assert terminal.exit_code() == 0
    assert cli("scan") == "café au lait\t6\nsecret\thidden\n".encode()


def test_the_prompt_does_not_open_without_a_server(tmp_path):
    with port_without_server() as port:
        with Terminal(Tool("floe-cli", port).command(), tmp_path) as terminal:
            terminal.expect("Connection refused")
            assert terminal.exit_code() == 3


@pytest.mark.parametrize("command", ["get k", "get k --raw", "scan", "scan --raw", "export"])
def test_control_bytes_never_reach_the_terminal(cli, tmp_path, command):
    cli("set", "k", "\x1b[2J\x9b\u202e\x7fend")
    with Terminal(cli.command(*command.split()), tmp_path) as terminal:
        shown = terminal.expect("end")
        assert "[2J" in shown and shown.replace("\t", "").isprintable()
        assert terminal.exit_code() == 0


def test_stats_watch_shows_changes_until_ctrl_c(cli, tmp_path):
    with Terminal(cli.command("stats", "--watch", "--interval", "20ms"), tmp_path) as terminal:
        terminal.expect("used_memory_bytes")
        cli("import", "-", input=json_lines({"key": str(n), "value": ""} for n in range(1_234)))
        terminal.expect("1,234  +")
        terminal.type("\x03")
        assert terminal.exit_code() == 0


def test_import_shows_progress(cli, tmp_path):
    os.mkfifo(tmp_path / "fifo")
    with Terminal(cli.command("import", tmp_path / "fifo"), tmp_path) as terminal:
        with open(tmp_path / "fifo", "wb", buffering=0) as fifo:
            fifo.write(b'{"key": "a", "value": "b"}\n')
            terminal.expect("Importing  1 key")
        terminal.expect("\r\x1b[K1\r\n")
        assert terminal.exit_code() == 0

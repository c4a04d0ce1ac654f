"""Starting, stopping, logging and running in the background."""

import json
import os
import re
import signal
import socket
import threading
import time

import pytest
from harness import MIB, PATIENCE, ROOT, Client, Server, request, run_server, wait_until
from replication_harness import is_listening, reserved_port


def only_line(result, code):
    assert (result.returncode, result.stdout) == (code, ""), result.stderr
    [line] = result.stderr.splitlines()
    return line


@pytest.mark.parametrize("flags", [[], ["--daemonize"]])
def test_a_port_in_use_gives_one_line(start_server, tmp_path, flags):
    port = start_server().port
    result = run_server("--port", port, "--pid-file", tmp_path / "pid", *flags)
    expected = f"floe-server: cannot listen on 127.0.0.1:{port}: Address already in use"
    assert only_line(result, 1) == expected
    assert not (tmp_path / "pid").exists()


@pytest.mark.parametrize(
    "flags, cause",
    [
        (["--index", "hash"], "--index: 'hash' is not btree or skiplist"),
        (["--password=hunter2"], "unknown flag '--password'; did you mean password-file?"),
        (["--config", "/none\x1b[2J"], r"/none\x1b[2J"),
        (["--port"], "--port"),
    ],
)
def test_bad_settings_give_one_line(flags, cause):
    line = only_line(run_server(*flags), 2)
    assert cause in line and "hunter2" not in line


def test_the_example_config_is_valid_with_every_line_in_force(tmp_path, certificates):
    example = ROOT / "deploy" / "floe.toml"
    assert run_server("--check-config", "--config", example).returncode == 0

    for name in ["password", "primary-password"]:
        (certificates / name).write_text("secret\n")
    text = re.sub(r"^# (?=[a-z-]+ = )", "", example.read_text(), flags=re.MULTILINE)
    (tmp_path / "floe.toml").write_text(text.replace("/etc/floe", str(certificates)))
    result = run_server("--check-config", "--config", tmp_path / "floe.toml")
    assert result.returncode == 0, result.stderr
    assert "password on, TLS with client certificates" in result.stdout


def test_every_setting_is_in_the_example_and_the_manual():
    settings = run_server("--help").stdout.partition("\nServing:")[2]
    names = set(re.findall(r"^  --([a-z-]+)", settings, re.MULTILINE))
    assert "max-memory" in names
    example = (ROOT / "deploy" / "floe.toml").read_text()
    assert set(re.findall(r"^# ([a-z-]+) = ", example, re.MULTILINE)) == names
    manual = (ROOT / "docs" / "configuration.md").read_text()
    assert set(re.findall(r"^\| `([a-z][a-z-]*)` \|", manual, re.MULTILINE)) == names


@pytest.mark.parametrize("workers", [1, 0])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_answers_what_has_arrived(start_server, number, workers):
    server = start_server("--io-threads", 2, "--workers", workers)
    with server.paused():
        clients = [server.connect() for _ in range(4)]
        for client in clients:
            client.send(request("increment", key=b"n", delta=1) * 200)
        server.process.send_signal(number)

    counts = [client.receive().increment.value for client in clients for _ in range(200)]
    assert sorted(counts) == list(range(1, 801))
    assert [client.receive() for client in clients] == [None] * 4
    assert server.process.wait(PATIENCE) == 0


def test_a_stop_does_not_wait_for_stuck_or_busy_clients(start_server):
    server = start_server()
    server.connect().call("set", key=b"big", value=b"v" * MIB)
    server.connect().send(request("get", key=b"big") * 1000)
    server.connect().send(request("ping")[:-1])
    busy = server.connect()

    def flood():
        with pytest.raises(OSError):
            while True:
                busy.send(request("set", key=b"k") * 1000)

    flooder = threading.Thread(target=flood)
    flooder.start()
    assert busy.receive().set.applied
    server.stop()
    flooder.join()


@pytest.mark.parametrize("workers", [1, 0])
def test_an_idle_server_sleeps(start_server, index, workers):
    server = start_server("--index", index, "--workers", workers)
    client = server.connect()
    client.call("set", key=b"k", ttl_ms=3_600_000)
    client.call("set", key=b"k", value=b"leaves garbage", ttl_ms=3_600_000)
    server.connect().send(b"\x10half a request")

    def slept_through():
        before = server.wakeups(), server.cpu_seconds()
        time.sleep(1.2)
        return server.wakeups() == before[0] and server.cpu_seconds() - before[1] < 0.05

    wait_until(slept_through)


def test_the_daemon_listens_when_the_command_returns(tmp_path):
    flags = ["--daemonize", "--port", 0, "--pid-file", "floe.pid", "--log-file", "floe.log"]
    pid_file = tmp_path / "floe.pid"
    pid_file.write_text("4194303000\n")
    started = run_server(*flags, cwd=tmp_path)
    assert (started.returncode, started.stderr) == (0, "")

    pid = int(pid_file.read_text())
    try:
        port = re.search(r"listening on \S+:(\d+)", (tmp_path / "floe.log").read_text())[1]
        with Client(int(port)) as client:
            client.call("ping")
        assert os.getsid(pid) == pid
        assert os.readlink(f"/proc/{pid}/cwd") == "/"
        assert "a server that is running" in only_line(run_server(*flags, cwd=tmp_path), 1)
        assert int(pid_file.read_text()) == pid
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not pid_file.exists())
    assert (tmp_path / "floe.log").read_text().endswith("stopped\n")


def test_files_that_cannot_be_written_stop_the_start(tmp_path):
    (tmp_path / "notes").write_text("precious")
    assert "pid-file" in only_line(run_server("--port", 0, "--pid-file", tmp_path / "notes"), 1)
    assert (tmp_path / "notes").read_text() == "precious"
    assert "log-file" in only_line(run_server("--port", 0, "--log-file", tmp_path), 1)


def test_sighup_reopens_a_rotated_json_log(start_server, tmp_path):
    log = tmp_path / "floe.log"
    variables = {"FLOE_LOG_FORMAT": "json", 'FLOE_"odd\n\\': "1"}
    server = start_server("--log-file", log, log_file=log, env=variables)
    rotated = log.rename(tmp_path / "floe.log.1")
    server.process.send_signal(signal.SIGHUP)
    server.await_log("reopened the log")

    entries = [json.loads(line) for line in rotated.read_text().splitlines()]
    assert all(entry.keys() == {"time", "level", "message"} for entry in entries)
    assert any(e["level"] == "warning" and r'FLOE_"odd\n' in e["message"] for e in entries)
    assert server.stderr_file.read_text() == ""


@pytest.mark.parametrize("abstract", [False, True])
def test_the_service_manager_is_notified(start_server, tmp_path, abstract):
    path = str(tmp_path / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" + path if abstract else path)
        manager.settimeout(PATIENCE)
        server = start_server(env={"NOTIFY_SOCKET": "@" + path if abstract else path})
        assert manager.recv(100) == b"READY=1"
        server.stop()
        assert manager.recv(100) == b"STOPPING=1"


def test_the_health_check(start_server, tmp_path):
    (tmp_path / "password").write_text("secret")
    server = start_server("--metrics-port", 0, "--password-file", tmp_path / "password")
    probes = [["--port", server.port], ["--metrics-port", server.metrics_port]]

    def codes():
        return [run_server("--health-check", *probe).returncode for probe in probes]

    assert codes() == [0, 0]
    with server.paused():
        assert codes() == [1, 1]


def test_a_log_that_cannot_be_written_holds_no_request_up(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with reserved_port() as port:
        server = Server(tmp_path, "--log-file", pipe, port=port)
        server.port = port
        try:
            wait_until(lambda: is_listening(port), "the server")
            client = server.connect()
            # Each gives a line of the log, and together they overfill the pipe.
            for _ in range(1500):
                client.call("replica_of", primary=f"127.0.0.1:{port}")
                client.call("replica_of", no_one=True)
        finally:
            os.close(reader)
            server.close()

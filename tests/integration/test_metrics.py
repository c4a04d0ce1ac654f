"""The metrics port."""

import http.client
import re
import shutil
import subprocess

import pytest
from harness import PATIENCE, ROOT, Client, pb, request, wait_until


@pytest.fixture
def server(start_server):
    return start_server("--metrics-port", 0, "--io-threads", 2, "--workers", 2)


def fetch(server, path, method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", server.metrics_port, timeout=PATIENCE)
    connection.request(method, path)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def scrape(server):
    lines = fetch(server, "/metrics")[1].splitlines()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name: float(value) for name, value in samples}


def of_command(metric, command, more=""):
    return f'floe_{metric}{{protocol="native",command="{command}"{more}}}'


def test_pages(server):
    assert fetch(server, "/healthz") == (200, "ok\n")
    assert fetch(server, "/readyz?verbose") == (200, "ok\n")
    assert fetch(server, "/metrics", "HEAD") == (200, "")
    assert fetch(server, "/")[0] == 404
    assert fetch(server, "/metrics", "POST")[0] == 405


def test_every_threads_counts_are_added_up(server):
    for client in [server.connect() for _ in range(4)]:
        client.call("set", key=b"k", value=b"text")
        assert client.refusal("increment", key=b"k") == "NOT_A_NUMBER"
        client.send((request("get", key=b"k") + request("get", key=b"none")) * 50)
        assert len([client.receive() for _ in range(100)]) == 100

    expected = {
        of_command("commands_total", "get"): 400,
        of_command("command_duration_seconds_count", "get"): 400,
        of_command("command_duration_seconds_bucket", "get", ',le="+Inf"'): 400,
        of_command("commands_total", "set"): 4,
        of_command("command_errors_total", "set"): 0,
        of_command("command_errors_total", "increment"): 4,
        "floe_hits_total": 200,
        "floe_misses_total": 200,
        "floe_keys": 1,
        "floe_connections": 4,
        "floe_work_queue_depth": 0,
        "floe_reply_queue_depth": 0,
    }
    wait_until(lambda: expected.items() <= scrape(server).items())
    samples = scrape(server)
    assert 0 < samples[of_command("command_duration_seconds_sum", "get")] < 400 * PATIENCE
    assert samples['floe_memory_bytes{part="records"}'] > 0
    for command in pb.Request.DESCRIPTOR.oneofs_by_name["command"].fields:
        assert of_command("commands_total", command.name) in samples


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_finds_no_fault(server):
    text = fetch(server, "/metrics")[1]
    result = subprocess.run(
        ["promtool", "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_manual_lists_every_metric(server):
    served = set(re.findall(r"# TYPE (\w+)", fetch(server, "/metrics")[1]))
    manual = (ROOT / "docs" / "metrics.md").read_text()
    assert set(re.findall(r"`(floe_\w+)`", manual)) == served


@pytest.mark.parametrize(
    "sent, status",
    [
        (b"GET /" + b"x" * 100_000, b"431"),
        (b"\xff\x00 nonsense\n\n", b"400"),
        (b"GET /metrics HTTP/1.1\r\n", b"408"),
    ],
    ids=["endless", "not HTTP", "stalled"],
)
def test_bad_requests_are_bounded(start_server, sent, status):
    timeout = "100ms" if status == b"408" else "1m"
    server = start_server("--metrics-port", 0, "--auth-timeout", timeout)
    with Client(server.metrics_port) as client:
        client.send(sent)
        assert client.reader.read().startswith(b"HTTP/1.1 " + status)


def test_the_two_ports_have_separate_connection_limits(start_server):
    server = start_server("--metrics-port", 0, "--max-connections", 1, "--io-threads", 1)
    client = server.connect()
    client.call("ping")
    assert fetch(server, "/healthz")[0] == 200

    server.clients += [Client(server.metrics_port) for _ in range(32)]
    assert fetch(server, "/healthz")[0] == 503
    client.call("ping")

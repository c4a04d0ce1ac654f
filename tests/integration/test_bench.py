"""floe-bench: it runs every workload, and notices a server that is wrong."""

import json
import signal
import time

import pytest

from harness import PATIENCE, pb, wait_until
from tools import Terminal, Tool, port_without_server, relay


@pytest.fixture
def bench(server):
    return Tool("floe-bench", server.port)


def through_relay(server, meddle, flags):
    """The exit code, the report and the error of a run on 20 keys and one connection."""
    with relay(server, meddle) as port:
        bench = Tool("floe-bench", port, "--json", "--keys", 20, "--connections", 1)
        result = bench.run(*flags.split())
    return result.returncode, json.loads(result.stdout), result.stderr


def test_every_workload(bench, client):
    for workload in ["get", "set", "a", "b", "c", "f", "d", "e"]:
        client.call("delete_range", range={})
        flags = "--keys 1001 --ops 3001 --connections 5 --threads 2 --pipeline 8"
        report = bench.json("--workload", workload, *flags.split())
        assert (report["ops"], report["errors"], report["load"]["ops"]) == (3001, 0, 1001)
        assert sum(band["count"] for band in report["histogram"]) == 3001
        latency = report["latency_us"]
        assert 0 < latency["p50"] <= latency["p99"] <= latency["p999"] <= latency["max"]
        assert report["ops_per_second"] > 0
        inserted = client.call("count").count - 1001
        assert 100 < inserted < 200 if workload in "de" else inserted == 0


@pytest.mark.parametrize("protocol", ["floe", "resp"])
@pytest.mark.parametrize("workload", ["cluster14", "cluster15", "cluster22", "cluster52"])
def test_production_shapes(start_server, workload, protocol):
    server = start_server("--resp-port", 0)
    port = server.resp_port if protocol == "resp" else server.port
    flags = "--keys 500 --ops 3000 --pipeline 8 --key-style random --load-order shuffled"
    report = Tool("floe-bench", port, "--protocol", protocol).json(
        "--workload", workload, *flags.split()
    )
    assert (report["ops"], report["errors"]) == (3000, 0)
    assert (report["misses"] > 0) == (workload == "cluster14")
    entry = server.connect().call("scan", limit=1).entries[0]
    assert len(entry.key) == report["settings"]["key_size"] and entry.HasField("expires_at_ms")


def test_cache_aside_fills_what_it_misses(start_server):
    server = start_server()
    flags = "--keys 100 --ops 400 --connections 1 --distribution shuffled --cache-aside --no-load"
    report = Tool("floe-bench", server.port).json(*flags.split())
    assert (report["hit_ratio"], report["misses"], report["errors"]) == (0.75, 100, 0)
    assert server.connect().call("count").count == 100


def test_server_cpu_is_that_of_the_process_named(start_server):
    server = start_server()
    bench = Tool("floe-bench", server.port, "--keys", 10, "--ops", 100)
    assert bench.json("--server-pid", server.process.pid)["server_cpu_us_per_op"] > 0
    assert "server_cpu_us_per_op" not in bench.json()


def test_sizes_and_a_separate_load(bench, client):
    for key_size, value_size in [(2, 0), (100, 200_000)]:
        flags = ["--keys", 100, "--key-size", key_size, "--value-size", value_size]
        flags += ["--connections", 2, "--pipeline", 8]
        assert "missing" in bench.failure(1, *flags, "--no-load", "--ops", 1)
        bench(*flags, "--ops", 0)
        entry = client.call("scan", limit=1).entries[0]
        assert (len(entry.key), len(entry.value)) == (key_size, value_size)
        assert b"Errors      0" in bench(*flags, "--no-load", "--workload", "a", "--ops", 200)
        assert client.call("delete_range", range={}).deleted == 100


def test_scans_that_take_several_pages(bench):
    flags = "--workload e --keys 150 --value-size 64KiB --connections 1 --ops 20"
    assert bench.json(*flags.split())["ops"] == 20


@pytest.mark.parametrize("workload", ["c", "a", "d", "e"])
def test_keys_that_expire_are_no_error(bench, workload):
    flags = "--keys 2000 --ttl 50ms --duration 300ms --connections 4 --threads 2 --pipeline 4"

    def sees_misses():
        return bench.json("--workload", workload, *flags.split())["misses"] > 0

    wait_until(sees_misses)


def change_a_byte(response):
    if response.get.HasField("entry"):
        response.get.entry.value = response.get.entry.value[:-1] + b"!"


def lose_the_key(response):
    response.get.ClearField("entry")


def refuse(response):
    response.error.CopyFrom(pb.Error(code=pb.ERROR_CODE_OUT_OF_MEMORY, message="full\x1b"))


@pytest.mark.parametrize(
    "damage, flags, cause",
    [
        (change_a_byte, "", "wrong value"),
        (lose_the_key, "", "missing"),
        (lose_the_key, "--ttl 1h", "missing before its TTL ran out"),
        (lambda response: response.ping.SetInParent(), "", "wrong kind"),
        (lambda response: response.set.ClearField("applied"), "--workload set", "stored"),
        (lambda response: response.scan.ClearField("entries"), "--workload e", "missing"),
        (refuse, "", "refused: full\\x1b"),
    ],
)
def test_one_wrong_reply_is_one_error(start_server, damage, flags, cause):
    def meddle(response):
        if response.id == 30:
            damage(response)

    code, report, error = through_relay(start_server(), meddle, "--ops 50 " + flags)
    assert (code, report["ops"], report["errors"]) == (1, 50, 1)
    assert cause in error


@pytest.mark.parametrize(
    "workload, result, field, cause",
    [
        ("cluster22", "increment", "value", "wrong count"),
        ("cluster52", "set", "applied", "missing"),
    ],
)
def test_wrong_sums_and_conditions_are_errors(start_server, workload, result, field, cause):
    def meddle(response):
        if response.id > 20 and response.HasField(result):
            answer = getattr(response, result)
            setattr(answer, field, answer.value + 1 if field == "value" else not answer.applied)

    code, _, error = through_relay(start_server(), meddle, "--ops 200 --workload " + workload)
    assert code == 1 and cause in error


def test_a_key_returned_after_its_ttl_is_an_error(start_server):
    server = start_server()
    Tool("floe-bench", server.port)("--keys", 1, "--ops", 0)
    value = server.connect().value(b"bench:0000000000")

    def never_expire(response):
        if response.HasField("get"):
            time.sleep(0.02)
            response.get.entry.value = value

    with relay(server, never_expire) as port:
        flags = "--keys 1 --connections 1 --ttl 10ms --ops 5"
        assert "after its TTL" in Tool("floe-bench", port).failure(1, *flags.split())


def fall_silent(response):
    if response.id > 25:
        response.Clear()  # With no id it answers nothing.


@pytest.mark.parametrize(
    "meddle, flags, cause",
    [
        (lambda response: response.id < 30, "", "closed the connection"),
        (lambda response: setattr(response, "id", min(response.id, 25)), "", "out of turn"),
        (fall_silent, "--timeout 1s", "did not reply in 1s"),
        (refuse, "", "cannot load"),
    ],
)
def test_a_failed_connection_or_load_ends_the_run(start_server, meddle, flags, cause):
    code, report, error = through_relay(start_server(), meddle, "--ops 50 " + flags)
    assert code == 3 and report["errors"] > 0 and report["ops"] < 50
    assert cause in error


def test_a_fixed_rate_counts_the_wait_behind_a_stall(start_server):
    def stall_once(response):
        if response.id == 21:
            time.sleep(0.5)

    # All 100 fall due within 100 ms, so each waits at least 400 ms, though only one is in flight.
    code, report, _ = through_relay(start_server(), stall_once, "--rate 1000 --ops 100")
    assert (code, report["ops"]) == (0, 100)
    assert report["latency_us"]["p50"] >= 400_000


def test_a_fixed_rate_accounts_for_every_operation_due(bench):
    for rate in [1_000, 100_000_000]:
        report = bench.json("--keys", 10, "--rate", rate, "--duration", "200ms", "--threads", 2)
        assert abs(report["ops"] + report["unsent"] - rate / 5) <= 2


def test_ctrl_c_still_reports(bench, client):
    with bench.start("--json", "--keys", 1, "--duration", "5m", "--rate", 100) as process:
        wait_until(lambda: client.call("count").count == 1)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
        assert json.loads(process.stdout.read())["errors"] == 0


def test_live_progress(start_server, tmp_path):
    command = Tool("floe-bench", start_server().port).command("--keys", 10, "--rate", 100)
    with Terminal([*command, "--duration", "5m"], tmp_path) as terminal:
        terminal.expect("Running [")
        terminal.expect("0 errors")
        terminal.type("\x03")
        terminal.expect("Errors      0")
        assert terminal.exit_code() == 130


def test_wrong_usage_and_no_server():
    with port_without_server() as port:
        bench = Tool("floe-bench", port)
        assert bench.failure(3).endswith("Connection refused")
        assert b"--workload" in bench("--help")
        for flags, cause in [
            ("--protocol smtp", "not one of: floe"),
            ("--workload g", "not one of: get, set, a"),
            ("--protocol resp --workload e", "no range scans"),
            ("--protocol memcached --key-size 251", "at most 250 bytes"),
            ("--workload e --key-style random", "numbered"),
            ("--key-style paths", "at least 24"),
            ("--workload cluster22 --value-size 9", "increments"),
            ("--zipf-exponent nan", "from 0 to 4"),
            ("--server-pid 99999999", "no process"),
            ("--keys 0", "from 1 to"),
            ("--keys 101 --key-size 2", "only 100 keys"),
            ("--threads 3 --connections 2", "--threads"),
            ("--value-size 1GB --pipeline 9", "in flight"),
            ("--duration 10", "needs a unit"),
            ("get", "unexpected argument"),
        ]:
            assert cause in bench.failure(2, *flags.split())

"""Debian's Redis clients and tools, with their default options."""

import subprocess

import pytest
import redis
from harness import PATIENCE
from resp_harness import encode


@pytest.fixture
def tool(resp_server):
    def run(program, *arguments, input=b""):
        command = [program, "-h", "127.0.0.1", "-p", *map(str, [resp_server.resp_port, *arguments])]
        done = subprocess.run(command, input=input, capture_output=True, timeout=PATIENCE)
        assert (done.returncode, done.stderr) == (0, b""), done
        return done.stdout.decode()

    return run


def test_redis_cli(tool):
    commands = b"".join(encode("SET", f"key:{i:04}", "v" * i) for i in range(1000))
    assert "errors: 0, replies: 1000" in tool("redis-cli", "--pipe", input=commands)
    assert tool("redis-cli", "-3", "GET", "key:0003") == "vvv\n"
    assert tool("redis-cli", input=b"MULTI\nINCR n\nDEL n\nEXEC\n") == "OK\nQUEUED\nQUEUED\n1\n1\n"
    found = tool("redis-cli", "--scan", "--pattern", "key:01*")
    assert found.split() == [f"key:{i:04}" for i in range(100, 200)]
    assert "found '\"key:0999\"' has 999 bytes" in tool("redis-cli", "--bigkeys")
    assert "found '\"key:0999\"' has" in tool("redis-cli", "--memkeys")
    assert len(tool("redis-cli", "--latency", "-i", 0.1).split()) == 4


def test_redis_cli_stat(resp_server, resp):
    resp("MSET", "a", 1, "b", 2)
    command = ["stdbuf", "-oL", "redis-cli", "-p", str(resp_server.resp_port), "--stat"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline() for _ in range(3)]
        process.terminate()
    keys, _, clients, blocked = lines[2].split()[:4]
    assert (keys, clients, blocked) == ("2", "2", "0")


def test_redis_benchmark(tool, resp):
    report = tool("redis-benchmark", "-t", "ping,set,get,incr,mset", "-n", 2000, "-P", 4, "--csv")
    tests = [line.split(",")[0].strip('"') for line in report.splitlines()[1:]]
    assert tests == ["PING_INLINE", "PING_MBULK", "SET", "GET", "INCR", "MSET (10 keys)"]
    assert int(resp("GET", "counter:__rand_int__")) >= 2000
    assert resp.info("stats")["total_error_replies"] == "0"


def test_redis_py(resp_server):
    with redis.Redis("127.0.0.1", resp_server.resp_port, client_name="app") as client:
        assert client.pipeline().set("n", 1, ex=100).incr("n").get("n").execute() == [True, 2, b"2"]

        def double(pipe):
            value = int(pipe.get("n"))
            if value == 2:
                client.incr("n")
            pipe.multi()
            pipe.set("n", 2 * value)

        client.transaction(double, "n")
        assert client.get("n") == b"6"
        assert list(client.scan_iter("n*")) == [b"n"]
        assert client.info()["db0"]["keys"] == 1
        assert "app" in [entry["name"] for entry in client.client_list()]
        assert client.command()["get"]["arity"] == 2

        with client.pubsub() as listener:
            listener.psubscribe("news.*")
            assert listener.get_message(timeout=PATIENCE)["type"] == "psubscribe"
            assert client.publish("news.ice", "thaw") == 1
            assert listener.get_message(timeout=PATIENCE)["data"] == b"thaw"

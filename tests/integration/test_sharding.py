"""Three shards behind an unmodified twemproxy, with the files of deploy/twemproxy."""

import subprocess

import pytest
from harness import PATIENCE, ROOT
from replication_harness import address, reserved_port, running
from resp_harness import OK, RespClient

DEPLOY = ROOT / "deploy/twemproxy"
PASSWORD = "CHANGE-ME"


def test_shards_pass_the_benchmark_and_give_back_what_was_stored(start_server, tmp_path):
    (tmp_path / "password").write_text(PASSWORD)
    config = (DEPLOY / "nutcracker.yml").read_text()
    shards = []
    for number in 1, 2, 3:
        server = start_server(
            "--config", DEPLOY / "floe.toml", "--bind", "127.0.0.1", "--resp-port", 0,
            "--password-file", tmp_path / "password", "--data-dir", tmp_path / str(number),
        )
        server.await_log("loaded in")
        config = config.replace(f"10.0.0.{number}:6379", address(server.resp_port))
        shards.append(server.connect())
        shards[-1].call("auth", password=PASSWORD.encode())

    with reserved_port() as port, reserved_port() as stats_port:
        (tmp_path / "proxy.yml").write_text(config.replace("127.0.0.1:22121", address(port)))
        command = ["/usr/sbin/nutcracker", "-c", tmp_path / "proxy.yml", "-a", "127.0.0.1"]
        with running(*command, "-s", str(stats_port), port=port), RespClient(port) as proxy:
            assert proxy("AUTH", PASSWORD) == OK
            entries = {b"k%d" % n: b"\r\n\x00%d" % n * (n % 50) for n in range(6000)}
            assert proxy.pipeline([("SET", *entry) for entry in entries.items()]) == [OK] * 6000
            counts = [shard.stats()["keys"] for shard in shards]
            assert sum(counts) == 6000 and min(counts) > 1000

            benchmark = f"redis-benchmark -h 127.0.0.1 -p {port} -a {PASSWORD} -n 5000 -r 1000"
            output = subprocess.run(
                f"{benchmark} -c 8 -P 8 --csv -t set,get,incr,mset".split(),
                check=True, capture_output=True, text=True, timeout=PATIENCE,
            )
            assert len(output.stdout.splitlines()) == 5 and "Error" not in output.stderr
            counters = proxy("MGET", *(b"counter:%012d" % n for n in range(1000)))
            assert sum(int(counter or 0) for counter in counters) >= 5000

            assert proxy("MGET", *entries) == list(entries.values())
            assert proxy("DEL", *entries) == 6000
            assert proxy("MSET", *(word for n in range(50) for word in (f"{{a}}{n}", n))) == OK

            # What docs/sharding.md says of the proxy's limits.
            assert proxy("EXISTS", "{a}1", "{a}2") == 2 and proxy("COPY", "{a}1", "{a}1x") == 1
            assert proxy("DEL", "{a}1x") == 1
            for command in "DELIFEQ k v", "EXPIRE k 1 GT", "MULTI", "SCAN 0", "RENAME a b":
                with RespClient(port) as doomed, pytest.raises((EOFError, ConnectionError)):
                    assert doomed("AUTH", PASSWORD) == OK
                    doomed(*command.split())
    tagged = [shard.call("count", range={"prefix": b"{a}"}).count for shard in shards]
    assert sorted(tagged) == [0, 0, 50]

"""The data directory, through real processes. FLOE_KILLS sets how often the crash test kills."""

import contextlib
import ctypes
import hashlib
import os
import random
import resource
import shutil
import signal
import stat
import struct
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest
import redis
from harness import INDEXES, KIB, PATIENCE, Server, request, run_server, wait_until
from tools import Tool, parse_json_lines

KILLS = int(os.environ.get("FLOE_KILLS", 8))
FIXTURE = Path(__file__).with_name("data-v1")


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


def entries(server):
    """Every key with its value, version and deadline."""
    return parse_json_lines(Tool("floe-cli", server.port)("--json", "scan"))


def digests(directory):
    return {path.name: hashlib.sha256(path.read_bytes()).digest() for path in directory.iterdir()}


def kill(server):
    server.process.kill()
    server.process.wait()
    for client in server.clients:
        client.close()


@pytest.mark.parametrize("fsync", ["always", "everysec", "never"])
def test_a_clean_stop_keeps_everything_for_either_index(start_server, data, fsync):
    first = start_server("--data-dir", data, "--fsync", fsync, "--index", "btree")
    client = first.connect()
    client.load(b"key%05d" % number for number in range(3000))
    assert Tool("floe-cli", first.port)("snapshot") == b"OK\n"
    client.call("delete_range", range={"prefix": b"key01"})
    client.call("set", key=b"\x00\xff", value=b"", ttl_ms=3_600_000)
    before = entries(first)
    last = client.call("delete", key=b"key00000").version
    first.stop()

    second = start_server("--data-dir", data, "--index", "skiplist")
    assert entries(second) == [entry for entry in before if entry.get("key") != "key00000"]
    assert second.connect().call("set", key=b"k", value=b"v").version > last
    assert "warning" not in second.log()
    assert stat.S_IMODE(data.stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in data.iterdir()} == {0o600}


def test_a_copied_checkpoint_restores(start_server, data, tmp_path):
    server = start_server("--data-dir", data)
    server.connect().call("set", key=b"k", value=b"v")
    server.connect().call("snapshot")
    (tmp_path / "restored").mkdir()
    shutil.copy(data / "checkpoint.floe", tmp_path / "restored")
    assert entries(start_server("--data-dir", tmp_path / "restored")) == entries(server) != []


def test_a_version_1_directory_opens(start_server, data, index):
    shutil.copytree(FIXTURE, data)
    expected = parse_json_lines((FIXTURE / "expected.jsonl").read_bytes())
    assert entries(start_server("--data-dir", data, "--index", index)) == expected


def test_a_version_2_directory_opens(start_server, data, index):
    shutil.copytree(FIXTURE.with_name("data-v2"), data)
    server = start_server("--data-dir", data, "--index", index, "--resp-port", 0)
    found = {}
    for database in range(16):
        with redis.Redis(port=server.resp_port, db=database) as client:
            for key in client.keys():
                found[database, key] = client.get(key), client.execute_command("PEXPIRETIME", key)
    assert found == {
        (0, b"after the flush"): (b"logged", -1),
        (2, b"swapped"): (b"from database 1", 4102444800000),
        (3, b"moved"): (b"from database 15", -1),
        (15, b"checkpointed"): (b"\0\xff", -1),
    }


def test_redis_clients_save_and_wait_for_the_disk(start_server, data):
    server = start_server("--data-dir", data, "--fsync", "always", "--resp-port", 0)
    with redis.Redis(port=server.resp_port) as client:
        client.set("k", "v")
        assert client.save() and b"kv" in (data / "checkpoint.floe").read_bytes()
        assert client.bgsave()
        wait_until(lambda: server.connect().stats()["checkpoints"] == 2)
        assert abs(client.lastsave().timestamp() - time.time()) < PATIENCE
        assert client.config_get("append*") == {"appendonly": "yes", "appendfsync": "always"}
        client.mset({"a": 1, "b": 2})
    with server.paused():
        shutil.copytree(data, data.with_name("copy"))
    assert len(entries(start_server("--data-dir", data.with_name("copy")))) == 3


def test_a_snapshot_needs_a_directory(start_server):
    assert "data-dir" in Tool("floe-cli", start_server().port).failure(3, "snapshot")


def test_a_second_server_is_refused(start_server, data):
    start_server("--data-dir", data)
    for flags in [("--port", 0), ("--verify-data",)]:
        result = run_server("--data-dir", data, *flags)
        assert result.returncode == 1 and "in use by another floe-server" in result.stderr


def test_damage_stops_the_start_and_can_be_salvaged(start_server, data, tmp_path):
    server = start_server("--data-dir", data, "--fsync", "always")
    for key in [b"a", b"b", b"c"]:
        server.connect().call("set", key=key, value=b"value of " + key)
    server.stop()
    assert "is sound" in run_server("--data-dir", data, "--verify-data").stdout

    log = data / "log-00000001.floe"
    log.write_bytes(log.read_bytes().replace(b"value of b", b"value of X"))
    before = digests(data)
    refused = run_server("--data-dir", data, "--port", 0)
    assert refused.returncode == 1
    assert f"{log}, at offset 86: it is damaged" in refused.stderr
    assert "--salvage-to" in refused.stderr
    verified = run_server("--data-dir", data, "--verify-data")
    assert verified.returncode == 1 and "at offset 86" in verified.stdout

    for flags, keys in [((), "a"), (("--skip-damage",), "ac")]:
        target = tmp_path / keys
        assert run_server("--data-dir", data, "--salvage-to", target, *flags).returncode == 0
        assert "".join(e["key"] for e in entries(start_server("--data-dir", target))) == keys
    assert digests(data) == before


def test_a_newer_format_is_named(data):
    xxhash = ctypes.CDLL("libxxhash.so.0")
    xxhash.XXH3_64bits.restype = ctypes.c_uint64
    header = b"FLOECKP\n" + struct.pack("<IIQ", 4, 0, 7)
    data.mkdir()
    (data / "checkpoint.floe").write_bytes(
        header + struct.pack("<Q", xxhash.XXH3_64bits(header, len(header)))
    )
    result = run_server("--data-dir", data, "--port", 0)
    assert result.returncode == 1
    assert "format version 4" in result.stderr and "newer release" in result.stderr


@pytest.mark.parametrize("fsync", ["always", "everysec"])
def test_a_full_disk_refuses_writes_until_there_is_room(start_server, data, fsync):
    server = start_server("--data-dir", data, "--fsync", fsync, "--resp-port", 0)
    client = server.connect()
    client.call("set", key=b"kept", value=b"v")
    unlimited = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (64 * KIB, unlimited[1]))

    writer = server.connect()
    writer.send(request("set", key=b"large", value=b"v" * 100 * KIB))
    assert (writer.receive() is None) == (fsync == "always")
    wait_until(lambda: client.stats()["disk_failed"])
    assert client.refusal("set", key=b"refused", value=b"v") == "DISK_FAILED"
    assert client.refusal("delete_range", range={}) == "DISK_FAILED"
    assert client.refusal("snapshot") == "DISK_FAILED"
    assert client.value(b"kept") == b"v"
    with redis.Redis(port=server.resp_port) as other:
        with pytest.raises(redis.ResponseError, match="MISCONF"):
            other.set("refused", "v")
        assert other.get("kept") == b"v"
    assert "File too large" in server.log()

    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, unlimited)
    client.call("snapshot")
    client.call("set", key=b"later", value=b"v")
    before = entries(server)
    server.stop()
    assert entries(start_server("--data-dir", data)) == before


def status_of(url):
    try:
        return urllib.request.urlopen(url).status
    except urllib.error.HTTPError as error:
        return error.code


def test_nothing_is_served_until_the_load_ends(tmp_path, data):
    # Opening a pipe holds the load up for as long as the test likes.
    data.mkdir()
    os.mkfifo(data / "checkpoint.floe")
    server = Server(tmp_path, "--data-dir", data, "--metrics-port", 0, "--resp-port", 0)
    try:
        server.port = int(server.await_log(r"will serve on \S+:(\d+)")[1])
        metrics = server.await_log(r"metrics at (\S+)/metrics")[1]
        assert (status_of(metrics + "/healthz"), status_of(metrics + "/readyz")) == (200, 503)
        assert server.connect().refusal("get", key=b"k") == "LOADING"
        assert server.connect().refusal("set", key=b"k", value=b"v") == "LOADING"
        with redis.Redis(port=int(server.await_log(r"Redis protocol at \S+:(\d+)")[1])) as other:
            with pytest.raises(redis.BusyLoadingError):
                other.get("k")
            assert other.info()["loading"] == 1
    finally:
        kill(server)


class Writer(threading.Thread):
    """Moves three keys to the next number together, and notes the last that was answered."""

    def __init__(self, client, name, number):
        super().__init__()
        self.client = client
        self.keys = [b"%s:%s" % (part, name) for part in (b"a", b"m", b"z")]
        self.sent = self.answered = number

    def run(self):
        with contextlib.suppress(OSError, AssertionError):
            while True:
                self.sent += 1
                value = b"%d" % self.sent
                writes = [{"set": {"key": key, "value": value}} for key in self.keys]
                self.client.call("txn", then_operations=writes)
                self.answered = self.sent


def take_snapshots(client):
    with contextlib.suppress(OSError, AssertionError):
        while True:
            client.call("snapshot")


def test_sigkill_loses_no_answered_write_and_tears_no_transaction(tmp_path, data):
    chance = random.Random(1)
    flags = ["--data-dir", data, "--fsync", "always", "--workers", 2]
    writers, kills, ballast = [], {"serving": 0, "checkpoint": 0, "starting": 0}, 20_000
    while True:
        started = time.monotonic()
        server = Server(tmp_path, *flags, "--index", chance.choice(INDEXES))
        try:
            server.await_start()
            start_time = time.monotonic() - started
            client = server.connect()
            if not writers:
                client.load((b"k%06d" % number for number in range(ballast)), b"v" * 100)
            assert client.call("count", range={"prefix": b"k"}).count == ballast
            numbers = [0] * 3
            for place, writer in enumerate(writers):
                (numbers[place],) = {int(client.value(key) or 0) for key in writer.keys}
                assert writer.answered <= numbers[place] <= writer.sent
            if sum(kills.values()) >= KILLS:
                break

            writers = [Writer(server.connect(), b"%d" % i, n) for i, n in enumerate(numbers)]
            threads = list(writers)
            if chance.random() < 0.6:
                threads.append(threading.Thread(target=take_snapshots, args=[server.connect()]))
            for thread in threads:
                thread.start()
            wait_until(lambda: all(w.answered > n for w, n in zip(writers, numbers)))
            time.sleep(chance.uniform(0, 0.1))
            server.process.send_signal(signal.SIGKILL)
            for thread in threads:
                thread.join()
        finally:
            kill(server)
        kills["checkpoint" if (data / "checkpoint.tmp").exists() else "serving"] += 1

        if chance.random() < 0.4:
            server = Server(tmp_path, *flags)
            server.await_log("loading")
            time.sleep(chance.uniform(0, start_time / 4))
            kill(server)
            kills["serving" if "listening" in server.log() else "starting"] += 1
    print(kills)

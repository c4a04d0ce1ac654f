"""A primary, two replicas and three unmodified Sentinels, with the files of deploy/sentinel.

With FLOE_FAILOVER_ROUNDS set, each case runs that often, at Sentinel's usual pace of gossip, and
must resume writes in time. Run that on a quiet machine.
"""

import contextlib
import os
import shutil
import time

import pytest
from harness import MIB, PATIENCE, ROOT, wait_until
from replication_harness import (
    Relay, address, cli_through, export, kill, repeating, reserved_port, running,
)
from resp_harness import OK, RespClient

DEPLOY = ROOT / "deploy/sentinel"
ROUNDS = int(os.environ.get("FLOE_FAILOVER_ROUNDS", 0))
DOWN_AFTER_SECONDS = 1
PASSWORD = "CHANGE-ME"
SENTINEL_PASSWORD = "CHANGE-ME-TOO"


@contextlib.contextmanager
def session(port, password=PASSWORD):
    with RespClient(port) as client:
        client.socket.settimeout(2)
        assert client("AUTH", password) == OK
        yield client


class Node:
    """A server that the others, and Sentinel, reach through a relay."""

    def __init__(self, cluster, name, *flags):
        self.relay = cluster.stack.enter_context(Relay())
        # A copy, since Sentinel has it rewritten.
        config = shutil.copy(DEPLOY / "floe.toml", cluster.directory / f"{name}.toml")
        self.flags = [
            "--config", config, "--bind", "127.0.0.1", "--resp-port", 0,
            "--password-file", cluster.directory / "password",
            "--data-dir", cluster.directory / name,
            "--replica-announce", address(self.relay.port), *flags,
        ]
        self.start_server = cluster.start_server
        self.start()

    def start(self):
        self.server = self.start_server(*self.flags)
        self.server.await_log("loaded in")
        self.relay.target = self.server.resp_port

    def ask(self, question):
        """Asks again if Sentinel closes the connection, as it does when it changes a role."""

        def attempt():
            with contextlib.suppress(EOFError, OSError), session(self.server.resp_port) as client:
                client.socket.settimeout(PATIENCE)
                return [question(client)]

        return wait_until(attempt, "an answer")[0]

    def info(self):
        return self.ask(RespClient.info)

    def follows(self, primary):
        info = self.info()
        link = info.get("master_port"), info.get("master_link_status")
        return link == (str(primary.relay.port), "up")


class Cluster:
    def __init__(self, stack, start_server, directory):
        self.stack, self.start_server, self.directory = stack, start_server, directory
        (directory / "password").write_text(PASSWORD)
        (directory / "sentinel-password").write_text(SENTINEL_PASSWORD)
        self.first = Node(self, "first")
        self.nodes = [self.first]
        self.sentinels = []
        self.confirmed = []

    def add_replica(self, index):
        flags = ["--index", index, "--replica-of", address(self.first.relay.port)]
        self.nodes.append(Node(self, index, *flags))
        return self.nodes[-1]

    def start_sentinels(self):
        wait_until(lambda: self.first.info()["connected_slaves"] == "2", "both replicas")
        for number in range(3):
            port = self.stack.enter_context(reserved_port())
            config = (DEPLOY / "sentinel.conf").read_text()
            for old, new in {
                "port 26379": f"port {port}\nbind 127.0.0.1\nlogfile {self.directory}/{port}.log",
                "10.0.0.1 6379": f"127.0.0.1 {self.first.relay.port}",
                "floe 5000": f"floe {DOWN_AFTER_SECONDS * 1000}",
                "floe 60000": "floe 5000",
            }.items():
                assert old in config
                config = config.replace(old, new)
            path = self.directory / f"sentinel-{number}.conf"
            path.write_text(config)
            self.stack.enter_context(running("redis-sentinel", path, port=port))
            self.sentinels.append(port)
            if not ROUNDS:
                self.ask(port, "DEBUG", "PUBLISH-PERIOD", 200, "INFO-PERIOD", 500)

        def knows_all(port):
            view = self.ask(port, "MASTER", "floe")
            view = dict(zip(view[::2], view[1::2]))
            return view[b"num-slaves"] == view[b"num-other-sentinels"] == b"2"

        wait_until(lambda: all(map(knows_all, self.sentinels)), "the Sentinels to meet")

    def ask(self, port, *question):
        with RespClient(port) as sentinel:
            sentinel("AUTH", SENTINEL_PASSWORD)
            return sentinel("SENTINEL", *question)

    def primary(self):
        port = int(self.ask(self.sentinels[0], "GET-MASTER-ADDR-BY-NAME", "floe")[1])
        return next(node for node in self.nodes if node.relay.port == port)

    def cli(self):
        """floe-cli through Sentinel. The first address is one at which there is none."""
        ports = [self.stack.enter_context(reserved_port()), *self.sentinels]
        return cli_through(
            ports, "--connect-timeout", "1s",
            "--sentinel-password-file", self.directory / "sentinel-password",
            "--password-file", self.directory / "password",
        )

    def write(self, number, replicas):
        """Writes some keys to the primary, and notes them if WAIT confirms them."""
        keys = [b"key:%d:%d" % (number, i) for i in range(50)]
        with contextlib.suppress(OSError, EOFError), session(self.primary().relay.port) as client:
            *stored, count = client.pipeline(
                [*(("SET", key, key) for key in keys), ("WAIT", replicas, 200)]
            )
            if stored == [OK] * len(keys) and count == replicas:
                self.confirmed.append(keys)

    def await_confirmed_writes(self):
        enough = len(self.confirmed) + 10
        wait_until(lambda: len(self.confirmed) >= enough, "confirmed writes")

    def await_failover(self):
        began = time.monotonic()
        assert self.cli()("--timeout", "60s", "set", "after", "failover") == b"OK\n"
        took = time.monotonic() - began
        print(f"writes resumed after {took:.1f} s")
        assert not ROUNDS or took < DOWN_AFTER_SECONDS + 5

    def await_agreement(self):
        def has_settled():
            primary = self.primary()
            return all(node.follows(primary) for node in self.nodes if node is not primary)

        wait_until(has_settled, "all to follow the new primary")

    def check(self):
        self.await_agreement()
        assert self.cli()("wait", "--replicas", "2", "--within", "25s") == b"2\n"
        password = ["--password-file", self.directory / "password"]
        assert len({export(node.server, *password) for node in self.nodes}) == 1
        reads = [("MGET", *keys) for keys in [*self.confirmed, ["after", "doomed"]]]
        values = self.primary().ask(lambda client: client.pipeline(reads))
        assert values == [*self.confirmed, [b"failover", None]]


@pytest.fixture(params=range(max(ROUNDS, 1)))
def cluster(start_server, tmp_path):
    with contextlib.ExitStack() as stack:
        yield Cluster(stack, start_server, tmp_path)


@pytest.mark.parametrize("fault", ["kill", "cut", "broken first sync"])
def test_sentinel_fails_over_and_no_confirmed_write_is_lost(cluster, fault):
    first = cluster.first
    if fault == "broken first sync":
        writes = [("SET", f"old:{number}", "v" * 1000) for number in range(4000)]
        first.ask(lambda client: client.pipeline(writes))
        first.relay.cut_after_bytes = 2 * MIB
    replica = cluster.add_replica("btree")
    if fault == "broken first sync":
        wait_until(lambda: "db0" in replica.info() and not first.relay.is_whole.is_set())
        assert replica.info()["slave_priority"] == "0"
        first.relay.heal()
    cluster.add_replica("skiplist")
    cluster.start_sentinels()

    with repeating(lambda number: cluster.write(number, replicas=2)):
        cluster.await_confirmed_writes()
        if fault == "cut":
            first.relay.cut()
            assert first.ask(lambda client: client("SET", "doomed", "write")) == OK
        else:
            kill(first.server)
        cluster.await_failover()
        wait_until(lambda: cluster.primary() is not first, "every Sentinel to know")
        first.relay.heal() if fault == "cut" else first.start()
        cluster.await_agreement()
        cluster.await_confirmed_writes()
    cluster.check()
    assert first.info()["role"] == "slave"

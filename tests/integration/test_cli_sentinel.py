"""What floe-cli, and so ReconnectingClient, repeats and what it does not."""

import contextlib
import socketserver
import threading

import pytest
from harness import wait_until
from replication_harness import Relay, cli_through
from resp_harness import encode


@contextlib.contextmanager
def answering(answer):
    """A port that answers each connection's first request, and closes it."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.sendall(answer(self.request.recv(4096)))

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@contextlib.contextmanager
def cli_led_to(*native_ports):
    """Plays a Sentinel and a Redis port, which name each port in turn and then keep to the last."""
    ports = list(native_ports)

    def answer(question):
        if b"INFO" not in question:
            return encode("127.0.0.1", port) if b"floe" in question else b"*-1\r\n"
        native_port = ports.pop(0) if ports[1:] else ports[0]
        info = b"#\r\nfloe_port:%d\r\nrole:master\r\n" % native_port
        return b"$%d\r\n%b\r\n" % (len(info), info)

    with answering(answer) as port:
        yield cli_through([port])


@pytest.fixture
def primary(start_server):
    return start_server()


def test_a_read_is_repeated_after_a_lost_connection_but_a_write_is_not(primary):
    with answering(lambda _: b"") as dying:
        with cli_led_to(dying, primary.port) as cli:
            assert cli("count") == b"0\n"
        with cli_led_to(dying, primary.port) as cli:
            assert "closed the connection" in cli.failure(3, "incr", "n")
    assert primary.connect().value(b"n") is None


def test_a_write_that_a_replica_refused_goes_to_the_primary(start_server, primary):
    replica = start_server("--replica-of", f"127.0.0.1:{primary.port}")
    with cli_led_to(replica.port, primary.port) as cli:
        assert cli("incr", "n") == b"1\n"
        assert "knows no primary" in cli.failure(2, "--sentinel-name", "other", "ping")
        assert "--sentinel takes" in cli.failure(2, "--port", "1", "ping")


def test_a_script_follows_the_primary_in_its_database_and_repeats_only_if_safe(
    start_server, primary
):
    replica = start_server("--replica-of", f"127.0.0.1:{primary.port}")
    with cli_led_to(replica.port, primary.port) as cli:
        assert cli("--db", "5", "eval", "return redis.call('INCR', 'n')") == b"1\n"
    assert primary.connect().stats()["db5_keys"] == 1
    with answering(lambda _: b"") as dying:
        with cli_led_to(dying, primary.port) as cli:
            assert cli("eval", "--read-only", "return 1") == b"1\n"
        with cli_led_to(dying, primary.port) as cli:
            assert "closed the connection" in cli.failure(3, "eval", "return 1")


def test_a_wait_does_not_vouch_for_the_writes_of_a_lost_connection(primary):
    observer = primary.connect()
    with Relay(primary.port) as relay, cli_led_to(relay.port) as cli, cli.start() as process:
        process.stdin.write(b"set k v\n")
        assert process.stdout.readline() == b"OK\n"
        relay.heal()
        wait_until(lambda: observer.stats()["connections"] == 1, "the connection to end")
        output, error = process.communicate(b"get k\nwait --replicas 0\n")
    assert output == b"v\n" and b"no wait can confirm" in error

import contextlib

import pytest

pytest.register_assert_rewrite("differential_harness", "harness", "resp_harness")

from differential_harness import MAX_VALUE_BYTES  # noqa: E402
from harness import INDEXES, Server, make_certificate, wait_until  # noqa: E402
from replication_harness import Node, reserved_port  # noqa: E402
from resp_harness import RespClient, connect, is_error, real_redis  # noqa: E402


@pytest.fixture
def start_server(tmp_path):
    """start_server(*flags) gives a running Server. When the test ends, each must exit with 0."""
    with contextlib.ExitStack() as servers:

        def start(*flags, **options):
            server = Server(tmp_path, *flags, **options)
            servers.callback(server.close)
            server.await_start()
            return server

        yield start


@pytest.fixture
def start_node(start_server, tmp_path):
    """start_node(*flags) gives a Node. With `follows`, it is a replica that has caught up."""
    with contextlib.ExitStack() as reserved:

        def start(*flags, follows=None):
            ports = [reserved.enter_context(reserved_port()) for _ in range(2)]
            flags += ("--replica-of", follows.address) if follows else ()
            node = Node(start_server, ports, tmp_path / f"data-{ports[0]}", *flags)
            return node.await_following(follows) if follows else node

        yield start


@pytest.fixture(params=INDEXES)
def index(request):
    return request.param


@pytest.fixture
def server(start_server, index):
    """A server with default settings. The test runs once with each index."""
    return start_server("--index", index)


@pytest.fixture
def client(server):
    return server.connect()


@pytest.fixture
def resp_server(start_server):
    return start_server("--resp-port", 0)


@pytest.fixture
def resp(resp_server):
    """A client of the Redis port: resp("GET", "key")."""
    return connect(resp_server)


@pytest.fixture
def start_rivals(start_server, tmp_path):
    """start_rivals(*flags) starts Floe and Redis, and gives a function that connects to both."""
    with contextlib.ExitStack() as servers:

        def start(*flags):
            floe = start_server("--resp-port", 0, "--max-value-size", MAX_VALUE_BYTES, *flags)
            redis_flags = ["--proto-max-bulk-len", "1mb", "--repl-diskless-sync-delay", "0"]
            port = servers.enter_context(real_redis(tmp_path, *redis_flags))

            def connect_both(dialect=2):
                clients = [connect(floe), servers.enter_context(RespClient(port))]
                for client in clients:
                    assert not is_error(client("HELLO", dialect))
                return clients

            return connect_both

        yield start


@pytest.fixture
def rivals(start_rivals):
    """rivals(dialect) gives a new client of Floe and one of Redis."""
    return start_rivals()


@pytest.fixture
def rivals_with_replicas(start_rivals):
    """Clients of Floe and of Redis, and then clients of a replica of each."""
    primaries, replicas = start_rivals()(), start_rivals()()
    for primary, replica in zip(primaries, replicas):
        assert not is_error(replica("REPLICAOF", *primary.socket.getpeername()))
    for replica in replicas:
        wait_until(lambda: replica.info("replication")["master_link_status"] == "up", "the link")
    return primaries, replicas


@pytest.fixture
def certificates(tmp_path):
    """A directory with ca.pem, and server.pem and client.pem signed by it. Each has its .key."""
    make_certificate(tmp_path, "ca")
    make_certificate(tmp_path, "server", signer="ca")
    make_certificate(tmp_path, "client", signer="ca")
    return tmp_path

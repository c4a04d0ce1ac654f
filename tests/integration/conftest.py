import contextlib

import pytest

pytest.register_assert_rewrite("harness", "resp_harness")

from harness import INDEXES, Server, make_certificate  # noqa: E402
from replication_harness import Node, reserved_port  # noqa: E402
from resp_harness import connect  # noqa: E402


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
def certificates(tmp_path):
    """A directory with ca.pem, and server.pem and client.pem signed by it. Each has its .key."""
    make_certificate(tmp_path, "ca")
    make_certificate(tmp_path, "server", signer="ca")
    make_certificate(tmp_path, "client", signer="ca")
    return tmp_path

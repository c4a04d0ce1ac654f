"""Replicas, Sentinels and twemproxy on loopback, and a relay that can cut the links among them."""

import contextlib
import socket
import subprocess
import threading
import time

from harness import BIN_DIR, PATIENCE, wait_until
from resp_harness import RespClient, connect, encode
from tools import Tool


def address(port):
    return f"127.0.0.1:{port}"


def export(server, *flags):
    return Tool("floe-cli", server.port, *flags)("export")


def cli_through(sentinel_ports, *flags):
    tool = Tool("floe-cli", None)
    sentinels = ",".join(map(address, sentinel_ports))
    tool.command = lambda *words: [BIN_DIR / "floe-cli", "--sentinel", sentinels, *flags, *words]
    return tool


def await_link(replica):
    """Returns a client of the replica, once that follows its primary."""
    client = replica.connect()
    wait_until(lambda: client.stats()["primary_link_up"], "the replica to follow")
    return client


def confirm(client, replicas=1):
    assert client.call("wait", replicas=replicas, timeout_ms=PATIENCE * 1000).replicas >= replicas


def kill(server):
    """Ends the server with SIGKILL, and excuses it from exiting with 0."""
    server.process.kill()
    server.process.wait()
    server.stop = lambda: None


@contextlib.contextmanager
def reserved_port():
    """Keeps others from being given the port, but lets a server with SO_REUSEADDR listen on it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def running(*command, port):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_listening(port), command[0])
            assert process.poll() is None, f"{command[0]} did not start"
            yield process
        finally:
            process.kill()


class Relay:
    """Passes connections on to the port `target`. While it is cut, nothing passes or closes."""

    def __init__(self, target=None):
        self.target = target
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.is_whole = threading.Event()
        self.is_whole.set()
        self.cut_after_bytes = None  # Of replies on one connection.
        self.sockets = []
        threading.Thread(target=self.accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
        self.heal()

    def cut(self):
        self.is_whole.clear()

    def heal(self):
        """Breaks the connections that there are, and lets new ones through."""
        self.cut_after_bytes = None
        while self.sockets:
            with contextlib.suppress(OSError):
                self.sockets.pop().shutdown(socket.SHUT_RDWR)
        self.is_whole.set()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                self.sockets.append(near)
                threading.Thread(target=self.serve, args=[near], daemon=True).start()

    def serve(self, near):
        with near, socket.socket() as far:
            if self.target and far.connect_ex(("127.0.0.1", self.target)) == 0:
                self.sockets.append(far)
                replies = threading.Thread(target=self.copy, args=[far, near], daemon=True)
                replies.start()
                self.copy(near, far)
                replies.join()

    def copy(self, source, sink):
        passed = 0
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                passed += len(data)
                if self.cut_after_bytes and passed > self.cut_after_bytes:
                    self.cut()
                self.is_whole.wait()
                sink.sendall(data)
        self.is_whole.wait()
        for end in source, sink:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def repeating(action):
    """Calls action(0), action(1) and so on in the background, and passes on its failure."""
    done = threading.Event()
    failures = []

    def run():
        give_up_at = time.monotonic() + 5 * PATIENCE
        try:
            for number in range(10**9):
                if done.is_set() or time.monotonic() > give_up_at:
                    return
                action(number)
        except Exception as failure:
            failures.append(failure)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    if failures:
        raise failures[0]


class Node:
    """A server with both ports and a data directory, which keeps all three across restarts."""

    def __init__(self, start_server, ports, directory, *flags):
        self.start_server, self.directory, self.flags = start_server, directory, flags
        self.port, self.resp_port = ports
        self.address = address(self.resp_port)
        self.start()

    def start(self, *more_flags):
        self.server = self.start_server(
            "--resp-port", self.resp_port, "--data-dir", self.directory, *self.flags, *more_flags,
            port=self.port,
        )
        return self

    def restart(self):
        self.server.stop()
        return self.start()

    def connect(self):
        return connect(self.server)

    def __call__(self, *words):
        with RespClient(self.resp_port) as client:
            return client(*words)

    def info(self):
        with RespClient(self.resp_port) as client:
            return client.info("everything")

    def cli(self):
        return Tool("floe-cli", self.port)

    def await_info(self, **fields):
        def has_them():
            info = self.info()
            return all(info.get(name) == str(value) for name, value in fields.items())

        wait_until(has_them, f"INFO to show {fields}")
        return self

    def await_following(self, primary):
        return self.await_info(master_port=primary.resp_port, master_link_status="up")


@contextlib.contextmanager
def counting(*nodes):
    """Increments a counter on whichever node takes writes. Gives the list of the answers."""
    answers = []

    def increment(number):
        with contextlib.suppress(OSError, EOFError):
            with RespClient(nodes[number % len(nodes)].resp_port) as client:
                client.send(encode("INCR", "counter") * 50)
                for _ in range(50):
                    if isinstance(answer := client.receive(), int):
                        answers.append(answer)

    with repeating(increment), repeating(increment):
        wait_until(lambda: answers, "a first answer")
        yield answers

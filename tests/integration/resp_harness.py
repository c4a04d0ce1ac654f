"""A client for the Redis protocol that hides nothing of a reply, and Debian's redis-server."""

import contextlib
import socket
import subprocess
from dataclasses import dataclass

from harness import PATIENCE, Client, wait_until


@dataclass(frozen=True)
class Tagged:
    """A reply that is not an integer, a bulk string, an array or RESP2's null string."""

    kind: str
    value: object = None


def status(text):
    return Tagged("+", text)


def error(text):
    return Tagged("-", text)


OK = status("OK")
QUEUED = status("QUEUED")
NULL_ARRAY = Tagged("*")


def is_error(reply, start=""):
    return isinstance(reply, Tagged) and reply.kind == "-" and reply.value.startswith(start)


def encode(*words):
    words = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)


class RespClient(Client):
    def receive(self):
        """The next reply. Raises EOFError if the connection has ended."""
        line = self.reader.readline()
        if not line:
            raise EOFError
        assert line.endswith(b"\r\n"), line
        kind, rest = chr(line[0]), line[1:-2]
        if kind in "+-":
            return Tagged(kind, rest.decode("latin-1"))
        if kind == "_":
            return Tagged(kind)
        number = int(rest)
        if kind == ":":
            return number
        if number < 0:
            return None if kind == "$" else NULL_ARRAY
        if kind in "$=":
            value = self.reader.read(number)
            if self.reader.read(2) != b"\r\n":
                raise EOFError
        else:
            value = [self.receive() for _ in range(2 * number if kind == "%" else number)]
        return value if kind in "$*" else Tagged(kind, value)

    def __call__(self, *words):
        self.send(encode(*words))
        return self.receive()

    def pipeline(self, commands):
        self.send(b"".join(encode(*command) for command in commands))
        return [self.receive() for _ in commands]

    def drain(self):
        """Everything that arrives before the reply to a PING."""
        self.send(encode("PING", "drained"))
        return list(iter(self.receive_unless_drained, "drained"))

    def receive_unless_drained(self):
        reply = self.receive()
        return "drained" if reply in (b"drained", [b"pong", b"drained"]) else reply

    def is_closed(self):
        return self.reader.read(1) == b""

    def info(self, *sections):
        lines = self("INFO", *sections).decode().splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def fill(self, pattern, count):
        """Stores `pattern % i` for each i below `count`. The keys must be of one length."""
        before, after = b"$%d\r\n" % len(pattern % 0), b"\r\n$1\r\nv\r\n"
        for start in range(0, count, 1000):
            keys = [pattern % i for i in range(start, min(start + 1000, count))]
            head = b"*%d\r\n$4\r\nMSET\r\n" % (1 + 2 * len(keys))
            self.send(head + before + (after + before).join(keys) + after)
            assert self.receive() == OK

    def scan(self, *options):
        keys, cursor = [], 0
        while cursor != b"0":
            cursor, page = self("SCAN", cursor, *options)
            keys += page
        return keys


def connect(server, tls=None):
    """A client of the server's Redis port, which is closed with the server."""
    server.clients.append(RespClient(server.resp_port, tls))
    return server.clients[-1]


@contextlib.contextmanager
def real_redis(directory, *flags):
    """Runs redis-server on loopback, and gives its port."""
    with socket.socket() as placeholder:
        # Held bound, so that nobody else gets the port before Redis does.
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind(("127.0.0.1", 0))
        port = placeholder.getsockname()[1]
        log = directory / f"redis-{port}.log"
        log.touch()
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
        process = subprocess.Popen([*command, "--dir", directory, "--logfile", log, *flags])
        try:
            wait_until(lambda: "Ready to accept" in log.read_text(), "redis-server")
            yield port
        finally:
            process.terminate()
            process.wait(PATIENCE)


def compare_with_redis(server, directory, conversation):
    """conversation(connect) must return the same on Floe as on Redis. Returns that."""
    with real_redis(directory) as port, contextlib.ExitStack() as clients:
        expected = conversation(lambda: clients.enter_context(RespClient(port)))
    assert conversation(lambda: connect(server)) == expected
    return expected


def say(client, commands):
    """Sends inline commands, which semicolons divide, and returns all that comes back."""
    client.send(commands.replace(";", "\r\n").encode() + b"\r\n")
    return client.drain()


def track(client, *options):
    """Turns CLIENT TRACKING on in RESP3, and returns the client."""
    client("HELLO", 3)
    assert client("CLIENT", "TRACKING", "ON", *options) == OK
    return client

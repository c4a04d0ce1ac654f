"""Enough of the Redis protocol to control a server, and to send loads that floe-bench lacks."""

import re
import socket
from collections.abc import Callable

from .rig import MIB, PATIENCE, BenchError

OK = b"+OK\r\n"
ONE = b":1\r\n"
VALUE = "v" * 64

BLOCK = 5_000
BLOCK_MARK = "########"


class Refusal(BenchError):
    pass


def encode(*words: object) -> bytes:
    bulks = "".join(f"${len(word)}\r\n{word}\r\n" for word in map(str, words))
    return f"*{len(words)}\r\n{bulks}".encode()


class Connection:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def call(self, *words: object) -> str | None:
        """For a command whose reply is not an array."""
        self._socket.sendall(encode(*words))
        line = self._replies.readline().decode().rstrip()
        if not line:
            raise BenchError(f"the server closed the connection at {words[0]}")
        if line.startswith("-"):
            raise Refusal(f"{words[0]} was refused: {line[1:]}")
        if line == "$-1":
            return None
        if line.startswith("$"):
            return self._replies.read(int(line[1:]) + 2)[:-2].decode()
        return line[1:]

    def figure(self, section: str, name: str) -> int:
        found = re.search(rf"^{name}:(\d+)", self.call("INFO", section) or "", re.MULTILINE)
        if not found:
            raise BenchError(f"INFO {section} has no {name}")
        return int(found[1])

    def used_memory(self) -> int:
        return self.figure("memory", "used_memory")

    def keys_held(self) -> int:
        """Those still in memory, due or not."""
        found = re.search(r"db0:keys=(\d+)", self.call("INFO", "keyspace") or "")
        return int(found[1]) if found else 0

    def for_keys(self, keys: range, request: Callable[[str], bytes], reply: bytes) -> None:
        """Sends `request` for each ascending 16-byte key, and requires `reply` to each."""
        size = min(BLOCK, len(keys))
        if len(keys) % size != 0 or keys.start % size != 0:
            raise ValueError("the keys must be whole blocks")
        template = b"".join(request(f"key:{BLOCK_MARK}{number:04}") for number in range(size))
        for block in range(keys.start // size, keys.stop // size):
            self.exchange(template.replace(BLOCK_MARK.encode(), b"%08d" % block), reply * size)

    def count_errors(self, requests: bytes, lines: int) -> int:
        """Reads that many lines of replies. No value in them may hold a line's end."""
        self._socket.sendall(requests)
        received = bytearray(b"\n")
        while lines > 0:
            part = self._replies.read1(MIB)
            if not part:
                raise BenchError(f"the server closed the connection at {requests[:60]!r}")
            received += part
            lines -= part.count(b"\n")
        return received.count(b"\n-")

    def require_success(self, requests: bytes, lines: int) -> None:
        if self.count_errors(requests, lines) > 0:
            raise BenchError(f"a request among {requests[:60]!r} was refused")

    def exchange(self, requests: bytes, replies: bytes) -> None:
        self._socket.sendall(requests)
        received = b""
        while len(received) < len(replies):
            part = self._replies.read1(len(replies) - len(received))
            received += part
            if not part or not replies.startswith(received):
                raise BenchError(f"a reply to {requests[:60]!r} was wrong: {part[-100:]!r}")

"""Starts Floe and its rivals on loopback, and reads their use of CPU and memory."""

import getpass
import os
import re
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from shutil import rmtree

from .resp import Connection, Refusal
from .rig import PATIENCE, BenchError, Rig, on_cores

REDIS = "Redis"
MEMCACHED = "memcached"
FLOE = "Floe"
NATIVE = "Floe, native port"
SKIP_LIST = "Floe, skip list"
INDEXES = {FLOE: "btree", SKIP_LIST: "skiplist"}


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for unused in sockets:
            unused.bind(("127.0.0.1", 0))
        ports = [unused.getsockname()[1] for unused in sockets]
    return ports


def kib_field(path: Path, name: str) -> int:
    """In bytes; 0 if the process has ended."""
    with suppress(FileNotFoundError, ProcessLookupError):
        if found := re.search(rf"^{name}:\s*(\d+) kB", path.read_text(), re.MULTILINE):
            return int(found[1]) * 1024
    return 0


def group_of(pid: int) -> int | None:
    with suppress(ProcessLookupError):
        return os.getpgid(pid)
    return None


class Server:
    """A process in a scratch directory of its own. `ports` is by protocol, the usual one first."""

    def __init__(self, rig: Rig, name: str, command: list[str], ports: dict[str, int]) -> None:
        self.name = name
        self.ports = ports
        self._command = command
        self._directory = Path(tempfile.mkdtemp(dir=rig.scratch))
        self._connection: Connection | None = None
        self._process = self._spawn()

    def __enter__(self) -> "Server":
        try:
            self._await_serving()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._end(signal.SIGKILL)
        rmtree(self._directory)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def resp(self) -> Connection:
        self._connection = self._connection or Connection(self.ports["resp"])
        return self._connection

    def stop(self) -> None:
        self._end(signal.SIGTERM)

    def start_again(self) -> None:
        """Returns once it answers."""
        self._process = self._spawn()
        self._await_serving()

    def suspend(self) -> None:
        """Keeps its background work, and its children's, out of another server's run."""
        self._signal(signal.SIGSTOP)

    @contextmanager
    def resumed(self) -> Iterator[None]:
        self._signal(signal.SIGCONT)
        yield
        self.suspend()

    def cpu_seconds(self) -> float:
        # The id that clock_getcpuclockid(3) gives on Linux.
        return time.clock_gettime(~self.pid << 3 | 2)

    def resident_bytes(self) -> int:
        return kib_field(Path(f"/proc/{self.pid}/smaps_rollup"), "Rss")

    def peak_resident_bytes(self) -> int:
        return kib_field(Path(f"/proc/{self.pid}/status"), "VmHWM")

    def family_bytes(self) -> int:
        """With its forked children, and each page that they share counted once."""
        processes = (int(entry) for entry in os.listdir("/proc") if entry.isdigit())
        family = [pid for pid in processes if group_of(pid) == self.pid]
        return sum(kib_field(Path(f"/proc/{pid}/smaps_rollup"), "Pss") for pid in family)

    def _spawn(self) -> "subprocess.Popen[bytes]":
        environment = {key: text for key, text in os.environ.items() if not key.startswith("FLOE_")}
        with (self._directory / "log").open("ab") as log:
            return subprocess.Popen(
                self._command,
                cwd=self._directory,
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _await_serving(self) -> None:
        deadline = time.monotonic() + PATIENCE
        while not self._is_serving():
            if self._process.poll() is not None or time.monotonic() > deadline:
                log = (self._directory / "log").read_text(errors="replace")
                raise BenchError(f"{self.name} did not start: {log[-500:].strip()}")
            time.sleep(0.005)

    def _is_serving(self) -> bool:
        """A server with files listens before it has loaded them."""
        if not self._connection and not all(map(accepts_connections, self.ports.values())):
            return False
        try:
            if "resp" in self.ports:
                self.resp.call("GET", "any")
        except Refusal as refusal:
            if "LOADING" not in str(refusal):
                raise
            return False
        return True

    def _signal(self, number: signal.Signals) -> None:
        if self._process.poll() is None:
            os.killpg(self.pid, number)

    def _end(self, number: signal.Signals) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None
        self._signal(number)
        self._signal(signal.SIGCONT)
        self._process.wait(PATIENCE)


def accepts_connections(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@dataclass(frozen=True)
class Target:
    """One port of a server, under its name in the tables."""

    name: str
    server: Server
    protocol: str


def usual_port(server: Server) -> Target:
    return Target(server.name, server, next(iter(server.ports)))


def floe(
    rig: Rig, name: str = FLOE, *flags: object, workers: int = 1, cores: Sequence[int] = ()
) -> Server:
    resp_port, port = free_ports(2)
    command = on_cores(
        cores or [rig.server_core],
        *(rig.programs / "floe-server", "--port", port, "--resp-port", resp_port),
        *("--index", INDEXES.get(name, "btree"), "--io-threads", 1, "--workers", workers, *flags),
    )
    return Server(rig, name, command, {"resp": resp_port, "floe": port})


def floe_binary(rig: Rig, name: str, binary: Path) -> Server:
    (port,) = free_ports(1)
    flags = ("--port", port, "--io-threads", 1, "--workers", 1)
    return Server(rig, name, on_cores([rig.server_core], binary, *flags), {"floe": port})


def redis(rig: Rig, *flags: object) -> Server:
    (port,) = free_ports(1)
    command = ("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", *flags)
    return Server(rig, REDIS, on_cores([rig.server_core], *command), {"resp": port})


def memcached(rig: Rig) -> Server:
    (port,) = free_ports(1)
    command = on_cores(
        [rig.server_core],
        *("memcached", "--listen=127.0.0.1", f"--port={port}", f"--user={getpass.getuser()}"),
        # It would otherwise turn to another connection after 20 requests of a pipeline.
        *("--threads=1", "--memory-limit=4096", "--max-reqs-per-event=100"),
    )
    return Server(rig, MEMCACHED, command, {"memcached": port})


def start(rig: Rig, name: str) -> Server:
    """The server of that name, with its usual settings."""
    if name == REDIS:
        return redis(rig)
    return memcached(rig) if name == MEMCACHED else floe(rig, name)


@contextmanager
def started(rig: Rig, *names: str) -> Iterator[list[Server]]:
    with ExitStack() as stack:
        yield [stack.enter_context(start(rig, name)) for name in names]

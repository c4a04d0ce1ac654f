"""One server, which keeps its ports, its files and its log through restarts."""

import contextlib
import http.client
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

from harness import BIN_DIR, KIB, MIB, PATIENCE, SANITIZED
from replication_harness import address, reserved_port
from resp_harness import is_error

from . import processes
from .connection import LOST, Connection
from .disk import Disk
from .settings import CLIENT_BUFFER_BYTES, LARGE_CAP_BYTES


class Node:
    def __init__(self, cluster, name):
        self.cluster, self.name = cluster, name
        stack, settings = cluster.stack, cluster.settings
        self.port, self.resp_port, self.metrics_port = (
            stack.enter_context(reserved_port()) for _ in range(3)
        )
        self.process = None
        self.relay_port = cluster.network.add(self)
        self.log_file = cluster.directory / f"{name}.log"
        self.config_file = cluster.directory / f"{name}.toml"
        self.config_file.touch()
        self.data_directory = cluster.directory / name
        if settings.has_disks:
            size_bytes = 5 * settings.cap_bytes + 192 * MIB
            self.disk = Disk(stack, cluster.directory / f"{name}-disk", size_bytes)
            self.data_directory = self.disk.path / "data"
            stack.callback(self.keep_data)
        stack.callback(lambda: self.process and processes.end(self.process))

    def __str__(self):
        return self.name

    def keep_data(self):
        if self.cluster.history.violations and self.data_directory.exists():
            shutil.copytree(self.data_directory, self.cluster.directory / self.name)

    def start(self):
        """Returns once it serves reads."""
        self.cluster.note(f"start {self}")
        command = [
            BIN_DIR / "floe-server", "--config", self.config_file, "--port", self.port,
            "--resp-port", self.resp_port, "--metrics-port", self.metrics_port,
            "--data-dir", self.data_directory, "--replica-announce", address(self.relay_port),
            *self.cluster.settings.flags(),
        ]
        self.process = processes.spawn(command, self.log_file)
        self.cluster.wait_for(self.serves_reads, f"{self} to serve reads")

    def serves_reads(self):
        with contextlib.suppress(*LOST), Connection(self.resp_port) as connection:
            before, ping, after = connection.replies([("GET", "a"), ("PING",), ("GET", "a")])
            if is_error(before, "LOADING") and is_error(after, "LOADING"):
                self.cluster.require(is_error(ping), "PONG while loading", f"from {self}")
            return not is_error(after)
        return False

    def kill(self):
        self.cluster.note(f"kill {self}")
        self.check_before_exit()
        process, self.process = self.process, None
        processes.end(process)

    def stop(self):
        self.cluster.note(f"stop {self}")
        self.check_before_exit()
        self.process.terminate()
        try:
            code = self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.cluster.give_up("hang", f"{self} did not stop")
        self.process = None
        self.cluster.require(code == 0, "unclean stop", f"{self} exited with {code}")

    @contextlib.contextmanager
    def paused(self):
        self.cluster.note(f"pause {self}")
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)
            self.cluster.note(f"resume {self}")

    def erase(self, primary=None):
        """Leaves a stopped server as if newly installed, to follow `primary` if there is one."""
        shutil.rmtree(self.data_directory)
        self.data_directory.mkdir(mode=0o700)
        role = f'replica-of = "{address(primary.relay_port)}"\n' if primary else ""
        self.config_file.write_text(role)

    def check_alive(self):
        if self.process and (code := self.process.poll()) is not None:
            last_line = self.log_file.read_text(errors="replace").rstrip().rpartition("\n")[2]
            self.cluster.give_up("crash", f"{self} exited with {code}: {last_line}")

    def check_before_exit(self):
        self.check_alive()
        cap_bytes = self.cluster.settings.cap_bytes
        if cap_bytes >= LARGE_CAP_BYTES and not SANITIZED:
            status = Path(f"/proc/{self.process.pid}/status").read_text()
            peak_bytes = int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * KIB
            detail = f"{self} peaked at {peak_bytes // MIB} MiB"
            self.cluster.note(detail)
            limit_bytes = 1.3 * cap_bytes + CLIENT_BUFFER_BYTES
            self.cluster.require(peak_bytes <= limit_bytes, "memory past the cap", detail)

    def ask(self, *words, within=PATIENCE):
        return self.ask_all([words], within)[0]

    def ask_all(self, commands, within=PATIENCE):
        """The replies, or TimeoutError. Asks again if Sentinel has the connection closed."""
        deadline = time.monotonic() + within
        while (left := deadline - time.monotonic()) > 0:
            try:
                with Connection(self.resp_port, left) as connection:
                    return connection.pipeline(commands)
            except LOST:
                self.check_alive()
                time.sleep(0.02)
        raise TimeoutError(f"{self} did not answer {commands[-1][0]} within {within} s")

    def info(self, section, within=PATIENCE):
        lines = self.ask("INFO", section, within=within).decode().splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def statistic(self, name):
        return int(self.info("floe").get(f"floe_{name}", 0))

    def http_status(self, path, within=PATIENCE):
        connection = http.client.HTTPConnection("127.0.0.1", self.metrics_port, timeout=within)
        with contextlib.closing(connection):
            try:
                connection.request("GET", path)
                return connection.getresponse().status
            except TimeoutError:
                raise TimeoutError(f"{self} did not answer {path} within {within} s") from None

    def is_primary(self):
        return self.info("replication")["role"] == "master"

    def follows(self, primary):
        info = self.info("replication")
        link = info.get("master_port"), info.get("master_link_status")
        return link == (str(primary.relay_port), "up")

    def replicate(self, primary):
        """An operator's REPLICAOF. None promotes."""
        self.cluster.note(f"make {self} " + (f"follow {primary}" if primary else "the primary"))
        words = ("127.0.0.1", primary.relay_port) if primary else ("NO", "ONE")
        if is_error(reply := self.ask("REPLICAOF", *words)):
            self.cluster.give_up("REPLICAOF refused", f"{self} said {reply.value}")

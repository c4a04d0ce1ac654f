"""Starts floe-server, and speaks its protocol with code generated from the .proto alone."""

import contextlib
import importlib
import os
import re
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN_DIR = Path(os.environ.get("FLOE_BIN_DIR", ROOT / "build" / "bin")).resolve()
INDEXES = ["btree", "skiplist"]

# A sanitizer changes how much memory and time things take.
SANITIZED = bool(os.environ.get("FLOE_SANITIZER"))

# How long to wait for what must happen. Generous, for a loaded machine.
PATIENCE = 60

KIB = 1024
MIB = 1024 * KIB


def generate_schema():
    with tempfile.TemporaryDirectory() as directory:
        subprocess.run(
            ["protoc", f"-I{ROOT}/proto", f"--python_out={directory}", "floe/v1/floe.proto"],
            check=True,
        )
        sys.path.insert(0, directory)
        module = importlib.import_module("floe.v1.floe_pb2")
        sys.path.remove(directory)
        return module


pb = generate_schema()


def clean_environment(**variables):
    """This process's environment without its FLOE_* settings, and with `variables`."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("FLOE_") and name != "NOTIFY_SOCKET"
    }
    return {**inherited, **variables}


def run_server(*flags, env=None, **options):
    """Runs a floe-server command that is expected to exit by itself."""
    return subprocess.run(
        [BIN_DIR / "floe-server", *map(str, flags)],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        env=clean_environment(**(env or {})),
        **options,
    )


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return result


def make_certificate(directory, name, signer=None):
    """Writes NAME.pem, which is valid for localhost, and NAME.key."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc"
    command += f" -subj /CN={name} -addext subjectAltName=DNS:localhost"
    command += f" -out {name}.pem -keyout {name}.key"
    if signer:
        command += f" -CA {signer}.pem -CAkey {signer}.key"
    subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)


def varint(number):
    encoded = bytearray()
    while number >= 0x80:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes(encoded) + bytes([number])


def frame(payload):
    return varint(len(payload)) + payload


def request(command, id=1, **fields):
    """One framed request: request("set", key=b"k", value=b"v")."""
    return frame(pb.Request(id=id, **{command: fields}).SerializeToString())


class Client:
    """A blocking connection. `call` is one round trip; `send` and `receive` are its halves."""

    def __init__(self, port, tls=None):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.reader = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.reader.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(data)

    def receive(self):
        """The next response, or None if the server has closed the connection in good order."""
        size = shift = 0
        while byte := self.reader.read(1):
            size |= (byte[0] & 0x7F) << shift
            shift += 7
            if byte[0] < 0x80:
                payload = self.reader.read(size)
                assert len(payload) == size, "the connection ended inside a response"
                return pb.Response.FromString(payload)
        assert shift == 0, "the connection ended inside a length"
        return None

    def call(self, command, **fields):
        """The command's result, which must not be an error."""
        self.send(request(command, **fields))
        response = self.receive()
        assert response is not None and response.WhichOneof("result") == command, response
        return getattr(response, command)

    def refusal(self, command, **fields):
        """The name of the error that the command must get, as in "NOT_A_NUMBER"."""
        self.send(request(command, **fields))
        return error_name(self.receive())

    def value(self, key):
        result = self.call("get", key=key)
        return result.entry.value if result.HasField("entry") else None

    def stats(self):
        stats = self.call("stats").stats
        return {stat.name: getattr(stat, stat.WhichOneof("value")) for stat in stats}

    def load(self, keys, value=b"v"):
        """Stores many keys quickly. They must all be of one length."""
        keys = list(keys)
        marker = b"\xfe" * len(keys[0])
        before, after = request("set", key=marker, value=value).split(marker, 1)
        for start in range(0, len(keys), 2000):
            chunk = keys[start:start + 2000]
            self.send(before + (after + before).join(chunk) + after)
            first = self.receive()
            assert first.set.applied, first
            # Every success has the same length, and differs only in its version.
            size = first.ByteSize() + 1
            assert self.reader.read(size * (len(chunk) - 1))[::size] == bytes([size - 1]) * (
                len(chunk) - 1
            )


def error_name(response):
    assert response is not None and response.HasField("error"), response
    return pb.ErrorCode.Name(response.error.code).removeprefix("ERROR_CODE_")


class Server:
    """A floe-server process on a free port of loopback."""

    def __init__(self, directory, *flags, port=0, env=None, log_file=None, **options):
        descriptor, name = tempfile.mkstemp(suffix=".log", dir=directory)
        self.stderr_file = Path(name)
        self.log_file = log_file or self.stderr_file
        self.process = subprocess.Popen(
            [BIN_DIR / "floe-server", "--port", str(port), *map(str, flags)],
            stdin=subprocess.DEVNULL,
            stderr=descriptor,
            env=clean_environment(**(env or {})),
            **options,
        )
        os.close(descriptor)
        self.pid = self.process.pid
        self.clients = []

    def await_start(self):
        self.port = int(self.await_log(r"listening on \S+:(\d+)")[1])
        metrics = re.search(r"metrics at http://\S+:(\d+)/", self.log())
        self.metrics_port = int(metrics[1]) if metrics else None
        resp = re.search(r"Redis protocol at \S+:(\d+)", self.log())
        self.resp_port = int(resp[1]) if resp else None

    def log(self):
        return self.log_file.read_text() if self.log_file.exists() else ""

    def await_log(self, pattern):
        def find():
            assert self.process.poll() is None, self.stderr_file.read_text()
            return re.search(pattern, self.log())

        return wait_until(find, f"the log to show {pattern}")

    def connect(self, tls=None):
        """A new client, which is closed with the server."""
        self.clients.append(Client(self.port, tls))
        return self.clients[-1]

    def limit_files(self, size):
        """Makes every write beyond `size` bytes of a file fail. None lifts the limit."""
        infinity = resource.RLIM_INFINITY
        resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (size or infinity, infinity))

    def memory(self, field="VmRSS"):
        """Resident bytes; with "VmHWM", their peak."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+) kB", status)[1]) * KIB

    def wakeups(self, threads="floe-(io|worker)"):
        """How often the server's own threads have gone to sleep."""
        statuses = [path.read_text() for path in Path(f"/proc/{self.pid}/task").glob("*/status")]
        return sum(
            int(re.search(r"\nvoluntary_ctxt_switches:\s+(\d+)", status)[1])
            for status in statuses
            if re.search(rf"Name:\s+{threads}\n", status)
        )

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    @contextlib.contextmanager
    def paused(self):
        """Freezes the process. The kernel still takes connections and bytes for it."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self, number=signal.SIGTERM):
        """Ends the server, which must exit with 0: a sanitizer's report makes it fail here."""
        self.process.send_signal(number)
        try:
            code = self.process.wait(PATIENCE)
        finally:
            self.process.kill()
        assert code == 0, f"floe-server exited with {code}:\n{self.stderr_file.read_text()}"

    def close(self):
        for client in self.clients:
            client.close()
        self.stop()

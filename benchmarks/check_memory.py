#!/usr/bin/python3
"""Writes ten times 256 MB to a server on loopback, with each index and each eviction policy.

By default the server is build/bin/floe-server with a cap of 256 MB, and its peak resident memory
must stay under 1.25 times that. Given a command that runs the image with a limit of 256 MB on the
host's network, the server keeps its default cap and must survive.
"""

import argparse
import contextlib
import itertools
import json
import random
import re
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CAP_BYTES = 256_000_000
ALLOWED_RATIO = 1.25
ROUNDS = 10
CONNECTIONS = 4
RUN_BYTES = 256 * 1024  # A connection writes this much of one value size, and then draws another.
SMALLEST_POWER, LARGEST_POWER = 5, 20
KEY_BYTES = 16
TIMEOUT_SECONDS = 120

# Tags of floe.proto's length-delimited fields.
REQUEST_SET, SET_KEY, SET_VALUE = b"\x22", b"\x0a", b"\x12"


def varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + varint(number >> 7)


def set_requests(dice: random.Random, value_bytes: int, count: int) -> bytes:
    """Framed requests that each set a new random key."""
    marker = b"\xfe" * KEY_BYTES
    fields = SET_KEY + varint(KEY_BYTES) + marker
    fields += SET_VALUE + varint(value_bytes) + b"v" * value_bytes
    request = REQUEST_SET + varint(len(fields)) + fields
    before, after = (varint(len(request)) + request).split(marker)
    keys = [dice.randbytes(KEY_BYTES) for _ in range(count)]
    return before + (after + before).join(keys) + after


def value_size(dice: random.Random, progress: float, shifting: bool) -> int:
    """Log-uniform. If shifting, each round keeps to its own tenth of the range, smallest first."""
    share = (int(progress * ROUNDS) + dice.random()) / ROUNDS if shifting else dice.random()
    return int(2 ** (SMALLEST_POWER + share * (LARGEST_POWER - SMALLEST_POWER)))


def discard_replies(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while connection.recv(1 << 20):
            pass


def write_share(port: int, seed: int, shifting: bool) -> int:
    """Writes one connection's part of the load, and returns the number of requests."""
    dice = random.Random(seed)
    goal = ROUNDS * CAP_BYTES // CONNECTIONS
    written = requests = 0
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_SECONDS) as connection:
        reader = threading.Thread(target=discard_replies, args=[connection])
        reader.start()
        while written < goal:
            size = value_size(dice, written / goal, shifting)
            count = max(1, RUN_BYTES // (KEY_BYTES + size))
            connection.sendall(set_requests(dice, size, count))
            written += count * (KEY_BYTES + size)
            requests += count
        connection.shutdown(socket.SHUT_WR)
        reader.join()
    return requests


@contextlib.contextmanager
def running(command: list[str]) -> Iterator[tuple[int, int]]:
    """Gives the process id and the port. Afterwards the server must exit with 0."""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        log = ""
        try:
            for line in process.stderr or []:
                log += line
                if listening := re.search(r"listening on \S+:(\d+)", line):
                    yield process.pid, int(listening[1])
                    break
            else:
                sys.exit(f"The server did not start:\n{log}")
        finally:
            process.terminate()
            log += process.communicate()[1]
            if process.returncode != 0:
                sys.exit(f"The server exited with {process.returncode}:\n{log}")


def load(port: int, programs: Path, shifting: bool) -> dict[str, int]:
    """Runs the load, makes sure that it all arrived and met the cap, and returns the stats."""
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        sent = sum(pool.map(lambda seed: write_share(port, seed, shifting), range(CONNECTIONS)))
    command = [str(programs / "floe-cli"), "--port", str(port), "--json", "stats"]
    stats: dict[str, int] = json.loads(subprocess.check_output(command))
    turned_out = stats["evicted_keys"] + stats["refused_writes"]
    if turned_out == 0 or abs(stats["keys"] + turned_out - sent) > sent // 1000:
        sys.exit(f"The stats do not account for the {sent} writes: {stats}")
    return stats


def peak_resident_bytes(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def check_process(flags: list[str], programs: Path, shifting: bool) -> tuple[bool, str]:
    command = [str(programs / "floe-server"), "--max-memory", str(CAP_BYTES), *flags]
    with running(command) as (pid, port):
        stats = load(port, programs, shifting)
        peak = peak_resident_bytes(pid)
    ratio = peak / CAP_BYTES
    return ratio < ALLOWED_RATIO, f"peak {peak / 1e6:.0f} MB, {ratio:.2f} x cap; {counts(stats)}"


def check_container(command: list[str], programs: Path, shifting: bool) -> tuple[bool, str]:
    with running(command) as (_, port):
        stats = load(port, programs, shifting)
    if stats["max_memory_bytes"] > CAP_BYTES:
        return False, "the container has no limit of 256 MB"
    return True, f"survived, {stats['resident_memory_bytes'] / 1e6:.0f} MB now; {counts(stats)}"


def counts(stats: dict[str, int]) -> str:
    return ", ".join(f"{stats[name]} {name}" for name in ["keys", "evicted_keys", "refused_writes"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, default=Path(__file__).parents[1] / "build/bin")
    parser.add_argument("--shifting", action="store_true", help="let values grow over the run")
    parser.add_argument("container", nargs=argparse.REMAINDER, help="docker run ... IMAGE")
    options = parser.parse_args()

    failures = 0
    for index, eviction in itertools.product(["btree", "skiplist"], ["none", "lru"]):
        flags = ["--bind", "127.0.0.1", "--port", "0", "--index", index, "--eviction", eviction]
        check = check_container if options.container else check_process
        passed, figures = check(options.container + flags, options.bin, options.shifting)
        print(f"{'ok' if passed else 'FAILED':6} {index:8} {eviction:4} {figures}", flush=True)
        failures += not passed
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())

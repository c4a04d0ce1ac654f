"""What differs from round to round, and the servers' flags that follow from it."""

import functools
from dataclasses import dataclass

from harness import MIB, run_server

SMALL_CAP_BYTES = 16 * MIB
# From here on, the program's own size does not hide what the data takes.
LARGE_CAP_BYTES = 256 * MIB
BACKLOG_BYTES = 64 * MIB
CLIENT_BUFFER_BYTES = 64 * MIB
MAX_LAG_SECONDS = 1
SCRIPT_TIMEOUT_MS = 200


@dataclass(frozen=True)
class Settings:
    topology: str
    index: str
    eviction: str
    fsync: str
    cap_bytes: int
    min_replicas: int
    has_disks: bool

    def __str__(self):
        return (
            f"{self.topology}, {self.index}, eviction {self.eviction}, fsync {self.fsync}, "
            f"cap {self.cap_bytes // MIB} MiB, min-replicas {self.min_replicas}"
        )

    def flags(self):
        flags = [
            "--index", self.index, "--eviction", self.eviction, "--fsync", self.fsync,
            "--max-memory", self.cap_bytes, "--replication-backlog", BACKLOG_BYTES,
            "--max-client-buffers", CLIENT_BUFFER_BYTES, "--max-value-size", 4 * MIB,
            "--io-threads", 1, "--workers", 2,
        ]
        if server_has("--script-timeout"):
            flags += ["--script-timeout", f"{SCRIPT_TIMEOUT_MS}ms"]
        if self.min_replicas:
            flags += ["--min-replicas", self.min_replicas]
            flags += ["--min-replicas-max-lag", f"{MAX_LAG_SECONDS}s"]
        return flags


@functools.cache
def server_has(flag):
    """An older build, given in FLOE_BIN_DIR, may lack it."""
    return flag in run_server("--help").stdout

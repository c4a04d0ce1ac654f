"""Servers that keep their data, and the writing of it to one file."""

import time

from .clients import cli_command, output_of
from .rig import BenchError, Rig
from .servers import REDIS, Server, floe, redis


def start_with_files(rig: Rig, name: str) -> Server:
    return redis(rig) if name == REDIS else floe(rig, name, "--data-dir", "data")


def take_snapshot(rig: Rig, server: Server) -> None:
    """The server goes on serving, and this returns once the file is whole."""
    if server.name != REDIS:
        output_of(cli_command(rig, server, "--timeout", "5m", "snapshot"))
        return
    server.resp.call("BGSAVE")
    while server.resp.figure("persistence", "rdb_bgsave_in_progress"):
        time.sleep(0.01)
    if "rdb_last_bgsave_status:ok" not in (server.resp.call("INFO", "persistence") or ""):
        raise BenchError("Redis could not write its snapshot")

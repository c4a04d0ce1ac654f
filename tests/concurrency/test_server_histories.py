"""Histories recorded over sockets from a real floe-server, judged by the checker in mixed_load."""

import os
import subprocess
from pathlib import Path

import pytest
from harness import BIN_DIR, INDEXES, Server

DURATION = os.environ.get("FLOE_HISTORY_DURATION", "1500ms")


def run_load(server, *flags):
    load = BIN_DIR.parent / "tests" / "bin" / "mixed_load"
    subprocess.run([load, "--port", str(server.port), "--duration", DURATION, *flags], check=True)


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("workers", [4, 0])
def test_pipelined_calls_are_linearizable_while_keys_expire(tmp_path, index, workers):
    server = Server(tmp_path, "--index", index, "--workers", workers, "--io-threads", 2)
    try:
        server.await_start()
        run_load(server)
        assert server.connect().stats()["expired_keys"] > 0
    finally:
        server.close()


@pytest.mark.parametrize("index, workers", zip(INDEXES, [4, 0]))
def test_scripts_and_flushes_are_linearizable_with_native_calls(tmp_path, index, workers):
    server = Server(tmp_path, "--index", index, "--workers", workers, "--resp-port", 0)
    try:
        server.await_start()
        run_load(server, "--resp-port", str(server.resp_port))
        stats = server.connect().stats()
        assert stats["exclusive_turns"] > 0 and stats["transaction_conflicts"] > 0
        threads = {path.read_text() for path in Path(f"/proc/{server.pid}/task").glob("*/comm")}
        assert "floe-script\n" in threads, "no script was slow enough to move to a side thread"
    finally:
        server.close()

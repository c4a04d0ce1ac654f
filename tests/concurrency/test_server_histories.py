"""Histories recorded over sockets from a real floe-server, judged by the checker in mixed_load."""

import os
import subprocess

import pytest
from harness import BIN_DIR, INDEXES, Server

DURATION = os.environ.get("FLOE_HISTORY_DURATION", "1500ms")


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("workers", [4, 0])
def test_pipelined_calls_are_linearizable_while_keys_expire(tmp_path, index, workers):
    server = Server(tmp_path, "--index", index, "--workers", workers, "--io-threads", 2)
    try:
        server.await_start()
        load = BIN_DIR.parent / "tests" / "bin" / "mixed_load"
        subprocess.run([load, "--port", str(server.port), "--duration", DURATION], check=True)
        assert server.connect().stats()["expired_keys"] > 0
    finally:
        server.close()

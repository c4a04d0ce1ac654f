import contextlib
import subprocess

import pytest
from harness import BIN_DIR, Server


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """Where `cmake --install` has put the build."""
    directory = tmp_path_factory.mktemp("installed") / "with space"
    subprocess.run(["cmake", "--install", BIN_DIR.parent, "--prefix", directory], check=True)
    return directory


@pytest.fixture
def server(tmp_path):
    with contextlib.closing(Server(tmp_path, "--metrics-port", 0)) as running:
        running.await_start()
        yield running

"""The scripts behind ./dev: installing packages, and the check of the layers."""

import os
import subprocess
import sys

import pytest
from harness import ROOT

# Stand-ins for a machine with systemd. The installation does what a package's own script would.
FAKES = {
    "dpkg-query": "exit 1",
    "sudo": 'exec "$@"',
    "invoke-rc.d": 'echo "$1" >> "$STATE/running"',
    "deb-systemd-invoke": 'echo "$2" >> "$STATE/running"',
    "apt-get": """
        [ "$1" = install ] || exit 0
        for word; do
          case $word in DPkg::Path=*) first=${word#*=}; PATH=${first%%:*}:$PATH ;; esac
        done
        echo redis-server.service >> "$STATE/enabled"
        invoke-rc.d redis-server start
        deb-systemd-invoke start redis-server.service
        touch "$STATE/installed"
    """,
    "systemctl": """
        [ "$1" = list-unit-files ] && exec sed 's/$/ enabled enabled/' "$STATE/enabled"
        for unit; do sed -i "/^$unit$/d" "$STATE/enabled"; done
    """,
}


def test_installing_packages_starts_and_enables_no_service(tmp_path):
    for name, text in FAKES.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "enabled").write_text("ssh.service\n")
    subprocess.run(
        ["bash", "-euc", "source scripts/packages.sh; install_packages redis-server"],
        cwd=ROOT,
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "STATE": tmp_path},
        check=True,
    )
    assert (tmp_path / "installed").exists() and not (tmp_path / "running").exists()
    assert (tmp_path / "enabled").read_text() == "ssh.service\n"


@pytest.mark.parametrize(
    "source, include, is_allowed",
    [
        ("server/protocols/a.cpp", '"floe/server/base/log.h"', True),
        ("server/runtime/a.cpp", '"floe/server/services/watch/hub.h"', False),
        ("server/runtime/a.cpp", "<floe/server/app/server.h>", False),
        ("server/runtime/a.cpp", '"floe/server/runtime/../app/server.h"', False),
        ("server/app/a.cpp", '"floe/client/client.h"', False),
        ("server/stray.cpp", "<string>", False),
    ],
)
def test_an_include_may_only_run_downward(tmp_path, source, include, is_allowed):
    (tmp_path / source).parent.mkdir(parents=True)
    (tmp_path / source).write_text(f"#include {include}\n")
    command = [sys.executable, "-B", ROOT / "scripts" / "check_layers.py", source]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode == 0, source in result.stderr) == (is_allowed, not is_allowed)

"""What `cmake --install` leaves, used from outside the checkout."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import BIN_DIR, clean_environment

HERE = Path(__file__).parent


def output(*command, **options):
    return subprocess.check_output(list(map(str, command)), text=True, **options)


def build_outside(name, prefix, directory, *flags):
    source = shutil.copytree(HERE / name, directory / name)
    output("cmake", "-S", source, "-B", source / "build", f"-DCMAKE_PREFIX_PATH={prefix}", *flags)
    output("cmake", "--build", source / "build")
    return source / "build" / name


def test_an_outside_project_links_the_client(prefix, server, tmp_path):
    output(build_outside("uses_client", prefix, tmp_path), server.port)
    assert server.connect().value(b"greeting") == b"hello"


def test_an_outside_project_embeds_storage_without_protobuf(prefix, tmp_path):
    without = "-DCMAKE_DISABLE_FIND_PACKAGE_Protobuf=ON"
    assert output(build_outside("embeds_storage", prefix, tmp_path, without)) == "hello\n"


def test_installed_headers_include_only_installed_headers(prefix):
    text = "".join(header.read_text() for header in (prefix / "include").rglob("*.h"))
    included = set(re.findall(r'#include "(.*)"', text))
    assert included
    assert [name for name in included if not (prefix / "include" / name).exists()] == []


def test_the_unit_starts_the_installed_server_with_valid_settings(prefix):
    unit = (prefix / "lib/systemd/system/floe.service").read_text()
    command = shlex.split(re.search(r"(?m)^ExecStart=(.*)", unit)[1])
    assert command[0] == str(prefix / "bin/floe-server")
    assert str(prefix / "etc/floe/floe.toml") in command
    assert "valid" in output(*command, "--check-config", env=clean_environment())


def test_the_service_keeps_its_data_in_the_units_state_directory(prefix):
    unit = (prefix / "lib/systemd/system/floe.service").read_text()
    state = re.search(r"(?m)^StateDirectory=(.*)", unit)[1]
    assert f'\ndata-dir = "/var/lib/{state}"\n' in (prefix / "etc/floe/floe.toml").read_text()


def test_installing_again_keeps_the_settings(prefix):
    config = prefix / "etc/floe/floe.toml"
    edited = config.read_text() + "# Edited.\n"
    config.write_text(edited)
    output("cmake", "--install", BIN_DIR.parent, "--prefix", prefix, "--component", "runtime")
    assert config.read_text() == edited


@pytest.mark.parametrize(
    "command", ["floe-server --help", "floe-bench --help", "floe-cli --help", "floe-cli help scan"]
)
def test_manual_and_completions_have_every_flag(prefix, command):
    program, *arguments = command.split()
    flags = set(re.findall(r"(?m)^  (--[\w-]+)", output(prefix / "bin" / program, *arguments)))
    assert len(flags) > 5
    for folder, name in [
        ("man/man1", f"{program}.1"),
        ("bash-completion/completions", program),
        ("zsh/site-functions", f"_{program}"),
    ]:
        text = (prefix / "share" / folder / name).read_text().replace("\\-", "-")
        assert flags <= set(re.findall(r"--[\w-]+", text)), name


def test_the_manual_keeps_a_long_option_apart_from_its_text(prefix):
    page = (prefix / "share/man/man1/floe-cli.1").read_text()
    lines = re.sub(r"\\(&|f[BIR])", "", page).replace("\\-", "-").splitlines()
    assert lines[lines.index("--sentinel-password-file FILE") + 1].startswith("The Sentinels")


@pytest.mark.parametrize(
    "line, offers",
    [
        ("floe-server --evi", ["--eviction"]),
        ("floe-server --index ", ["btree", "skiplist"]),
        ("floe-server --index = s", ["skiplist"]),
        ("floe-server --port ", []),
        ("floe-server --config ", ["a file"]),
        ("floe-cli --port 1 pers", ["persist"]),
        ("floe-cli scan --rev", ["--reverse"]),
        ("floe-cli get --rev", []),
        ("floe-cli import a", ["a file"]),
        ("floe-bench --pipe", ["--pipeline"]),
    ],
)
def test_bash_completes(prefix, tmp_path, line, offers):
    (tmp_path / "a file").touch()
    words = line.split(" ")
    script = f"""
        source "$0"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _{words[0].replace("-", "_")}
        for offer in "${{COMPREPLY[@]}}"; do echo "$offer"; done"""
    completion = prefix / "share/bash-completion/completions" / words[0]
    assert output("bash", "-c", script, completion, *words, cwd=tmp_path).splitlines() == offers

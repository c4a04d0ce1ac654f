"""Follows docs/tutorial.md as a reader would, and compares each output with the page's.

The kind of a code block says what to do with it:

  console   Run each line that starts with `$ `. A watch goes on running, as in a second terminal.
  text      The rest of that watch's output.
  sh        Nothing: it builds the programs.
  others    Save the block under the name that the sentence before it ends with.
"""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys

import pytest
from harness import BIN_DIR, PATIENCE, ROOT, clean_environment, wait_until
from replication_harness import reserved_port

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
DEFAULT_PORT = "7400"
PORTS = (DEFAULT_PORT, "7401", "6380")


def is_as_shown(output, shown):
    return re.fullmatch(".*".join(map(re.escape, shown.split("..."))), output)


class Reader:
    """Works in `directory`, with free ports in place of the page's."""

    def __init__(self, directory, ports):
        self.directory = directory
        self.ports = ports
        self.watch = None
        self.watch_output = directory / "watch.out"
        self.watch_shown = ""
        # With --no-raw, redis-cli prints what it would on a terminal.
        self.functions = f"""
            floe-cli() {{
              [[ $1 == --port ]] || set -- --port {ports[DEFAULT_PORT]} "$@"
              command floe-cli "$@"
            }}
            redis-cli() {{ command redis-cli --no-raw "$@"; }}
            python3() {{ {shlex.quote(sys.executable)} "$@"; }}
        """

    def with_free_ports(self, text):
        return re.sub("|".join(self.ports), lambda port: str(self.ports[port[0]]), text)

    def save(self, name, text):
        (self.directory / name).write_text(self.with_free_ports(text))

    def start(self, command, output_file):
        with output_file.open("w") as output:
            return subprocess.Popen(
                ["bash", "-c", self.functions + self.with_free_ports(command)],
                cwd=self.directory,
                env=clean_environment(PATH=f"{BIN_DIR}:{os.environ['PATH']}"),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def run(self, command, shown):
        output_file = self.directory / "command.out"
        process = self.start(command, output_file)
        try:
            code = process.wait(PATIENCE)
        finally:
            end(process)
        output = output_file.read_text()
        assert is_as_shown(output, shown), f"$ {command}\n{output}"
        assert (code != 0) == ("floe-cli: " in shown), f"{command} exited with {code}"

    def start_watch(self, command, shown):
        self.watch = self.start(command, self.watch_output)
        self.watch_shown = shown
        wait_until(lambda: self.watch_output.read_text().count("\n") >= shown.count("\n"), command)

    def finish_watch(self, shown):
        assert self.watch.wait(PATIENCE) == 0
        assert self.watch_output.read_text() == self.watch_shown + shown
        self.watch = None

    def pid_files(self):
        return list(self.directory.glob("*.pid"))

    def close(self):
        if self.watch:
            end(self.watch)
        for pid_file in self.pid_files():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                os.kill(int(pid_file.read_text()), signal.SIGKILL)


def end(shell):
    if shell.poll() is None:
        os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()


@pytest.fixture
def reader(tmp_path):
    with contextlib.ExitStack() as stack:
        ports = {port: stack.enter_context(reserved_port()) for port in PORTS}
        yield stack.enter_context(contextlib.closing(Reader(tmp_path, ports)))


def test_the_tutorial_prints_what_it_shows(reader):
    commands = 0
    for name, kind, text in BLOCK.findall(PAGE):
        if kind == "console":
            for command, shown in COMMAND.findall(text):
                run = reader.start_watch if command.startswith("floe-cli watch") else reader.run
                run(command, shown)
                commands += 1
        elif kind == "text":
            reader.finish_watch(text)
        elif kind != "sh":
            reader.save(name, text)
    assert commands == PAGE.count("\n$ ") > 0
    assert reader.watch is None
    wait_until(lambda: not reader.pid_files(), "the servers to stop")

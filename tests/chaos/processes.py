"""Starts processes so that none outlives the run, however that ends."""

import contextlib
import signal
import subprocess

from harness import clean_environment

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def spawn(command, log_file):
    """Call it on the main thread, since the child is killed when the calling thread ends."""
    with open(log_file, "ab") as log:
        return subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=clean_environment(),
            start_new_session=True,
        )


def end(process):
    process.kill()
    process.wait()


@contextlib.contextmanager
def undone_afterwards(do, undo, *arguments):
    """Runs two shell commands around the block. The second runs even if this process is killed."""
    script = f"trap '' PIPE; {do} || exit; echo; read -r _; {undo}"
    with subprocess.Popen(
        ["sh", "-c", script, "sh", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as shell:
        if not shell.stdout.readline():
            raise RuntimeError(f"failed: {do}")
        yield


def exit_on_signals():
    """The first signal unwinds the stack. Later ones are ignored, so that clean-up finishes."""

    def unwind(number, _):
        for each in STOP_SIGNALS:
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    for number in STOP_SIGNALS:
        signal.signal(number, unwind)

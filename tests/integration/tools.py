"""Runs floe-cli and floe-bench: from a script, on a terminal, and through a meddling relay."""

import contextlib
import fcntl
import json
import os
import pty
import select
import socket
import subprocess
import termios
import threading

from harness import BIN_DIR, PATIENCE, Client, clean_environment, frame, wait_until


def command_line(program, port, *arguments):
    words = [word if isinstance(word, bytes) else str(word) for word in arguments]
    return [BIN_DIR / program, "--port", str(port), *words]


class Tool:
    """One program, aimed at one port."""

    def __init__(self, program, port, *flags):
        self.command = lambda *arguments: command_line(program, port, *flags, *arguments)
        self.program = program

    def run(self, *arguments, input=b"", stdout=subprocess.PIPE, **options):
        result = subprocess.run(
            self.command(*arguments),
            input=input,
            stdout=stdout,
            stderr=subprocess.PIPE,
            timeout=5 * PATIENCE,
            **options,
        )
        result.stderr = result.stderr.decode()
        return result

    def __call__(self, *arguments, **options):
        """The output of a run that must succeed in silence."""
        result = self.run(*arguments, **options)
        assert (result.returncode, result.stderr) == (0, "")
        return result.stdout

    def json(self, *arguments):
        return json.loads(self("--json", *arguments))

    def failure(self, code, *arguments, **options):
        """The one line of error of a run that must exit with `code`."""
        result = self.run(*arguments, **options)
        assert result.returncode == code, result.stderr
        assert result.stderr.startswith(f"{self.program}: ") and result.stderr.count("\n") == 1
        return result.stderr.removeprefix(f"{self.program}: ").rstrip()

    @contextlib.contextmanager
    def start(self, *arguments):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        with subprocess.Popen(self.command(*arguments), bufsize=0, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()


def json_lines(entries):
    return "".join(json.dumps(entry, ensure_ascii=False) + "\n" for entry in entries).encode()


def parse_json_lines(data):
    return [json.loads(line) for line in data.splitlines()]


@contextlib.contextmanager
def port_without_server():
    """Bound, so that nothing else can take it, but not listening."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


class Terminal:
    """A program on a pseudo-terminal of its own."""

    def __init__(self, command, home):
        self.master, slave = pty.openpty()
        self.process = subprocess.Popen(
            command,
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=clean_environment(HOME=str(home), TERM="xterm", LC_ALL="C"),
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        os.close(slave)
        self.unread = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)

    def type(self, text):
        os.write(self.master, text.encode())

    def read_more(self):
        with contextlib.suppress(OSError):
            if select.select([self.master], [], [], 0)[0]:
                self.unread += os.read(self.master, 1 << 16)

    def expect(self, text):
        """Waits for `text`, and returns what came before it."""

        def arrived():
            self.read_more()
            return text.encode() in self.unread

        wait_until(arrived, f"{text!r} after {self.unread!r}")
        before, _, self.unread = self.unread.partition(text.encode())
        return before.decode()

    def await_prompt(self):
        """Keys typed before the editor has taken over the terminal would be read as a line."""
        before = self.expect("> ")
        wait_until(lambda: not termios.tcgetattr(self.master)[3] & termios.ICANON)
        return before

    def exit_code(self):
        wait_until(lambda: self.read_more() or self.process.poll() is not None, "it to exit")
        return self.process.returncode


@contextlib.contextmanager
def relay(server, meddle):
    """Gives a port that passes one connection on to the server.

    meddle(response) may change each response, delay it, or return False to drop the connection.
    """

    def pass_requests(accepted, upstream):
        with contextlib.suppress(OSError):
            while data := accepted.recv(1 << 16):
                upstream.send(data)
        with contextlib.suppress(OSError):
            upstream.socket.shutdown(socket.SHUT_WR)

    def serve():
        with listener.accept()[0] as accepted, Client(server.port) as upstream:
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            requests = threading.Thread(target=pass_requests, args=(accepted, upstream))
            requests.start()
            with contextlib.suppress(OSError):
                while (response := upstream.receive()) and meddle(response) is not False:
                    accepted.sendall(frame(response.SerializeToString()))
                accepted.shutdown(socket.SHUT_WR)
                while upstream.receive():
                    pass
            requests.join()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            thread.join()

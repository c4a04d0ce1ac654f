"""Relays that carry all traffic among servers and Sentinels, and cut it. Clients go around them.

Each server announces its relay's port. A relay finds out from /proc which server is calling, so a
cut stops a server's own calls as well as those to it, and needs no root.
"""

import contextlib
import os
import socket
import threading
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(eq=False)
class Link:
    caller: object  # None if it is no server: a Sentinel, say.
    callee: object
    sockets: tuple
    passed_bytes: int = 0
    is_cut: bool = False


class Network:
    def __init__(self, stack):
        self.stack = stack
        self.nodes = []
        self.should_cut = None
        self.delay_seconds = 0

    def add(self, node):
        """Returns the port at which the others reach the node."""
        listener = self.stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.stack.callback(listener.shutdown, socket.SHUT_RDWR)
        self.nodes.append(node)
        in_background(self.accept, listener, node)
        return listener.getsockname()[1]

    @contextlib.contextmanager
    def cutting(self, should_cut):
        """A link for which should_cut(link) holds goes silent, and breaks when the block ends."""
        self.should_cut = should_cut
        try:
            yield
        finally:
            self.should_cut = None

    def isolating(self, node):
        return self.cutting(lambda link: node in (link.caller, link.callee))

    def isolating_from_servers(self, node):
        return self.cutting(lambda link: link.caller and node in (link.caller, link.callee))

    @contextlib.contextmanager
    def slowed(self, seconds):
        """Delays whatever a server asks of another."""
        self.delay_seconds = seconds
        try:
            yield
        finally:
            self.delay_seconds = 0

    def accept(self, listener, node):
        with contextlib.suppress(OSError):
            while True:
                in_background(self.serve, *listener.accept(), node)

    def serve(self, near, caller_address, node):
        with near, socket.socket() as far:
            if far.connect_ex(("127.0.0.1", node.resp_port)) != 0:
                return
            link = Link(self.find_caller(caller_address[1], node), node, (near, far))
            replies = in_background(self.copy, link, far, near)
            self.copy(link, near, far)
            replies.join()

    def find_caller(self, port, callee):
        for line in Path("/proc/net/tcp").read_text().splitlines():
            if f":{port:04X} 0100007F:{callee.relay_port:04X} " in line:
                name = f"socket:[{line.split()[9]}]"
                return next((node for node in self.nodes if name in open_files(node)), None)
        return None

    def copy(self, link, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(1 << 18)) and self.passes(link):
                link.passed_bytes += len(data)
                if self.delay_seconds and link.caller and source is link.sockets[0]:
                    time.sleep(self.delay_seconds)
                sink.sendall(data)
        self.passes(link)
        for end in link.sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def passes(self, link):
        """If the link is cut, returns only when the cut ends."""
        while (should_cut := self.should_cut) and should_cut(link):
            link.is_cut = True
            time.sleep(0.02)
        return not link.is_cut


def open_files(node):
    names = set()
    if process := node.process:
        with contextlib.suppress(OSError):
            for descriptor in Path(f"/proc/{process.pid}/fd").iterdir():
                with contextlib.suppress(OSError):
                    names.add(os.readlink(descriptor))
    return names


def in_background(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread

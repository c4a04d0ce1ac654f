"""Clients for servers that may die or hang at any moment."""

import socket
import struct

from harness import Client
from resp_harness import RespClient, encode, is_error

# What a client meets when a server dies, closes its connection or is silent for too long.
LOST = (OSError, EOFError)

REFUSALS = ("OOM", "READONLY", "LOADING", "MISCONF", "NOREPLICAS")


class Impatient:
    def __init__(self, port, timeout_seconds=2):
        super().__init__(port)
        self.socket.settimeout(timeout_seconds)
        # Thousands of sockets in TIME_WAIT would slow the network's search for a caller.
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def receive(self):
        try:
            return super().receive()
        except AssertionError as cut_short:
            raise EOFError from cut_short


class NativeConnection(Impatient, Client):
    pass


class Connection(Impatient, RespClient):
    def replies(self, commands):
        """Sends them at once. Gives each reply as it comes, so a break loses no earlier one."""
        self.send(b"".join(encode(*command) for command in commands))
        return (self.receive() for _ in commands)


def refusal_in(reply):
    """Which of the errors that faults may cause this is, if any."""
    if is_error(reply, "EXECABORT"):
        causes = (*REFUSALS, "previous errors")
        return next((cause for cause in causes if cause in reply.value), None)
    return next((refusal for refusal in REFUSALS if is_error(reply, refusal)), None)

"""What every workload has: a thread that visits one server after another until it is stopped."""

import contextlib
import threading
import time
import traceback
from random import Random

from resp_harness import is_error

from ..connection import LOST, Connection, refusal_in


class Workload:
    """It picks servers at random, so a writer also finds one that wrongly takes writes."""

    pause_seconds = 0.02
    visit_seconds = 3

    def __init__(self, cluster, name):
        self.cluster, self.history, self.name = cluster, cluster.history, name
        # What the history must have counted, or the round has shown nothing.
        self.must_count = []
        self.stopping = threading.Event()

    def prepare(self):
        """Runs on a settled cluster, before any workload starts."""

    def connect(self, node):
        return Connection(node.resp_port)

    def step(self, node, connection):
        """Does a little work, and returns whether to stay with this server."""
        raise NotImplementedError

    def finish(self):
        """Runs on a settled cluster, after every workload has stopped."""

    def start(self, seed):
        self.random = Random(f"{seed}/{self.name}")
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def run(self):
        try:
            while not self.stopping.wait(0.02):
                node = self.random.choice(self.cluster.nodes)
                with contextlib.suppress(*LOST), self.connect(node) as connection:
                    self.visit(node, connection)
        except Exception:
            self.cluster.require(False, "workload failed", traceback.format_exc())

    def visit(self, node, connection):
        deadline = time.monotonic() + self.random.uniform(0.5, 1.5) * self.visit_seconds
        while time.monotonic() < deadline and self.step(node, connection):
            if self.stopping.wait(self.pause_seconds):
                return

    def refusal(self, node, reply):
        """The name of the error, if the reply is one. It must be one that faults may cause."""
        if not is_error(reply):
            return None
        cause = refusal_in(reply)
        self.cluster.require(cause, "unexpected error", f"{node} told {self.name} {reply.value}")
        return cause or reply.value

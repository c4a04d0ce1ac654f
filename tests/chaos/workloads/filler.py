"""Holds the primary at its cap: lasting keys take most of it, and brief ones fight for the rest."""

import hashlib

from harness import KIB, MIB, PATIENCE

from ..connection import LOST, Connection
from .base import Workload

ROOM_BYTES = 4 * MIB
LONGEST_LIFE_MS = 2500


class Filler(Workload):
    pause_seconds = 0.04

    def __init__(self, cluster):
        super().__init__(cluster, "filler")
        self.must_count = ["times at the cap"]
        # Tiny under a small cap, where the index and the expiry queue then weigh most.
        self.lasting_value = b"v" * max(1, cluster.settings.cap_bytes // 100_000 - 160)
        self.lasting_count = self.next_lasting = 0

    def lasting(self, number):
        key = b"lasting:" + hashlib.sha256(b"%d" % number).hexdigest()[:32].encode()
        return "SET", key, self.lasting_value, "EX", 86400

    def brief(self, size_bytes):
        key = b"brief:%x" % self.random.getrandbits(64)
        return "SET", key, b"v" * size_bytes, "PX", self.random.randint(1, LONGEST_LIFE_MS)

    def prepare(self):
        cluster = self.cluster
        while cluster.primary.statistic("used_memory_bytes") < self.target_bytes():
            commands = [self.lasting(self.lasting_count + offset) for offset in range(500)]
            try:
                with Connection(cluster.primary.resp_port, PATIENCE) as connection:
                    replies = list(connection.replies(commands))
            except LOST:
                cluster.settle()
                continue
            causes = {self.refusal(cluster.primary, reply) for reply in replies} - {None}
            if "OOM" in causes or cluster.primary.statistic("evicted_keys"):
                return
            if causes:
                cluster.settle()
            else:
                self.lasting_count += len(commands)

    def target_bytes(self):
        return self.cluster.settings.cap_bytes - ROOM_BYTES

    def step(self, node, connection):
        commands = [self.brief(self.random.randint(1, 24 * KIB)) for _ in range(12)]
        commands += [self.brief(1) for _ in range(40)]
        for _ in range(40):
            self.next_lasting = (self.next_lasting + 1) % self.lasting_count
            commands.append(self.lasting(self.next_lasting))
        causes = set()
        for command, reply in zip(commands, connection.replies(commands)):
            if cause := self.refusal(node, reply):
                causes.add(cause)
            else:
                self.history.count("bytes stored", len(command[1]) + len(command[2]) + 32)
        if "OOM" in causes or (self.history.evicts and not causes and self.evicts(connection)):
            self.history.count("times at the cap")
        if "OOM" in causes:
            # Lets the other writers have some room, now and then enough for a large value.
            self.stopping.wait(self.random.choice([0.05, 0.05, 0.05, 0.6]))
        return causes <= {"OOM"}

    def visit(self, node, connection):
        self.evicted_keys = None
        super().visit(node, connection)

    def evicts(self, connection):
        before, self.evicted_keys = self.evicted_keys, connection.info("stats")["evicted_keys"]
        return before not in (None, self.evicted_keys)

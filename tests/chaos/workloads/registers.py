"""Writers and a reader of the numbered values that the checker judges."""

import itertools
import time

from resp_harness import OK, is_error

from ..history import Outcome, Read, Write
from ..values import key_of, number_of, value_of
from .base import Workload


class Writer(Workload):
    """Each write also returns what it replaced, so a later write cannot hide a lost one."""

    def __init__(
        self, cluster, name, groups, keys=1, batch=1, waits=True, padding_bytes=100,
        lifetime_seconds=None, pause_seconds=0.02, database=0,
    ):
        super().__init__(cluster, name)
        assert keys == 1 or batch == 1
        self.batch, self.waits, self.database = batch, waits, database
        self.padding_bytes, self.pause_seconds = padding_bytes, pause_seconds
        names = [f"{name}{number}" for number in range(groups)]
        self.groups = {group: [key_of(group, place) for place in range(keys)] for group in names}
        self.numbers = itertools.count(1)
        self.must_count = [f"{name} writes"] + ["confirmed writes"] * waits
        self.expiry = []
        if lifetime_seconds:
            self.expiry = ["PX", int(lifetime_seconds * 1000)]
            self.history.lifetimes.update(dict.fromkeys(names, lifetime_seconds))

    def visit(self, node, connection):
        if not self.database or not self.refusal(node, connection("SELECT", self.database)):
            super().visit(node, connection)

    def step(self, node, connection):
        groups = self.random.choices(list(self.groups), k=self.batch)
        writes = [Write(group, next(self.numbers), node.name, time.monotonic()) for group in groups]
        self.history.writes += writes
        replies = self.send(node, connection, writes)
        causes = {self.record(node, write, reply) for write, reply in zip(writes, replies)}
        if self.waits and None in causes:
            self.confirm(connection, [each for each in writes if each.outcome is Outcome.ANSWERED])
        return causes <= {None, "OOM"}

    def send(self, node, connection, writes):
        """Gives a reply for each write."""
        if len(self.groups[writes[0].group]) > 1:
            return [self.transact(node, connection, writes[0])]
        return connection.replies([self.commands(write)[0] for write in writes])

    def commands(self, write):
        size_bytes = self.random.randint(self.padding_bytes // 4, self.padding_bytes)
        return [
            ("SET", key, value_of(key, write.number, size_bytes), "GET", *self.expiry)
            for key in self.groups[write.group]
        ]

    def transact(self, node, connection, write):
        # Were MULTI refused in a pipeline, the commands behind it would run one by one.
        if (reply := connection("MULTI")) != OK:
            return reply
        *queued, reply = connection.replies([*self.commands(write), ("EXEC",)])
        for each in queued:
            self.refusal(node, each)
        if isinstance(reply, list) and (error := next(filter(is_error, reply), None)):
            self.cluster.require(False, "part of a transaction refused", f"{node}: {error.value}")
        return reply

    def record(self, node, write, reply):
        write.end = time.monotonic()
        if cause := self.refusal(node, reply):
            write.outcome = Outcome.REFUSED
            return cause
        keys = self.groups[write.group]
        write.outcome = Outcome.ANSWERED
        write.replaced = self.replaced_by(write, reply)
        self.history.count(f"{self.name} writes")
        self.history.count("bytes stored", len(keys) * (self.padding_bytes + 100))
        return None

    def replaced_by(self, write, reply):
        return self.numbers_in(write.group, reply if len(self.groups[write.group]) > 1 else [reply])

    def reading(self, group):
        """The commands that read the group. The last one's reply goes to numbers_in()."""
        return [("SELECT", self.database), ("MGET", *self.groups[group])]

    def numbers_in(self, group, reply):
        return tuple(map(number_of, self.groups[group], reply))

    def confirm(self, connection, writes):
        replicas = len(self.cluster.nodes) - 1
        if connection("WAIT", replicas, 300) == replicas:
            for write in writes:
                write.outcome, write.end = Outcome.CONFIRMED, time.monotonic()
            self.history.count("confirmed writes", len(writes))


class Reader(Workload):
    visit_seconds = 0.3

    def __init__(self, cluster, writers):
        super().__init__(cluster, "reader")
        self.writers = {group: writer for writer in writers for group in writer.groups}
        self.must_count = ["reads"]

    def step(self, node, connection):
        groups = self.random.sample(list(self.writers), 10)
        readings = {group: self.writers[group].reading(group) for group in groups}
        start = time.monotonic()
        replies = connection.replies([*itertools.chain(*readings.values())])
        return all([
            self.record(node, group, start, [next(replies) for _ in commands])
            for group, commands in readings.items()
        ])

    def record(self, node, group, start, replies, is_final=False):
        for reply in replies:
            if cause := self.refusal(node, reply):
                is_allowed = cause == "LOADING" and not is_final
                self.cluster.require(is_allowed, "reads refused", f"{node} said {reply.value}")
                return False
        numbers = self.writers[group].numbers_in(group, replies[-1])
        self.history.reads.append(
            Read(group, node.name, start, time.monotonic(), numbers, is_final)
        )
        self.history.count("reads")
        return True

    def finish(self):
        for node in self.cluster.nodes:
            for group, writer in self.writers.items():
                start = time.monotonic()
                self.record(node, group, start, node.ask_all(writer.reading(group)), is_final=True)

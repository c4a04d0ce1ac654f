"""Writers and a reader of the numbered values that the checker judges."""

import itertools
import time

from resp_harness import OK

from ..history import Outcome, Read, Write
from ..values import key_of, number_of, value_of
from .base import Workload


class Writer(Workload):
    """Each write also returns what it replaced, so a later write cannot hide a lost one."""

    def __init__(
        self, cluster, name, groups, keys=1, batch=1, waits=True, padding_bytes=100,
        lifetime_seconds=None, pause_seconds=0.02,
    ):
        super().__init__(cluster, name)
        assert keys == 1 or batch == 1
        self.batch, self.waits = batch, waits
        self.padding_bytes, self.pause_seconds = padding_bytes, pause_seconds
        names = [f"{name}{number}" for number in range(groups)]
        self.groups = {group: [key_of(group, place) for place in range(keys)] for group in names}
        self.numbers = itertools.count(1)
        self.must_count = [f"{name} writes"] + ["confirmed writes"] * waits
        self.expiry = []
        if lifetime_seconds:
            self.expiry = ["PX", int(lifetime_seconds * 1000)]
            self.history.lifetimes.update(dict.fromkeys(names, lifetime_seconds))

    def step(self, node, connection):
        groups = self.random.choices(list(self.groups), k=self.batch)
        writes = [Write(group, next(self.numbers), node.name, time.monotonic()) for group in groups]
        self.history.writes += writes
        if len(self.groups[groups[0]]) > 1:
            replies = [self.transact(node, connection, writes[0])]
        else:
            replies = connection.replies([self.commands(write)[0] for write in writes])
        causes = {self.record(node, write, reply) for write, reply in zip(writes, replies)}
        if self.waits and None in causes:
            self.confirm(connection, [each for each in writes if each.outcome is Outcome.ANSWERED])
        return causes <= {None, "OOM"}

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
        return reply

    def record(self, node, write, reply):
        write.end = time.monotonic()
        if cause := self.refusal(node, reply):
            write.outcome = Outcome.REFUSED
            return cause
        keys = self.groups[write.group]
        write.outcome = Outcome.ANSWERED
        write.replaced = tuple(map(number_of, keys, reply if len(keys) > 1 else [reply]))
        self.history.count(f"{self.name} writes")
        self.history.count("bytes stored", len(keys) * (self.padding_bytes + 100))
        return None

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
        self.groups = {name: keys for writer in writers for name, keys in writer.groups.items()}
        self.must_count = ["reads"]

    def step(self, node, connection):
        groups = self.random.sample(list(self.groups), 10)
        start = time.monotonic()
        replies = connection.replies([("MGET", *self.groups[group]) for group in groups])
        return all([self.record(node, group, start, each) for group, each in zip(groups, replies)])

    def record(self, node, group, start, reply, is_final=False):
        if cause := self.refusal(node, reply):
            is_allowed = cause == "LOADING" and not is_final
            self.cluster.require(is_allowed, "reads refused", f"{node} said {reply.value}")
            return False
        numbers = tuple(map(number_of, self.groups[group], reply))
        self.history.reads.append(
            Read(group, node.name, start, time.monotonic(), numbers, is_final)
        )
        self.history.count("reads")
        return True

    def finish(self):
        for node in self.cluster.nodes:
            for group, keys in self.groups.items():
                self.record(node, group, time.monotonic(), node.ask("MGET", *keys), is_final=True)

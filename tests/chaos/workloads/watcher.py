"""Watches the checked keys on the native port, and records every event."""

import time

from harness import error_name, pb, request

from ..connection import NativeConnection
from ..history import Event, Watch
from ..values import PREFIX, group_and_place, number_of
from .base import Workload


class Watcher(Workload):
    pause_seconds = 0
    visit_seconds = 8

    def __init__(self, cluster):
        super().__init__(cluster, "watcher")
        self.must_count = ["watch events"]

    def connect(self, node):
        # Patient enough to see what follows a failover.
        return NativeConnection(node.port, 5)

    def visit(self, node, connection):
        connection.send(request("watch", range={"prefix": PREFIX}))
        super().visit(node, connection)

    def step(self, node, connection):
        response = connection.receive()
        kind = response and response.WhichOneof("result")
        if kind == "watch":
            self.watch = Watch(node.name, response.watch.first_version)
            self.history.watches.append(self.watch)
        elif kind == "watch_events":
            self.record(response.watch_events)
        elif kind == "error":
            name = error_name(response)
            self.cluster.require(name == "LOADING", "unexpected error", f"{node} said {name}")
        return kind in ("watch", "watch_events")

    def record(self, message):
        numbers = {}
        for event in message.events:
            value = event.value if event.kind == pb.EVENT_KIND_SET else None
            numbers[group_and_place(event.key)] = number_of(event.key, value)
        self.watch.events.append(Event(message.version, numbers, time.monotonic()))
        self.history.count("watch events")

"""A writer that only edits its large values, and a client that has records moved."""

from ..values import EDITED_BYTES, STAMP_BYTES, stamp_of
from .base import Workload
from .registers import Writer


class Editor(Writer):
    """Each transaction builds on all before it, so the log and the replicas get only recipes."""

    def __init__(self, cluster):
        super().__init__(cluster, "edited", groups=3, pause_seconds=0.04)

    def send(self, node, connection, writes):
        return [self.transact(node, connection, writes[0])]

    def commands(self, write):
        (key,) = self.groups[write.group]
        stamp = stamp_of(write.number)
        one, other = (
            8 * self.random.randrange(STAMP_BYTES, EDITED_BYTES - STAMP_BYTES) for _ in range(2)
        )
        further = self.random.choice([
            [],
            [("EXPIRE", key, 86400)],
            [("RENAME", key, "renamed"), ("RENAME", "renamed", key)],
            [("COPY", key, f"copy:{self.random.randrange(3)}", "REPLACE")],
        ])
        return [
            ("GETRANGE", key, 0, STAMP_BYTES - 1),
            ("SETRANGE", key, EDITED_BYTES - STAMP_BYTES, stamp),
            ("BITFIELD", key, "INCRBY", "u8", one, 1, "INCRBY", "u8", other, -1),
            ("SETRANGE", key, 0, stamp),
            *further,
        ]

    def replaced_by(self, write, reply):
        return (int(reply[0]) if reply[0] else None,)


class Purger(Workload):
    pause_seconds = 2

    def __init__(self, cluster):
        super().__init__(cluster, "purger")
        self.must_count = ["purges"]

    def step(self, node, connection):
        if self.refusal(node, connection("MEMORY", "PURGE")):
            return False
        self.history.count("purges")
        return True

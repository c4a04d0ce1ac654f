"""The clients that run throughout a round."""

from .filler import Filler
from .registers import Reader, Writer
from .watcher import Watcher


def make_workloads(cluster):
    writers = [
        Writer(cluster, "plain", groups=20, batch=10),
        Writer(cluster, "hasty", groups=20, batch=20, waits=False),
        Writer(cluster, "transaction", groups=8, keys=3),
        Writer(cluster, "brief", groups=50, batch=2, lifetime_seconds=0.3),
        Writer(cluster, "large", groups=1, padding_bytes=1 << 20, pause_seconds=0.3),
    ]
    return [Filler(cluster), *writers, Reader(cluster, writers), Watcher(cluster)]

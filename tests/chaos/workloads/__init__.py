"""The clients that run throughout a round."""

from ..settings import server_has
from .databases import Rebuilder
from .edits import Editor, Purger
from .filler import Filler
from .registers import Reader, Writer
from .scripts import EndlessWriter, ScriptWriter
from .watcher import Watcher


def make_workloads(cluster):
    writers = [
        Writer(cluster, "plain", groups=20, batch=10),
        Writer(cluster, "hasty", groups=20, batch=20, waits=False),
        Writer(cluster, "transaction", groups=8, keys=3),
        Writer(cluster, "brief", groups=50, batch=2, lifetime_seconds=0.3),
        Writer(cluster, "large", groups=1, padding_bytes=1 << 20, pause_seconds=0.3),
    ]
    if server_has("--script-timeout"):
        writers += [
            ScriptWriter(cluster, "script", groups=8, pause_seconds=0.04),
            EndlessWriter(cluster),
            Writer(cluster, "elsewhere", groups=10, batch=5, database=1),
            Rebuilder(cluster, "flush", database=2),
            Rebuilder(cluster, "swap", database=3, spare=4),
        ]
    others = [Filler(cluster), Watcher(cluster)]
    if server_has("--defragmentation-percent"):
        writers.append(Editor(cluster))
        others.append(Purger(cluster))
    return [*others, *writers, Reader(cluster, writers)]

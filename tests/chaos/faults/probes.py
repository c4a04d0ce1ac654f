"""Checks that several faults make while they last."""

import contextlib

from resp_harness import OK

from ..settings import BACKLOG_BYTES

# What a busy machine may add to a promised time.
SLACK_SECONDS = 0.5


def takes_a_write(node, within=0.5):
    try:
        return node.ask("SET", "probe", 1, within=within) == OK
    except TimeoutError:
        return False


def full_syncs(node):
    return int(node.info("stats")["sync_full"])


@contextlib.contextmanager
def resuming(cluster):
    """Settles after the block, and requires that the replicas got there without a full sync."""
    primary, elections = cluster.primary, cluster.elections()
    process, before = primary.process, full_syncs(primary)
    stored_bytes = cluster.history.counts["bytes stored"]
    yield
    cluster.settle()
    stored_bytes = cluster.history.counts["bytes stored"] - stored_bytes
    if cluster.elections() == elections and stored_bytes < BACKLOG_BYTES / 2:
        count = full_syncs(primary) - (before if primary.process is process else 0)
        cluster.require(count == 0, "needless full sync", f"{primary} began {count}")

"""Planned changes of role, and what a sound cluster must do between faults."""

import contextlib

from resp_harness import OK

from ..connection import LOST, Connection
from .probes import resuming, takes_a_write
from .registry import fault


@fault()
def switchover(cluster, random):
    since, elections = cluster.settled_at, cluster.settled_elections
    with cluster.network.slowed(0.02):
        cluster.switch_over(random)
    cluster.settle()
    if cluster.elections() == elections + 1:
        cluster.promise_no_loss(since)


@fault()
def pause_writes(cluster, random):
    primary = cluster.primary
    with resuming(cluster):
        if (reply := primary.ask("CLIENT", "PAUSE", 30000, "WRITE")) != OK:
            cluster.give_up("CLIENT PAUSE refused", f"{primary} said {reply.value}")
        is_taken = takes_a_write(primary, within=random.uniform(0.3, 1.5))
        cluster.require(not is_taken, "write during CLIENT PAUSE", f"on {primary}")
        cluster.require(primary.serves_reads(), "reads refused", f"by {primary} while paused")
        primary.ask("CLIENT", "UNPAUSE")


@fault(topology="sentinel")
def stale_candidate(cluster, random):
    """A former primary is back, but has not caught up, when its successor stops."""
    stale = cluster.primary
    stale.stop()
    cluster.elect(random)
    successor = cluster.primary
    cluster.wait_for(lambda: cluster.replicas_follow(but=stale), "the other replica")
    cluster.wait_for(lambda: cluster.confirms_a_write(replicas=1), "a write that it lacks")
    with cluster.network.isolating_from_servers(stale):
        stale.start()
        cluster.wait_for(lambda: not stale.is_primary(), f"Sentinel to demote {stale}")
        successor.stop()
        cluster.elect(random)
        cluster.require(cluster.primary is not stale, "stale server promoted", stale.name)
    successor.start()


@fault()
def publish(cluster, random):
    """No harm: a message must reach a subscriber of each server."""
    with resuming(cluster), contextlib.ExitStack() as stack:
        subscribers = [stack.enter_context(Connection(node.resp_port, 5)) for node in cluster.nodes]
        heard = 0
        with contextlib.suppress(*LOST):
            for subscriber in subscribers:
                subscriber("SUBSCRIBE", "news")
            cluster.primary.ask("PUBLISH", "news", "hello")
            for subscriber in subscribers:
                heard += subscriber.receive() == [b"message", b"news", b"hello"]
        if cluster.elections() == cluster.settled_elections:
            cluster.require(heard == len(subscribers), "message lost", f"{heard} heard it")

"""Partitions and pauses: a server that is there, but silent."""

import contextlib

from resp_harness import OK, encode

from ..connection import LOST, Connection
from ..settings import MAX_LAG_SECONDS
from .probes import SLACK_SECONDS, resuming, takes_a_write
from .registry import fault


@fault()
def cut_replica(cluster, random):
    replica = random.choice(cluster.replicas)
    with resuming(cluster), cluster.network.isolating(replica):
        cluster.note(f"cut {replica} off")
        cluster.sleep(random.uniform(0.5, 3))
        cluster.require(replica.serves_reads(), "reads refused", f"by {replica} while cut off")


@fault()
def cut_primary(cluster, random):
    """Clients still reach it."""
    former = cluster.primary
    with cluster.network.isolating(former):
        cluster.note(f"cut {former} off")
        cluster.sleep(MAX_LAG_SECONDS + SLACK_SECONDS)
        if cluster.settings.min_replicas:
            cluster.require(not takes_a_write(former), "write without replicas", f"on {former}")
        cluster.elect(random)
        cluster.sleep(random.uniform(0, 1))
    cluster.rejoin(former)


@fault()
def pause_replica(cluster, random):
    with resuming(cluster), random.choice(cluster.replicas).paused():
        cluster.sleep(random.uniform(0.5, 3))


@fault()
def stutter_primary(cluster, random):
    """Pauses of about the time after which Sentinel acts, so it may return in mid-election."""
    with cluster.primary.paused():
        cluster.sleep(random.uniform(0.5, 2.5))


@fault()
def pause_primary(cluster, random):
    """It wakes, long since replaced, to a write and to its replicas' old acknowledgements."""
    former = cluster.primary
    with Connection(former.resp_port) as connection:
        with former.paused():
            cluster.sleep(MAX_LAG_SECONDS + SLACK_SECONDS)
            cluster.elect(random)
            cluster.wait_for(lambda: cluster.replicas_follow(but=former), "the other replica")
            with contextlib.suppress(*LOST):
                connection.send(encode("SET", "probe", 1))
        with contextlib.suppress(*LOST):
            is_taken = connection.receive() == OK
            if cluster.settings.min_replicas:
                cluster.require(not is_taken, "write without replicas", f"on {former}")
    cluster.rejoin(former)

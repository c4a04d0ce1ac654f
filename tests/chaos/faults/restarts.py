"""Kills and clean stops."""

import time

from .probes import resuming
from .registry import fault


@fault()
def kill_replica(cluster, random):
    replica = random.choice(cluster.replicas)
    cluster.excuse(replica)
    replica.kill()
    cluster.sleep(random.uniform(0, 1))
    replica.start()


@fault()
def kill_primary(cluster, random):
    """It stays down until it has been replaced."""
    former = cluster.primary
    former.kill()
    cluster.elect(random)
    cluster.sleep(random.uniform(0, 1))
    former.start()
    cluster.rejoin(former)


@fault()
def kill_and_restart_primary(cluster, random):
    primary, killed_at = cluster.primary, time.monotonic()
    primary.kill()
    primary.start()

    def is_refused():
        return any(replica.statistic("sync_refused") for replica in cluster.replicas)

    cluster.wait_for(lambda: cluster.is_in_order() or is_refused(), "the replicas to follow")
    if is_refused():
        # Its log had stalled, so the replicas were sent more than it kept.
        cluster.history.count("primaries back with less")
        cluster.excuse(primary, since=killed_at)
        cluster.overrule(primary, random)


@fault()
def restart_replica(cluster, random):
    replica = random.choice(cluster.replicas)
    with resuming(cluster):
        replica.stop()
        cluster.sleep(random.uniform(0, 1))
        replica.start()


@fault()
def restart_primary(cluster, random):
    primary = cluster.primary
    with resuming(cluster):
        stop_behind_slow_links(cluster)
        primary.start()


@fault()
def stop_primary(cluster, random):
    """It stays down until it has been replaced."""
    former = cluster.primary
    stop_behind_slow_links(cluster)
    cluster.elect(random)
    former.start()
    cluster.rejoin(former)


def stop_behind_slow_links(cluster):
    """The delay gives the primary writes that its replicas have yet to get."""
    with cluster.network.slowed(0.05):
        cluster.sleep(0.2)
        is_unchallenged = cluster.elections() == cluster.settled_elections
        cluster.primary.stop()
    if is_unchallenged:
        cluster.promise_no_loss(cluster.settled_at, cluster.primary)

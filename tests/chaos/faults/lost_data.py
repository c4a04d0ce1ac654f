"""Servers that come back empty or from a backup, and full syncs that do not finish."""

import shutil

from harness import MIB

from .registry import fault


@fault()
def erase_replica(cluster, random):
    """A first sync, at the cap and under load."""
    replica = random.choice(cluster.replicas)
    cluster.excuse(replica)
    replica.kill()
    replica.erase(cluster.primary)
    replica.start()


@fault()
def erase_primary(cluster, random):
    restart_primary_from(None, cluster, random)


@fault()
def restore_primary(cluster, random):
    backup = cluster.directory / "backup.floe"
    cluster.primary.ask("SAVE")
    shutil.copy(cluster.primary.data_directory / "checkpoint.floe", backup)
    cluster.sleep(random.uniform(0, 0.5))
    cluster.settle()
    restart_primary_from(backup, cluster, random)


def restart_primary_from(backup, cluster, random):
    former = cluster.primary
    cluster.excuse(former)
    former.kill()
    former.erase()
    if backup:
        shutil.move(backup, former.data_directory / "checkpoint.floe")
    former.start()

    def is_safe(replica):
        follows_it = replica.info("replication").get("master_port") == str(former.relay_port)
        return not follows_it or replica.statistic("sync_refused")

    replicas = cluster.replicas
    cluster.wait_for(lambda: all(map(is_safe, replicas)), f"the replicas to refuse {former}", 20)
    for replica in replicas:
        if replica.statistic("sync_refused"):
            cluster.require(replica.serves_reads(), "reads refused", f"by {replica}")
    cluster.sleep(random.uniform(0, 1))
    cluster.overrule(former, random)


@fault(topology="manual")
def interrupt_sync(cluster, random):
    """A write of its own makes a replica start afresh, and its link then goes silent."""
    replica = random.choice(cluster.replicas)
    limit_bytes = random.uniform(1, 3) * MIB
    replica.replicate(None)
    replica.ask("DEL", "settled")
    cut_links = set()

    def is_far_enough(link):
        if link.caller is replica and (cut_links or link.passed_bytes > limit_bytes):
            cut_links.add(link)
        return link in cut_links

    with cluster.network.cutting(is_far_enough):
        replica.replicate(cluster.primary)
        cluster.wait_for(lambda: cut_links, f"{replica} to sync")
        cluster.sleep(0.5)
        cluster.wait_for(replica.serves_reads, f"{replica} to serve its stored data again")
        cluster.sleep(0.5)

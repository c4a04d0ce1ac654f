"""Frozen and full disks."""

import time

from resp_harness import OK, is_error

from .probes import SLACK_SECONDS, takes_a_write
from .registry import fault

ANSWER_SECONDS = 2
HOLD_AFTER_SECONDS = 2


@fault(needs_disks=True)
def freeze_primary(cluster, random):
    primary = cluster.primary
    with primary.disk.frozen():
        cluster.note(f"froze the disk of {primary}")
        await_stall(cluster, primary)
        cluster.require(not takes_a_write(primary), "write on a frozen disk", f"on {primary}")
        keep_asking(cluster, primary, random.uniform(0, 1))


@fault(needs_disks=True)
def freeze_replica(cluster, random):
    replica = random.choice(cluster.replicas)
    with replica.disk.frozen():
        cluster.note(f"froze the disk of {replica}")
        await_stall(cluster, replica)
        require_unelectable(cluster, replica)
        keep_asking(cluster, replica, random.uniform(0, 1))


@fault(needs_disks=True)
def freeze_idle_replica(cluster, random):
    """No write comes to show the replica that its disk has stopped."""
    replica = random.choice(cluster.replicas)
    cluster.primary.ask("CLIENT", "PAUSE", 30000, "WRITE")
    cluster.sleep(1.5)
    with replica.disk.frozen():
        cluster.note(f"froze the disk of {replica}, with writes paused")
        await_stall(cluster, replica)
        require_unelectable(cluster, replica)
        reply = replica.ask("REPLICAOF", "NO", "ONE", within=ANSWER_SECONDS + SLACK_SECONDS)
        cluster.require(is_error(reply), "bad disk promoted", f"{replica} said {reply}")
    cluster.primary.ask("CLIENT", "UNPAUSE")


def await_stall(cluster, node):
    keep_asking(cluster, node, HOLD_AFTER_SECONDS + SLACK_SECONDS)

    def says_so():
        keep_asking(cluster, node, 0)
        return node.statistic("disk_stalled")

    cluster.wait_for(says_so, f"{node} to report its stalled disk", 5)


def keep_asking(cluster, node, seconds):
    """Each of these raises TimeoutError unless it is answered in time."""
    deadline = time.monotonic() + seconds
    while True:
        reply = node.ask("GET", "settled", within=ANSWER_SECONDS)
        cluster.require(not is_error(reply), "reads refused", f"{node} said {reply}")
        node.ask("PING", within=ANSWER_SECONDS)
        node.info("floe", within=ANSWER_SECONDS)
        for path in "/healthz", "/readyz":
            node.http_status(path, within=ANSWER_SECONDS)
        if time.monotonic() >= deadline:
            return
        cluster.sleep(0.1)


def require_unelectable(cluster, replica):
    priority = replica.info("replication").get("slave_priority")
    cluster.require(priority == "0", "bad disk electable", f"{replica} has priority {priority}")


@fault(needs_disks=True)
def fill_primary(cluster, random):
    former = cluster.primary
    with former.disk.full() as fill:
        await_failure(cluster, former, fill)
        reply = former.ask("SET", "probe", 1)
        is_refused = is_error(reply, ("MISCONF", "READONLY"))
        cluster.require(is_refused, "write on a full disk", f"{former} said {reply}")
        cluster.elect(random)
    await_recovery(cluster, former, random)
    cluster.rejoin(former)


@fault(needs_disks=True)
def fill_replica(cluster, random):
    replica = random.choice(cluster.replicas)
    with replica.disk.full() as fill:
        await_failure(cluster, replica, fill)
        require_unelectable(cluster, replica)
        if not is_error(replica.ask("REPLICAOF", "NO", "ONE")):
            cluster.give_up("bad disk promoted", replica.name)
        cluster.sleep(random.uniform(0, 1))
    await_recovery(cluster, replica, random)


@fault(needs_disks=True)
def start_on_full_disk(cluster, random):
    replica = random.choice(cluster.replicas)
    replica.stop()
    with replica.disk.full():
        cluster.note(f"filled the disk of {replica}")
        replica.start()
        cluster.sleep(random.uniform(0.5, 1.5))
    await_recovery(cluster, replica, random)


def await_failure(cluster, node, fill):
    cluster.note(f"filled the disk of {node}")

    def has_failed():
        fill()
        return node.statistic("disk_failed")

    cluster.wait_for(has_failed, f"{node} to report its full disk")
    fill()
    ping, readiness = node.ask("PING"), node.http_status("/readyz")
    detail = f"{node} gave {ping.value} to PING and {readiness} to /readyz"
    cluster.require(is_error(ping, "MISCONF") and readiness == 503, "full disk hidden", detail)
    cluster.require(node.serves_reads(), "reads refused", f"by {node} on a full disk")


def await_recovery(cluster, node, random):
    cluster.note(f"freed the disk of {node}")
    if random.random() < 0.5 and node.ask("SAVE") == OK:
        cluster.require(not node.statistic("disk_failed"), "no recovery", f"of {node} on SAVE")
    cluster.wait_for(lambda: not node.statistic("disk_failed"), f"{node} to recover", 90)

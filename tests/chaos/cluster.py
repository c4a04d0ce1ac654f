"""What every topology has: servers, a network, and the means to wait for them and to judge them."""

import contextlib
import subprocess
import time

from harness import BIN_DIR, PATIENCE, clean_environment
from resp_harness import OK

from .connection import LOST, Connection
from .history import Period, Violation
from .network import Network
from .node import Node


class GaveUp(Exception):
    """The round cannot go on. Its history says why."""


class Cluster:
    """A primary and its replicas. A subclass says who moves the role."""

    NAMES = ("ash", "birch", "cedar")

    def __init__(self, stack, directory, settings, history):
        self.stack, self.directory = stack, directory
        self.settings, self.history = settings, history
        self.timeline = stack.enter_context(open(directory / "timeline.log", "w", buffering=1))
        self.network = Network(stack)
        self.nodes = [Node(self, name) for name in self.NAMES]
        self.primary = self.nodes[0]
        self.settled_at = self.settled_elections = None

    def start(self):
        for node in self.nodes:
            node.start()
        for replica in self.replicas:
            replica.replicate(self.primary)

    def elect(self, random):
        """Returns once another server has taken the place of the primary, which is failing."""
        raise NotImplementedError

    def depose(self, random):
        """The same, for a primary that looks sound."""
        raise NotImplementedError

    def switch_over(self, random):
        """Moves the role in the way that loses nothing."""
        raise NotImplementedError

    def rejoin(self, node):
        """Sees to it that a former primary, which is back, will follow the present one."""
        raise NotImplementedError

    def elections(self):
        """How many have begun. Some come unasked, on a busy machine."""
        raise NotImplementedError

    def is_in_order(self):
        return self.primary.is_primary() and self.replicas_follow()

    @property
    def replicas(self):
        return [node for node in self.nodes if node is not self.primary]

    def replicas_follow(self, but=None):
        return all(node.follows(self.primary) for node in self.replicas if node is not but)

    def settle(self):
        """Waits until every server has all that the primary had. That ends every lapse."""
        self.wait_for(
            lambda: self.is_in_order() and self.confirms_a_write() and self.is_in_order(),
            "the replicas to follow the primary and confirm a write",
        )
        self.settled_at, self.settled_elections = time.monotonic(), self.elections()
        for lapse in self.history.lapses:
            lapse.end = min(lapse.end, self.settled_at)
        self.note(f"settled, with {self.primary} as the primary")

    def confirms_a_write(self, replicas=None):
        with contextlib.suppress(*LOST), Connection(self.primary.resp_port) as connection:
            count = replicas or len(self.replicas)
            return connection("SET", "settled", 1) == OK and connection("WAIT", count, 500) == count
        return False

    def overrule(self, former, random):
        """What an operator does about a primary that its replicas refuse."""

        def all_follow():
            for replica in self.replicas:
                if replica.statistic("sync_refused") and not replica.is_primary():
                    replica.replicate(self.primary)
            return self.replicas_follow()

        self.depose(random)
        self.rejoin(former)
        self.wait_for(all_follow, "all to follow the promoted replica")

    def excuse(self, node, since=None):
        """Lets the node show less than it confirmed, until the cluster has settled."""
        self.history.lapses.append(Period(node.name, since or time.monotonic()))

    def promise_no_loss(self, since, node=None):
        """Every write that was sent from then until now, and answered, must last."""
        self.history.lossless.append(Period(node and node.name, since, time.monotonic()))

    def run_cli(self, *words):
        command = [BIN_DIR / "floe-cli", *map(str, words)]
        try:
            result = subprocess.run(
                command, capture_output=True, text=True, timeout=PATIENCE, env=clean_environment()
            )
        except subprocess.TimeoutExpired:
            self.give_up("hang", f"floe-cli {words} did not end")
        self.note(f"floe-cli {words}: {(result.stdout + result.stderr).strip()}")
        return result

    def wait_for(self, condition, what, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > deadline:
                self.give_up("no progress", f"waited {seconds} s for {what}")
            self.sleep(0.05)
        return result

    def sleep(self, seconds):
        time.sleep(seconds)
        for node in self.nodes:
            node.check_alive()

    def require(self, condition, kind, detail):
        if not condition:
            self.note(f"VIOLATION {kind}: {detail}")
            self.history.violations.append(Violation(kind, detail, time.monotonic()))

    def give_up(self, kind, detail):
        self.require(False, kind, detail)
        raise GaveUp

    def note(self, text):
        print(time_of_day(time.monotonic()), text, file=self.timeline)


def time_of_day(monotonic):
    """In UTC, as the servers log it."""
    seconds = monotonic + time.time() - time.monotonic()
    return time.strftime("%H:%M:%S", time.gmtime(seconds)) + f".{int(seconds % 1 * 1000):03}"

"""The arrangements of servers that a round can have, and who moves the primary's role in each."""

from replication_harness import address, is_listening, reserved_port
from resp_harness import OK, is_error

from . import processes
from .cluster import Cluster
from .connection import Connection


class Manual(Cluster):
    """No Sentinel: the test is the operator."""

    election_count = 0

    def elect(self, random):
        former, self.primary = self.primary, random.choice(self.replicas)
        self.election_count += 1
        self.primary.replicate(None)
        for replica in self.replicas:
            if replica is not former:
                replica.replicate(self.primary)

    depose = elect

    def switch_over(self, random):
        former, heir = self.primary, random.choice(self.replicas)
        is_named = random.random() < 0.5
        if random.random() < 0.5:
            words = [address(heir.relay_port)] if is_named else []
            result = self.run_cli("--port", former.port, "switchover", *words)
            if result.returncode != 0:
                self.give_up("switchover failed", result.stderr.strip())
        else:
            words = ["TO", "127.0.0.1", heir.relay_port] if is_named else []
            if (reply := former.ask("FAILOVER", *words)) != OK:
                self.give_up("switchover failed", f"{former} said {reply.value}")
            self.wait_for(
                lambda: former.info("replication")["master_failover_state"] == "no-failover",
                "FAILOVER to end",
            )
        primaries = [node for node in self.nodes if node.is_primary()]
        if len(primaries) != 1 or former in primaries or (is_named and heir not in primaries):
            self.give_up("switchover failed", f"the primaries are {[*map(str, primaries)]}")
        self.primary = primaries[0]
        self.election_count += 1

    def rejoin(self, node):
        if node is not self.primary:
            node.replicate(self.primary)

    def elections(self):
        return self.election_count


class Sentinel(Cluster):
    """Three of Redis's Sentinels, with short periods."""

    CONFIG = """\
bind 127.0.0.1
port {port}
sentinel monitor floe 127.0.0.1 {primary_port} 2
sentinel down-after-milliseconds floe 1500
sentinel failover-timeout floe 4000
"""
    PERIODS_MS = {
        "PUBLISH-PERIOD": 200, "INFO-PERIOD": 300, "PING-PERIOD": 300, "ASK-PERIOD": 200,
        "TILT-PERIOD": 1000,
    }

    def start(self):
        super().start()
        self.wait_for(self.replicas_follow, "the replicas to follow")
        self.ports = [self.stack.enter_context(reserved_port()) for _ in range(3)]
        for number, port in enumerate(self.ports):
            config = self.directory / f"sentinel-{number}.conf"
            config.write_text(self.CONFIG.format(port=port, primary_port=self.primary.relay_port))
            process = processes.spawn(["redis-sentinel", config], config.with_suffix(".log"))
            self.stack.callback(processes.end, process)
            self.wait_for(lambda: is_listening(port), "Sentinel to start")
            for name, period_ms in self.PERIODS_MS.items():
                assert self.ask(port, "DEBUG", name, period_ms) == OK

    def ask(self, port, *words):
        with Connection(port, 30) as connection:
            return connection("SENTINEL", *words)

    def views(self):
        return [as_fields(self.ask(port, "MASTER", "floe")) for port in self.ports]

    def agree(self):
        """Whether the Sentinels name one primary, and are content with it. Takes their word."""
        views = self.views()
        if len({view["port"] for view in views}) > 1:
            return False
        self.primary = next(node for node in self.nodes if str(node.relay_port) == views[0]["port"])
        return all(
            view["flags"] == "master" and view["num-other-sentinels"] == "2" for view in views
        )

    def could_elect_any(self, port):
        views = [as_fields(row) for row in self.ask(port, "REPLICAS", "floe")]
        return len(views) == len(self.replicas) and all(
            (view["flags"], view["master-link-status"]) == ("slave", "ok")
            and view["slave-priority"] != "0"
            for view in views
        )

    def is_in_order(self):
        return self.agree() and super().is_in_order() and all(map(self.could_elect_any, self.ports))

    def elect(self, random):
        former = self.primary
        self.wait_for(
            lambda: self.agree() and self.primary is not former, f"Sentinel to replace {former}"
        )
        self.note(f"Sentinel promoted {self.primary}")

    def depose(self, random):
        former, port = self.primary, random.choice(self.ports)

        def has_moved():
            if self.agree() and self.primary is former:
                self.note(f"SENTINEL FAILOVER: {self.ask(port, 'FAILOVER', 'floe').value}")
            return self.primary is not former

        self.wait_for(has_moved, f"Sentinel to replace {former} on request")

    def switch_over(self, random):
        former = self.primary
        self.require(is_error(former.ask("FAILOVER")), "FAILOVER under Sentinel", f"on {former}")
        result = self.run_cli("--sentinel", ",".join(map(address, self.ports)), "switchover")
        if result.returncode != 0:
            self.give_up("switchover failed", result.stderr.strip())
        self.elect(random)

    def rejoin(self, node):
        """Sentinel does that."""

    def elections(self):
        """A Sentinel writes the epoch down before it asks for a vote or gives one."""
        configs = [path.read_text() for path in self.directory.glob("sentinel-?.conf")]
        return max(int(text.partition("current-epoch ")[2].split()[0]) for text in configs)


def as_fields(row):
    return {name.decode(): value.decode() for name, value in zip(row[::2], row[1::2])}


TOPOLOGIES = {"sentinel": Sentinel, "manual": Manual}

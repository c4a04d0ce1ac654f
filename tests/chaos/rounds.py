"""One round: start a cluster, load it, inflict faults until the time is up, and judge it."""

import contextlib
import itertools
import re
import subprocess
import time
from random import Random

from harness import BIN_DIR, clean_environment

from .checker import check
from .cluster import GaveUp, time_of_day
from .history import History
from .topologies import TOPOLOGIES
from .workloads import make_workloads
from .workloads.filler import LONGEST_LIFE_MS

# What is kept of a round's time for its last fault and its final checks.
CLOSING_SECONDS = 6


class Round:
    def __init__(self, seed, settings, faults, directory):
        self.seed, self.settings, self.faults, self.directory = seed, settings, faults, directory
        self.history = History(evicts=settings.eviction == "lru")
        self.inflicted = []  # Of (time, name).

    def run(self, deadline):
        """Returns the violations, in order of time."""
        self.directory.mkdir()
        with contextlib.ExitStack() as stack:
            topology = TOPOLOGIES[self.settings.topology]
            self.cluster = topology(stack, self.directory, self.settings, self.history)
            self.workloads = make_workloads(self.cluster)
            try:
                self.exercise(deadline)
            except GaveUp:
                self.describe_servers()
            except TimeoutError as silence:
                self.cluster.require(False, "hang", str(silence))
                self.describe_servers()
            self.check_logs()
            self.history.violations += check(self.history)
        if self.history.violations:
            self.save_history()
        return sorted(self.history.violations, key=lambda violation: violation.time)

    def exercise(self, deadline):
        cluster = self.cluster
        cluster.start()
        cluster.settle()
        for workload in self.workloads:
            workload.prepare()
        with self.load():
            self.await_work()
            for fault, random in self.schedule():
                cluster.settle()
                cluster.sleep(random.uniform(0.2, 1))
                cluster.note(f"FAULT {fault.name}")
                self.inflicted.append((time.monotonic(), fault.name))
                fault.inflict(cluster, random)
                if self.history.violations or time.monotonic() > deadline - CLOSING_SECONDS:
                    break
            cluster.settle()
            cluster.sleep(0.5)
        cluster.sleep(LONGEST_LIFE_MS / 1000)
        cluster.settle()
        for workload in self.workloads:
            workload.finish()
        self.compare_servers()

    def schedule(self):
        """Every fault once, in a random order, and so on for ever."""
        random = Random(self.seed)
        for _ in itertools.count():
            for fault in random.sample(self.faults, len(self.faults)):
                yield fault, Random(random.random())

    @contextlib.contextmanager
    def load(self):
        for workload in self.workloads:
            workload.start(self.seed)
        try:
            yield
        finally:
            for workload in self.workloads:
                workload.stopping.set()
            for workload in self.workloads:
                workload.thread.join()

    def await_work(self):
        """Faults would show nothing on a server that is idle, or below its cap."""
        for workload in self.workloads:
            for what in workload.must_count:
                self.cluster.wait_for(lambda: self.history.counts[what], what)

    def compare_servers(self):
        """With each other, and with what they find on their disks. Leaves them stopped."""
        primary, replicas = self.cluster.primary, self.cluster.replicas
        expected = self.contents(primary)
        for replica in replicas:
            self.compare(replica, expected, "replica differs")
        for node in [*replicas, primary]:
            node.stop()
        for node in replicas[0], primary:
            node.start()
            self.compare(node, expected, "restart changed the data")
            node.stop()

    def compare(self, node, expected, kind):
        found = self.contents(node)
        differing = sorted(found[key] if key in found else expected[key]
                           for key in found.keys() ^ expected.keys())
        detail = f"{node} in {len(differing)} entries, such as {differing[:2]}"
        self.cluster.require(not differing, kind, detail)

    def contents(self, node):
        """The beginning of each entry of each database, by the hash of the whole."""
        command = [BIN_DIR / "floe-cli", "--port", str(node.port), "export"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=clean_environment()) as export:
            entries = {hash(line): line[:120] for line in export.stdout}
        if export.returncode != 0 or not entries:
            self.cluster.give_up("export failed", node.name)
        return entries | {hash(line): line[:120] for line in self.other_databases(node)}

    def other_databases(self, node):
        for name in node.info("keyspace").keys() - {"db0"}:
            select = ("SELECT", name.removeprefix("db"))
            _, keys = node.ask_all([select, ("KEYS", "*")])
            _, values = node.ask_all([select, ("MGET", *keys)])
            for key, value in zip(keys, values):
                yield b" ".join([name.encode(), key, value])

    def check_logs(self):
        """A report of a sanitizer may come from a server that was then killed."""
        for node in self.cluster.nodes:
            log = node.log_file.read_text(errors="replace") if node.log_file.exists() else ""
            report = re.search(r".*(Sanitizer|runtime error).*", log)
            self.cluster.require(not report, "sanitizer report", f"{node}: {report and report[0]}")

    def describe_servers(self):
        for node in self.cluster.nodes:
            if node.process and node.process.poll() is None:
                with contextlib.suppress(TimeoutError, GaveUp):
                    text = node.ask("INFO", "replication", "stats", "floe", within=2)
                    (self.directory / f"{node}.info").write_bytes(text)

    def save_history(self):
        records = [*self.history.writes, *self.history.reads]
        with open(self.directory / "history.log", "w") as file:
            for record in sorted(records, key=lambda record: record.start):
                print(time_of_day(record.start), record, file=file)

    def fault_at(self, moment):
        return next((name for start, name in self.inflicted[::-1] if start <= moment), "no fault")

"""Judges a History. It requires what the docs promise and no more, and touches no server."""

import bisect
import collections

from .history import Outcome, Read, Violation

# Deadlines are kept in whole milliseconds of the wall clock, and the history by another clock.
CLOCK_SLACK_SECONDS = 0.1


def check(history):
    return list(Checker(history).violations())


class Checker:
    def __init__(self, history):
        self.history = history
        self.writes = {(write.group, write.number): write for write in history.writes}
        # By group, in order. The lasting writes include the confirmed ones.
        self.confirmed = collections.defaultdict(list)
        self.lasting = collections.defaultdict(list)
        for write in sorted(history.writes, key=lambda write: write.number):
            if write.outcome is Outcome.CONFIRMED:
                self.confirmed[write.group].append(write)
            if self.must_last(write):
                self.lasting[write.group].append(write)

    def must_last(self, write):
        if write.outcome is Outcome.ANSWERED:
            periods = self.history.lossless
            return any(period.covers(write.node, write.start, write.start) for period in periods)
        return write.outcome is Outcome.CONFIRMED

    def violations(self):
        for read in self.history.reads:
            # A replica may lag behind a write that was only answered.
            owed = self.lasting if read.is_final else self.confirmed
            yield from self.check_read(read, last_before(owed[read.group], "end", read.start))
        for write in self.history.writes:
            if write.replaced is not None:
                read = Read(write.group, write.node, write.start, write.end, write.replaced)
                owed = last_before(self.lasting[write.group], "number", write.number)
                yield from self.check_read(read, owed)
        for watch in self.history.watches:
            yield from self.check_watch(watch)

    def check_read(self, read, owed):
        """`owed` is the write that it must show, unless it shows a later one."""
        may_vanish = self.history.evicts or read.group in self.history.lifetimes
        numbers = set(read.numbers) - ({None} if may_vanish else set())
        kinds = ["torn transaction"] if len(numbers) > 1 else []
        for number in numbers:
            if number is not None and not self.was_written(read.group, number, read.end):
                kinds.append("value never written")
            elif number is not None and self.has_expired(read, number):
                kinds.append("expired value read")
            elif owed and self.hides(read, number, owed):
                kinds.append(f"{owed.outcome.value} write lost")
        for kind in kinds:
            detail = f"{read.node} gave {read.numbers} for {read.group}"
            if kind.endswith("lost"):
                detail += f", after write {owed.number} on {owed.node}"
            yield Violation(kind, detail, read.start)

    def was_written(self, group, number, by):
        write = self.writes.get((group, number))
        return write is not None and write.outcome is not Outcome.REFUSED and write.start <= by

    def has_expired(self, read, number):
        lifetime = self.history.lifetimes.get(read.group)
        end = self.writes[read.group, number].end
        return lifetime is not None and read.start > end + lifetime + CLOCK_SLACK_SECONDS

    def hides(self, read, number, owed):
        if number is not None:
            if number >= owed.number or self.writes[read.group, number].outcome is Outcome.UNKNOWN:
                return False
        lapses = self.history.lapses
        return not any(lapse.covers(read.node, read.start, read.end) for lapse in lapses)

    def check_watch(self, watch):
        version = watch.first_version - 1
        shown = {}
        for event in watch.events:
            where = f"{watch.node} sent {event.numbers} at version {event.version}"
            if event.version <= version:
                yield Violation("watch out of order", f"{where}, after {version}", event.time)
            version = event.version
            for key in event.numbers:
                if kind := self.fault_in_event(event, key, shown):
                    yield Violation(kind, f"{where}, after write {shown.get(key)}", event.time)
            shown.update(event.numbers)

    def fault_in_event(self, event, key, shown):
        (group, place), number = key, event.numbers[key]
        if number is None:
            return None
        if not self.was_written(group, number, event.time):
            return "value never written"
        replaced = self.writes[group, number].replaced
        if replaced is None:
            return None
        if any(event.numbers.get((group, other)) != number for other in range(len(replaced))):
            return "torn transaction"
        # A write may replace a key that is due before the key's expiry is announced.
        if replaced[place] is None and group in self.history.lifetimes:
            return None
        return "gap in a watch" if shown.get(key, replaced[place]) != replaced[place] else None


def last_before(writes, attribute, limit):
    place = bisect.bisect_left(writes, limit, key=lambda write: getattr(write, attribute))
    return writes[place - 1] if place else None

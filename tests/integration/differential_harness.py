"""Compares what Floe and redis-server reply and announce. Every pair of clients has Floe's first.

FLOE_DIFFERENTIAL_COMMANDS sets how long the random tests are, and FLOE_DIFFERENTIAL_SEED what they
send.
"""

import os
import re

import pytest
from resp_harness import OK, QUEUED, Tagged, encode, is_error

COMMANDS = int(os.environ.get("FLOE_DIFFERENTIAL_COMMANDS", 20_000))
SEED = int(os.environ.get("FLOE_DIFFERENTIAL_SEED", 1))
MAX_VALUE_BYTES = 2**20

each_dialect = pytest.mark.parametrize("dialect", [2, 3])


def known_difference(*values, reason):
    """A case that must fail, so that it is noticed when Floe comes to agree."""
    mark = pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
    return pytest.param(*values, marks=mark)


def split(lines):
    return [line.split() for line in lines.split(";")]


def without_average_ttl(info):
    return re.sub(rb",avg_ttl=-?\d+", b"", info.value if isinstance(info, Tagged) else info)


def agree(command, ours, theirs):
    name = command[0].upper()
    if ours == theirs:
        return True
    if is_error(ours) or is_error(theirs):
        # Floe escapes the bytes of a client that it puts in an error, and Redis does not.
        start, backslash, _ = ours.value.partition("\\") if is_error(ours) else ("", "", "")
        return bool(backslash) and is_error(theirs, start)
    if type(ours) is not type(theirs):
        return False
    if hasattr(command, "calls"):
        replies = zip(command.calls, ours, theirs, strict=True)
        return all(a == b or len(a) == len(b) and agree(call, *a, *b) for call, a, b in replies)
    if name in ("TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"):
        slack = 100_000 if name.startswith("P") else 100
        return min(ours, theirs) > 0 and abs(ours - theirs) <= slack
    if name == "KEYS":
        return ours == sorted(theirs)
    if name == "SCAN":
        return ours == [theirs[0], sorted(theirs[1])]
    if name == "INFO":
        return without_average_ttl(ours) == without_average_ttl(theirs)
    return name == "RANDOMKEY" and isinstance(ours, bytes)


def compare(clients, commands):
    replies = [client.pipeline(commands) for client in clients]
    queued = []
    for place, (command, ours, theirs) in enumerate(zip(commands, *replies)):
        pairs = [(command, ours, theirs)]
        if command == ["MULTI"] and theirs == OK:
            queued = []
        elif theirs == QUEUED:
            queued.append(command)
        elif command == ["EXEC"] and isinstance(ours, list) and isinstance(theirs, list):
            pairs = zip(queued, ours, theirs, strict=True)
        for pair in pairs:
            assert agree(*pair), f"{pair!r:.2000} after {commands[max(place - 8, 0):place]!r:.4000}"


def raw_replies(client, commands):
    """The bytes that answer the commands, however many replies they are, and however deep."""
    client.send(b"".join(encode(*command) for command in [*commands, ["ECHO", "the end"]]))
    lines = []
    while (line := client.reader.readline()) != b"the end\r\n":
        assert line, "the connection ended"
        lines.append(line)
    return b"".join(lines[:-1])


def listen(clients, classes="EAn"):
    for client in clients:
        assert client("CONFIG", "SET", "notify-keyspace-events", classes) == OK
        client("PSUBSCRIBE", "__key*")
    return clients


def events_since_last_call(writer, listener):
    """The channel and the text of each notification."""
    writer.pipeline([["SET", "the last", 1], ["DEL", "the last"]])
    events = []
    while not (events and events[-1][0].endswith(b":del") and events[-1][1] == b"the last"):
        message = listener.receive()
        events.append(tuple((message.value if isinstance(message, Tagged) else message)[2:]))
    return events


def name_of(event):
    channel, text = event
    return text if channel.startswith(b"__keyspace") else channel.partition(b":")[2]


def check_same_events(writers, listeners, context=None):
    ours, theirs = map(events_since_last_call, writers, listeners)
    assert ours == theirs, f"{context!r:.4000}"

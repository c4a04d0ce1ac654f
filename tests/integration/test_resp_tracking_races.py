"""Clients that cache under CLIENT TRACKING are never left with a stale value."""

import random
import threading
import time

import pytest
from resp_harness import Tagged, connect, track


def is_push(reply):
    return isinstance(reply, Tagged) and reply.kind == ">"


class Cache:
    """Keeps each value that it reads until it is told to drop it."""

    def __init__(self, client, *options):
        self.client = track(client, *options)
        self.values = {}

    def call(self, *words):
        reply = self.client(*words)
        while is_push(reply):
            keys = reply.value[1]
            for key in keys if isinstance(keys, list) else list(self.values):
                self.values.pop(key, None)
            reply = self.client.receive()
        return reply

    def read(self, key, way):
        if way == 0:
            value = self.call("GET", key)
        elif way == 1:
            value = self.call("MGET", key, "other")[0]
        elif way == 2:
            self.call("MULTI")
            self.call("GET", key)
            value = self.call("EXEC")[0]
        else:
            script = "local v = redis.call('get', ARGV[1]) for i = 1, ARGV[2] do end return v"
            value = self.call("EVAL", script, 0, key, [10, 20_000, 400_000][way - 3])
        self.values[key] = value


@pytest.mark.parametrize("workers", [0, 4])
def test_no_value_stays_stale_under_concurrent_writers(start_server, workers):
    server = start_server("--resp-port", 0, "--workers", workers, "--io-threads", 2)
    judge = connect(server)
    caches = [Cache(connect(server), *options) for options in ([], [], ["NOLOOP"], ["BCAST"])]
    writers = [connect(server) for _ in range(3)]
    keys = [b"a", b"b", b"c"]
    chance = random.Random(1)

    def read(cache):
        for key in keys:
            cache.read(key, chance.randrange(6))

    def write(client):
        for key in keys:
            rare = [["DEL", key], ["MSET", "a", chance.randrange(999), "b", 0], ["SWAPDB", 0, 1]]
            client(*(chance.choice(rare) if chance.random() < 0.1 else ["INCR", key]))

    # Only the last write of a burst can leave a value stale, so there are many short bursts.
    checked, end = 0, time.monotonic() + 1.5
    while time.monotonic() < end or not checked:
        threads = [threading.Thread(target=read, args=[cache]) for cache in caches]
        threads += [threading.Thread(target=write, args=[writer]) for writer in writers]
        chance.shuffle(threads)
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

        # Once the fence's invalidation has come, so have those of all earlier writes.
        for cache in caches:
            cache.read(b"fence", 0)
        judge("INCR", "fence")
        for cache in caches:
            while b"fence" in cache.values:
                cache.call("PING")
            for key, value in cache.values.items():
                assert value == (judge("GET", key) or Tagged("_"))
                checked += 1

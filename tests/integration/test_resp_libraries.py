"""Debian's caches, locks and rate limiters for Redis, used from several threads at once."""

import time
from concurrent.futures import ThreadPoolExecutor

import limits
import pytest
import redis
from django.conf import settings
from django.utils.module_loading import import_string
from harness import PATIENCE, wait_until
from redis.exceptions import LockNotOwnedError

THREADS = 4


@pytest.fixture
def resp_server(start_server):
    return start_server("--resp-port", 0, "--workers", THREADS)


@pytest.fixture
def url(resp_server):
    return f"redis://127.0.0.1:{resp_server.resp_port}"


@pytest.fixture
def redis_py(url):
    with redis.Redis.from_url(url) as client:
        yield client


@pytest.fixture
def cache(url):
    """Django's cache, in database 1 as the README of django-redis has it."""
    if not settings.configured:
        settings.configure()
    return import_string("django_redis.cache.RedisCache")(f"{url}/1", {})


@pytest.fixture
def storage(url):
    return limits.storage.storage_from_string(url)


def in_threads(action, times):
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda _: action(), range(times)))


def check_exclusion(make_lock, store):
    """Counts by reading and then writing, which loses counts unless the lock excludes."""

    def count():
        with make_lock():
            seen = int(store.get("count"))
            time.sleep(0.001)
            store.set("count", seen + 1)

    store.set("count", 0)
    in_threads(count, 100)
    assert int(store.get("count")) == 100


def test_django_redis_caches(cache):
    users = {"user:1": {"name": "one"}, "user:2": [2]}
    cache.set_many({**users, "visits": 1}, timeout=1000)
    assert cache.get_many([*users, "user:3"]) == users
    assert not cache.add("visits", 5)
    assert cache.touch("visits", 5000) and cache.ttl("visits") > 1000
    assert cache.persist("visits") and cache.ttl("visits") is None
    assert cache.delete_pattern("user:*") == 2
    assert cache.keys("*") == ["visits"]


def test_django_redis_loses_no_increment(cache, resp):
    cache.set("visits", 0, timeout=1000)
    assert sorted(in_threads(lambda: cache.incr("visits"), 400)) == list(range(1, 401))
    assert cache.ttl("visits") > 0
    with pytest.raises(ValueError, match="not found"):
        cache.incr("absent")
    # After an error it would have fallen back to GET and SET.
    assert resp.info("stats")["total_error_replies"] == "0"


def test_django_redis_locks(cache):
    check_exclusion(lambda: cache.lock("lock", sleep=0.001, blocking_timeout=PATIENCE), cache)
    assert cache.keys("*") == ["count"]


def test_django_redis_clears_only_its_database(cache, redis_py):
    redis_py.set("session", "kept")
    cache.set("page", "cached")
    assert {name: row["keys"] for name, row in redis_py.info("keyspace").items()} == {
        "db0": 1, "db1": 1,
    }
    cache.clear()
    assert cache.get("page") is None
    assert redis_py.get("session") == b"kept"


def test_redis_py_lock_is_extended_and_released(redis_py):
    lock, rival = (redis_py.lock("lock", timeout=1000) for _ in range(2))
    assert lock.acquire() and lock.owned()
    assert not rival.acquire(blocking=False) and rival.locked() and not rival.owned()
    assert lock.extend(1000) and 1000 < redis_py.ttl("lock") <= 2000
    assert lock.extend(500, replace_ttl=True) and 0 < redis_py.ttl("lock") <= 500
    assert lock.reacquire() and 500 < redis_py.ttl("lock") <= 1000
    lock.release()
    assert rival.acquire(blocking=False)


def test_redis_py_lock_that_expired_leaves_its_successor_alone(redis_py):
    late, successor = redis_py.lock("lock", timeout=0.01), redis_py.lock("lock", timeout=1000)
    assert late.acquire() and successor.acquire(blocking_timeout=PATIENCE)
    for action in (lambda: late.extend(1), late.reacquire, late.release):
        with pytest.raises(LockNotOwnedError):
            action()
    assert successor.owned()


def test_redis_py_lock_excludes(redis_py):
    check_exclusion(lambda: redis_py.lock("lock", sleep=0.001, blocking_timeout=PATIENCE), redis_py)


@pytest.mark.parametrize("is_transaction", [True, False])
def test_redis_py_loads_registered_scripts_for_pipelines(redis_py, is_transaction):
    double = redis_py.register_script("return redis.call('incrby', KEYS[1], 2 * ARGV[1])")
    for _ in range(2):
        pipeline = redis_py.pipeline(is_transaction).set("n", 1)
        double(["n"], [5], client=pipeline)
        assert pipeline.get("n").execute() == [True, 11, b"11"]
        assert redis_py.script_flush()
    assert double(["n"], [1]) == 13


@pytest.mark.parametrize("strategy", ["fixed-window", "fixed-window-elastic-expiry"])
def test_limits_admits_exactly_its_limit(storage, strategy):
    limiter = limits.strategies.STRATEGIES[strategy](storage)
    limit = limits.parse("30/hour")
    assert sum(in_threads(lambda: limiter.hit(limit, "ann"), 200)) == 30
    reset_time, remaining = limiter.get_window_stats(limit, "ann")
    assert remaining == 0 and time.time() < reset_time <= time.time() + 3600
    assert limiter.test(limit, "bob") and not limiter.test(limit, "ann")
    limiter.clear(limit, "ann")
    assert limiter.hit(limit, "ann")


def test_limits_opens_a_new_window(storage):
    limiter = limits.strategies.FixedWindowRateLimiter(storage)
    limit = limits.parse("1/second")
    wait_until(lambda: not limiter.hit(limit), "a refusal")
    wait_until(lambda: limiter.hit(limit), "the next window")


def test_limits_resets_only_its_own_keys(storage, resp):
    limiter, limit = limits.strategies.FixedWindowRateLimiter(storage), limits.parse("1/hour")
    assert limiter.hit(limit) and not limiter.hit(limit)
    # Its script deletes 5,000 keys at a time.
    resp.fill(b"LIMITER/%05d", 6000)
    resp("SET", "session", "kept")
    assert storage.reset() == 6001
    assert resp("KEYS", "*") == [b"session"]
    assert limiter.hit(limit)

"""The checker rejects each kind of bad history, and accepts what the docs allow."""

import math
from random import Random
from types import SimpleNamespace

import pytest

from .checker import check
from .history import GARBLED, Event, History, Outcome, Period, Read, Watch, Write
from .values import key_of, mark_of, number_of, value_of
from .workloads.databases import Rebuilder
from .workloads.scripts import EndlessWriter

REFUSED, UNKNOWN, ANSWERED, CONFIRMED = Outcome


def history_of(*outcomes, evicts=False):
    """Write N to the group g goes to ash at time 10 N, and takes a second."""
    history = History(evicts)
    for number, outcome in enumerate(outcomes, 1):
        history.writes.append(Write("g", number, "ash", 10 * number, 10 * number + 1, outcome))
    return history


def verdict(history):
    return {violation.kind for violation in check(history)}


def on_reading(history, *numbers, at=100, **options):
    history.reads = [Read("g", "birch", at, at + 0.1, numbers, **options)]
    return verdict(history)


def on_watching(history, *events, first_version=1):
    events = [
        Event(version, {("g", place): number for place, number in enumerate(numbers)}, 100)
        for version, *numbers in events
    ]
    history.watches = [Watch("birch", first_version, events)]
    return verdict(history)


def chain(length, keys=1, **options):
    """Each write replaced the one before."""
    history = history_of(*[ANSWERED] * length, **options)
    for write in history.writes:
        write.replaced = (write.number - 1 or None,) * keys
    return history


@pytest.mark.parametrize("number", [1, None])
def test_a_confirmed_write_may_not_be_lost(number):
    assert on_reading(history_of(ANSWERED, CONFIRMED), number) == {"confirmed write lost"}


def test_a_confirmed_write_is_owed_only_once_it_is_confirmed():
    assert not on_reading(history_of(ANSWERED, CONFIRMED), 1, at=20.5)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_other_writes_may_or_may_not_last(number):
    assert not on_reading(history_of(CONFIRMED, ANSWERED, UNKNOWN), number, is_final=True)


def test_a_write_that_timed_out_may_land_late():
    assert not on_reading(history_of(UNKNOWN, CONFIRMED), 1)


def test_a_later_write_does_not_hide_a_loss():
    history = history_of(ANSWERED, CONFIRMED, CONFIRMED)
    history.writes[2].replaced = (1,)
    assert on_reading(history, 3) == {"confirmed write lost"}


def test_eviction_excuses_an_absent_key_but_not_an_old_value():
    history = history_of(ANSWERED, CONFIRMED, evicts=True)
    assert not on_reading(history, None, 2)
    assert on_reading(history, None, 1) == {"confirmed write lost"}


@pytest.mark.parametrize("lapse, is_excused", [
    (Period("birch", 90, 110), True), (Period("birch", 90, 99), False), (Period("ash", 90), False),
])
def test_a_lapse_excuses_one_server_for_a_time(lapse, is_excused):
    history = history_of(ANSWERED, CONFIRMED)
    history.lapses = [lapse]
    assert on_reading(history, 1) == (set() if is_excused else {"confirmed write lost"})


def test_an_answered_write_must_last_only_in_a_lossless_period():
    history = history_of(ANSWERED, ANSWERED, ANSWERED)
    history.lossless = [Period("ash", 15, 25)]
    assert not on_reading(history, 1), "a replica may lag"
    assert not on_reading(history, 2, is_final=True)
    assert on_reading(history, 1, is_final=True) == {"answered write lost"}
    history.writes[2].replaced = (1,)
    assert on_reading(history, 3) == {"answered write lost"}


@pytest.mark.parametrize("number, at", [(GARBLED, 100), (7, 100), (2, 100), (1, 5)])
def test_a_value_must_come_from_an_earlier_write_that_was_not_refused(number, at):
    assert on_reading(history_of(ANSWERED, REFUSED), number, at=at) == {"value never written"}


@pytest.mark.parametrize("numbers", [(1, 2), (2, None)])
def test_a_transaction_may_not_show_in_part(numbers):
    assert on_reading(history_of(ANSWERED, ANSWERED), *numbers) == {"torn transaction"}


@pytest.mark.parametrize("number, marks, evicts, kinds", [
    (2, [2], False, set()),
    (2, [], True, set()),
    (2, [1, 2], True, {"torn transaction", "confirmed write lost"}),
    (2, [], False, {"torn transaction", "confirmed write lost"}),
    (None, [], False, {"confirmed write lost"}),
    (1, [1], True, {"confirmed write lost"}),
], ids=["sound", "evicted", "flush lost", "half filled", "flush alone", "swap lost"])
def test_a_rebuilt_database_shows_one_whole_write(number, marks, evicts, kinds):
    history = history_of(CONFIRMED, CONFIRMED, evicts=evicts)
    writer = Rebuilder(SimpleNamespace(history=history), "g", database=2)
    values = [number and value_of(key, number, 10) for key in writer.groups["g0"]]
    numbers = writer.numbers_in("g0", ["OK", values, [*map(mark_of, marks)]])
    assert on_reading(history, *numbers) == kinds


def test_an_endless_script_may_leave_nothing_even_if_it_was_never_answered():
    def crash(*words):
        raise EOFError

    history = History()
    writer = EndlessWriter(SimpleNamespace(history=history))
    writer.random = Random(0)
    with pytest.raises(EOFError):
        writer.step(SimpleNamespace(name="ash"), crash)
    history.reads = [Read("endless0", "ash", math.inf, math.inf, (1, 1, 1))]
    assert verdict(history) == {"value never written"}


def test_a_key_may_not_outlive_its_deadline():
    history = history_of(CONFIRMED)
    history.lifetimes["g"] = 5
    assert not on_reading(history, 1, at=15)
    assert not on_reading(history, None, at=17)
    assert on_reading(history, 1, at=17) == {"expired value read"}


def test_a_watch_may_begin_and_end_anywhere():
    assert not on_watching(chain(4), (5, 2), (9, 3))


def test_a_watch_may_not_skip_a_write_or_an_eviction():
    history = chain(3, evicts=True)
    assert on_watching(history, (1, 1), (3, 3)) == {"gap in a watch"}
    history.writes[1].replaced = (None,)
    assert on_watching(history, (1, 1), (3, 2)) == {"gap in a watch"}
    assert not on_watching(history, (1, 1), (2, None), (3, 2))


def test_a_watch_keeps_to_the_order_of_versions():
    assert on_watching(chain(2), (2, 1), (2, 2)) == {"watch out of order"}
    assert on_watching(chain(2), (2, 1), first_version=3) == {"watch out of order"}


def test_a_watch_shows_whole_transactions_and_real_values():
    assert on_watching(chain(1, keys=2), (1, 1)) == {"torn transaction"}
    assert on_watching(chain(1), (1, 2)) == {"value never written"}


def test_a_value_shows_damage_and_belongs_to_one_key():
    key = key_of("g", 0)
    value = value_of(key, 7, 100)
    assert number_of(key, value) == 7
    for other in value[:-1], value[:-1] + b"?", value_of(key_of("g", 1), 7, 100), b"":
        assert number_of(key, other) == GARBLED

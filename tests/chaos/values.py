"""Keys that name their group, and values that name their write and show any damage."""

import hashlib

from .history import GARBLED

PREFIX = b"checked:"
MARK = b"mark:"
EDITED = PREFIX + b"edited"

# An edited value has its number at both ends. The bytes between them add up to a multiple of 256.
STAMP_BYTES = 16
EDITED_BYTES = 150_000


def key_of(group, place):
    return b"%b%b:%d" % (PREFIX, group.encode(), place)


def group_and_place(key):
    group, place = key.removeprefix(PREFIX).decode().split(":")
    return group, int(place)


def value_of(key, number, padding_bytes):
    head = b"%b %d %d " % (key, number, padding_bytes)
    pattern = hashlib.sha256(head).digest()
    return head + (pattern * (padding_bytes // len(pattern) + 1))[:padding_bytes]


def number_of(key, value):
    if value is None:
        return None
    if key.startswith(EDITED):
        return number_of_edited(value)
    try:
        _, number, padding_bytes, padding = value.split(b" ", 3)
        is_whole = int(padding_bytes) == len(padding)
        is_whole = is_whole and value == value_of(key, int(number), len(padding))
    except ValueError:
        return GARBLED
    return int(number) if is_whole else GARBLED


def stamp_of(number):
    return b"%0*d" % (STAMP_BYTES, number)


def number_of_edited(value):
    stamp, middle = value[:STAMP_BYTES], value[STAMP_BYTES:-STAMP_BYTES]
    is_whole = len(value) == EDITED_BYTES and value.endswith(stamp) and sum(middle) % 256 == 0
    return int(stamp) if is_whole and stamp.isdigit() else GARBLED


def mark_of(number):
    """A key that only one write makes, and that the next one's flush must remove."""
    return b"%b%d" % (MARK, number)


def numbers_of_marks(marks):
    return tuple(int(mark.removeprefix(MARK)) for mark in marks) or (None,)

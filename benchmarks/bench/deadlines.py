"""Stores keys that all fall due at the same millisecond."""

import time

from .resp import OK, VALUE, Connection, encode
from .rig import PATIENCE, BenchError


class DeadlineLoader:
    """For one server. It learns how far ahead a deadline must be for the load to end in time."""

    def __init__(self, connection: Connection, keys: int) -> None:
        self._connection = connection
        self._keys = range(keys)
        self._lead_seconds = 0.1 + keys * 2.5e-6

    def load(self) -> float:
        """Returns shortly before the deadline, which is a Unix time."""
        while self._lead_seconds < PATIENCE:
            start = time.time()
            due_ms = round((start + self._lead_seconds) * 1000)
            self._connection.for_keys(
                self._keys, lambda key: encode("SET", key, VALUE, "PXAT", due_ms), OK
            )
            self._lead_seconds = 0.2 + 1.3 * (time.time() - start)
            spare = due_ms / 1000 - time.time() - 0.02
            if spare > 0:
                time.sleep(spare)
                return due_ms / 1000
        raise BenchError("the keys cannot be stored before they fall due")

"""A writer that replaces a whole database with each write."""

from ..values import MARK, mark_of, numbers_of_marks
from .registers import Writer


class Rebuilder(Writer):
    """One transaction flushes and fills the database, or a spare one that it then swaps in.

    Each write leaves a mark, which counts as one more key of the group. So a flush that is lost, or
    shows apart from its transaction, is a torn transaction, and a swap that is lost a lost write.
    """

    def __init__(self, cluster, name, database, spare=None):
        super().__init__(cluster, name, groups=1, keys=3, pause_seconds=0.1, database=database)
        self.spare = spare

    def listing(self, group):
        return [("SELECT", self.database), ("MGET", *self.groups[group]), ("KEYS", MARK + b"*")]

    def commands(self, write):
        filling = [("FLUSHDB",), *super().commands(write), ("SET", mark_of(write.number), "")]
        if self.spare:
            filling = [("SELECT", self.spare), *filling, ("SWAPDB", self.database, self.spare)]
        return self.listing(write.group) + filling

    def reading(self, group):
        return [("MULTI",), *self.listing(group), ("EXEC",)]

    def numbers_in(self, group, reply):
        _, values, marks, *_ = reply
        return super().numbers_in(group, values) + numbers_of_marks(marks)

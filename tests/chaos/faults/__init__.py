"""The faults. Each is a function of a settled cluster and a random source, and undoes its harm."""

from . import disks, links, lost_data, restarts, roles  # noqa: F401
from .registry import FAULTS  # noqa: F401

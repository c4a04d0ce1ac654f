"""A file system of one server's own, which can be frozen or filled. It needs root."""

import contextlib
import errno
import os
import subprocess
import tempfile
from pathlib import Path

from harness import MIB

from .processes import undone_afterwards


class Disk:
    def __init__(self, stack, path, size_bytes):
        self.path = path
        self.size_bytes = size_bytes
        image = path.with_suffix(".image")
        path.mkdir()
        with image.open("wb") as file:
            file.truncate(size_bytes)
        stack.callback(image.unlink)
        subprocess.run(["mkfs.ext4", "-q", "-m", "0", "-b", "4096", image], check=True)
        stack.enter_context(
            undone_afterwards('mount -o loop "$1" "$2"', 'umount --lazy "$2"', image, path)
        )

    def frozen(self):
        # On a plain directory, fsfreeze would stop the machine's own disk.
        freeze = 'mountpoint -q "$1" && fsfreeze --freeze "$1"'
        return undone_afterwards(freeze, 'fsfreeze --unfreeze "$1"', self.path)

    @contextlib.contextmanager
    def full(self):
        """Gives a function that takes whatever space has been freed since."""
        assert self.path.is_mount()
        with tempfile.TemporaryFile(dir=self.path) as file:

            def fill():
                step = 64 * MIB
                while step >= 4096:
                    try:
                        os.posix_fallocate(file.fileno(), os.fstat(file.fileno()).st_size, step)
                    except OSError as error:
                        if error.errno != errno.ENOSPC:
                            raise
                        step //= 4

            fill()
            yield fill


def why_no_disks():
    """None if disks can be made here."""
    if os.geteuid() != 0:
        return "mounting needs root"
    with tempfile.TemporaryDirectory() as directory, contextlib.ExitStack() as stack:
        try:
            Disk(stack, Path(directory) / "trial", 16 * MIB)
        except RuntimeError:
            return "a loop device cannot be mounted here"
    return None

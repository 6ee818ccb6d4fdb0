"""Keeps free memory as quick to use as it is on a physical machine.

A virtual machine may hand each free 2 MiB of memory back to its host. The next touch of a page there costs several
times the usual, and which rival pays depends on what ran before it. So this touches memory once, and frees all but a
page of each MiB, which leaves nothing large enough to hand back. The kernel may compact those pages, so it is done again
between rounds."""

import contextlib
import mmap
import subprocess
import sys
import time

MIB = 1 << 20
STAYS_WARM_S = 60


class Warmth:
    """In a process of its own, since a child's peak memory counts from its parent's."""

    def __init__(self):
        self.holder, self.due = None, 0

    @contextlib.contextmanager
    def kept(self, gib):
        with subprocess.Popen([sys.executable, __file__, str(gib)], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                              bufsize=0) as self.holder:
            self.renew()
            yield

    def renew(self):
        if time.monotonic() < self.due:
            return
        self.holder.stdin.write(b"\n")
        if not self.holder.stdout.readline():
            raise SystemExit("bench: cannot touch that much memory; try --warm 0")
        self.due = time.monotonic() + STAYS_WARM_S


warmth = Warmth()


def hold(size):
    pages = mmap.mmap(-1, max(size, MIB), mmap.MAP_PRIVATE)
    pages.madvise(mmap.MADV_NOHUGEPAGE)
    for _ in sys.stdin:
        pages.madvise(mmap.MADV_DONTNEED)
        pages[:size:mmap.PAGESIZE] = bytes(size // mmap.PAGESIZE)
        for at in range(0, size, MIB):
            pages.madvise(mmap.MADV_DONTNEED, at, MIB - mmap.PAGESIZE)
        print("ready", flush=True)


if __name__ == "__main__":
    hold(int(sys.argv[1]) << 30)

"""The same seeded operations on a mount and on a plain directory give the same results and the same tree."""

import contextlib
import errno
import itertools
import mmap
import os
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import KIB, MIB, TIMEOUT_S, WITHOUT_C3, Case, failing_reads, noise
from snapshot import snapshot

NAMES = ["a", "b", "c", "d:e", "f\udcff"]
FIRST_SEED = int(os.environ.get("REELFS_FIRST_SEED", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("REELFS_SEEDS", 2)))
PAGE = mmap.PAGESIZE


def with_file(path, flags, action):
    fd = os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o644)
    try:
        return action(fd)
    finally:
        os.close(fd)


def write_fully(fd, data, offset):
    while data:
        done = os.pwrite(fd, data, offset)
        data, offset = data[done:], offset + done


def read_fully(fd, size, offset):
    data = b""
    while len(data) < size and (more := os.pread(fd, size - len(data), offset + len(data))):
        data += more
    return data


def store_in_mapping(fd, data, offset):
    """The kernel does the copying, so that a page that cannot be read gives an error and not SIGBUS."""
    size = os.fstat(fd).st_size
    if not size:
        return
    with mmap.mmap(fd, 0) as mapping, memoryview(mapping)[offset % size:] as view, \
            open(os.memfd_create("data"), "r+b", buffering=0) as source:
        source.write(data)
        try:
            if os.preadv(source.fileno(), [view], 0) < min(len(data), len(view)):
                raise OSError(errno.EFAULT, "")
        finally:
            mapping.flush()


def choose(dice, existing, may_be_refused=False):
    """An operation, as a function of the root; and if it writes data, the path that it writes to."""
    def path():
        if existing and dice.random() < 0.6:
            return os.fsdecode(dice.choice(existing))
        return os.path.join(*dice.choices(NAMES, k=dice.choice([1, 1, 2, 2, 3])))

    a, b = path(), path()
    offset = dice.choice([0, dice.randrange(3 * MIB), 512 * KIB * dice.randrange(4)])
    size = dice.choice([1, dice.randrange(9000), dice.randrange(MIB), 512 * KIB])
    data = noise(size, offset) if dice.random() < 0.5 else (b"%d " % offset * size)[:size]
    access = dice.choice([os.O_WRONLY, os.O_RDWR]) | os.O_CREAT
    key, mode = "user." + dice.choice(NAMES), dice.randrange(0o100) | 0o700

    def write(fd):
        write_fully(fd, data, offset)

    def write_twice(fd):
        write(fd)
        write_fully(fd, data[::-1][:5000], offset + size // 2)

    def read_uncached(fd):
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        return read_fully(fd, size, offset)

    writes = [
        (5, lambda root: with_file(root / a, access, write if may_be_refused else write_twice)),
        (3, lambda root: with_file(root / a, access | os.O_APPEND, write)),
        (1, lambda root: with_file(root / a, access | os.O_TRUNC, lambda fd: write_fully(fd, data, 0))),
        (1, lambda root: with_file(root / a, access | os.O_DSYNC, write)),
        (3, lambda root: with_file(root / a, os.O_RDWR, lambda fd: store_in_mapping(fd, data, offset))),
    ]
    others = [
        (2, lambda root: with_file(root / a, os.O_RDWR, lambda fd: os.ftruncate(fd, offset))),
        (4, lambda root: with_file(root / a, os.O_RDONLY, read_uncached)),
        (0.3, lambda root: with_file(root / a, os.O_RDONLY, os.fsync)),
        (3, lambda root: os.mkdir(root / a)),
        (1, lambda root: os.rmdir(root / a)),
        (2, lambda root: os.unlink(root / a)),
        (4, lambda root: os.rename(root / a, root / b)),
        (2, lambda root: os.link(root / a, root / b, follow_symlinks=False)),
        (1, lambda root: os.symlink("nowhere/" + b, root / a)),
        (1, lambda root: os.chmod(root / a, mode)),
        (1, lambda root: os.setxattr(root / a, key, data[:100])),
        (1, lambda root: os.removexattr(root / a, key)),
    ]
    choice, = dice.choices(writes + others, [weight for weight, _ in writes + others])
    return choice[1], a if choice in writes else None


def outcome(operation, root):
    try:
        return operation(root)
    except OSError as error:
        return errno.errorcode[error.errno]


def contents(path):
    """None unless it is a regular file."""
    found = outcome(lambda _: with_file(path, os.O_RDONLY, lambda fd: read_fully(fd, 1 << 30, 0)), None)
    assert found != "EIO", path
    return found if isinstance(found, bytes) else None


class RandomCase(Case):
    def start(self, seed, *options):
        self.plain = self.dir / f"plain{seed}"
        self.plain.mkdir()
        try:
            os.setxattr(self.plain, "user.probe", b"")
        except OSError:
            self.skipTest("the temporary directory takes no extended attributes")
        self.format("--force", *options, *(["--block-size", "64K", "--cm-size", "4K", "--rules", "size=9K"] if seed % 2 else []))


class RandomOperations(RandomCase):
    def test_a_mount_behaves_as_a_plain_directory_across_remounts(self):
        largest = 0
        for seed in SEEDS:
            self.start(seed)
            self.mount()
            dice, expected = random.Random(seed), {}
            for cycle in range(6):
                for step in range(120):
                    operation, _ = choose(dice, list(expected))
                    self.assertEqual(outcome(operation, self.mnt), outcome(operation, self.plain), (seed, cycle, step))
                self.remount()
                expected = snapshot(self.plain, times=False)
                self.assertEqual(snapshot(self.mnt, times=False), expected, (seed, cycle))
                largest = max(largest, len(expected))
            self.unmount()
            self.reelfs("check", self.image)
        self.assertGreater(largest, 5)


class Adversity(RandomCase):
    """The cartridge fills up, the host fails reads now and then, and other threads read all the while."""

    def read_until(self, done, seed, paths):
        dice = random.Random(seed)
        while not done.wait(0.002):
            with contextlib.suppress(OSError), open(self.mnt / "steady", "rb", buffering=0) as steady:
                offset = dice.randrange(len(self.steady))
                os.posix_fadvise(steady.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                self.assertTrue(read_fully(steady.fileno(), 9000, offset) == self.steady[offset:offset + 9000])
            with contextlib.suppress(OSError):
                with_file(self.tree / os.fsdecode(dice.choice(paths)), os.O_RDONLY,
                          lambda fd: os.pread(fd, MIB, dice.randrange(2 * MIB)))

    def follow_refused_write(self, operation, path):
        """Each page is as it was or as it was meant to be. The plain file is made the same."""
        old = contents(self.plain / path)
        outcome(operation, self.plain)
        new, found = contents(self.plain / path), contents(self.tree / path)
        if found is None:
            self.assertIsNone(old)
            if new is not None:
                (self.plain / path).unlink()
            return
        self.assertTrue(len(found) == len(old or b"") or len(found) <= len(new))
        old = (old or b"").ljust(len(found), b"\0")
        for page in (slice(at, min(at + PAGE, len(found))) for at in range(0, len(found), PAGE)):
            self.assertTrue(found[page] in (old[page], new[page]), page)
        (self.plain / path).write_bytes(found)

    def step(self, dice, paths):
        operation, written = choose(dice, paths, may_be_refused=True)
        if dice.random() < 0.4:
            self.failing.touch()
        found = outcome(operation, self.tree)
        self.failing.unlink(missing_ok=True)
        if found not in ("ENOSPC", "EIO", "EFAULT"):
            self.assertEqual(found, outcome(operation, self.plain))
            return
        self.refusals.add(found)
        if written:
            self.follow_refused_write(operation, written)

    def cycle(self, dice, paths):
        done = threading.Event()
        with ThreadPoolExecutor() as pool:
            readers = [pool.submit(self.read_until, done, dice.random(), paths + NAMES) for _ in range(2)]
            try:
                for _ in range(80):
                    self.step(dice, paths)
            finally:
                done.set()
            for reader in readers:
                reader.result(TIMEOUT_S)

    def test_with_concurrent_readers_what_was_read_before_a_remount_is_read_after_it(self):
        self.tree, self.failing, self.steady = self.mnt / "tree", self.dir / "failing", noise(3 * MIB)
        host = failing_reads(0, 1 << 40, while_exists=self.failing)
        self.refusals = set()
        for seed in SEEDS:
            self.start(seed, "--capacity", "64M", "--modulation", "none", *WITHOUT_C3 * (seed % 4 == 1))
            (self.mount() / "steady").write_bytes(self.steady)
            self.tree.mkdir()
            for root, name in itertools.product((self.tree, self.plain), NAMES[2:]):
                (root / name).write_bytes(self.steady[:MIB])
            with open(self.mnt / "ballast", "wb") as ballast:
                for _ in range(os.statvfs(self.mnt).f_bavail * os.statvfs(self.mnt).f_frsize // MIB - 1 - 4 * (seed % 4)):
                    ballast.write(self.steady[:MIB])
            dice, before = random.Random(seed), NAMES
            for cycle in range(4):
                self.unmount()
                self.mount(env=host)
                self.cycle(dice, list(before))
                self.assertEqual(snapshot(self.tree, times=False), snapshot(self.plain, times=False), (seed, cycle))
                before = snapshot(self.tree)
                lost = "through a mapping" in self.log()
                said = self.unmount(status=int(lost)).stderr
                self.assertEqual("through a mapping" in said, lost, said + self.log())
                self.assertEqual(snapshot(self.mount("ro") / "tree"), before, (seed, cycle))
            self.unmount()
            self.reelfs("check", self.image)
        self.assertIn("ENOSPC", self.refusals)
        self.assertTrue(self.refusals & {"EIO", "EFAULT"})

"""What the kernel caches is what the tape holds, and what it forgets can be found again."""

import ctypes
import errno
import mmap
import os
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

from harness import KIB, MIB, failing_reads, noise, wait_until
from ltfs_volume import VolumeCase, fsync

LIBC = ctypes.CDLL(None, use_errno=True)
AT_FDCWD = -100
OLD, NEW = noise(64 * KIB, 1), noise(64 * KIB, 2)


def cached_bytes(case, path):
    return int(case.command("fincore", "--bytes", "--noheadings", "--output=RES", path).stdout)


class Followers(VolumeCase):
    def test_concurrent_readers_never_get_zeros_for_written_bytes(self):
        def follow(writer, read):
            with open(self.mnt / name, "rb", buffering=0) as file:
                while writer.poll() is None:
                    os.fstat(file.fileno())
                    self.assertNotIn(0, read(file.fileno()))

        def splice(fd):
            return os.read(pipe[0], os.splice(fd, pipe[1], 32 * KIB, 0))

        self.format()
        self.mount()
        pipe = os.pipe()
        for end in pipe:
            self.addCleanup(os.close, end)
        (self.dir / "lines").write_bytes(b"a line\n" * 2000)
        for name in "abcdef":
            with open(self.mnt / name, "wb") as file, ThreadPoolExecutor() as pool, \
                    subprocess.Popen(["dd", f"if={self.dir}/lines", "bs=7", "status=none"], stdout=file) as writer:
                list(pool.map(follow, [writer] * 2, [splice, lambda fd: os.pread(fd, MIB, 0)]))
            self.assertEqual(os.path.getsize(self.mnt / name), 14000)

    def test_a_file_that_is_copied_in_does_not_fill_the_cache(self):
        self.format("--modulation", "none")
        (self.mount() / "file").write_bytes(bytes(17 * MIB))
        wait_until(lambda: cached_bytes(self, self.mnt / "file") <= MIB, "the pages to be dropped")
        self.assertTrue((self.mnt / "file").read_bytes() == bytes(17 * MIB))
        self.assertEqual(cached_bytes(self, self.mnt / "file"), 17 * MIB)


class Preloading(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()
        self.path = self.mount() / "file"
        self.path.write_bytes(OLD[:-1])
        self.remount()

    def test_a_small_file_is_in_the_cache_once_it_is_open(self):
        with open(self.path, "rb", buffering=0) as file:
            self.assertEqual(cached_bytes(self, self.path), len(OLD))
            os.truncate(self.path, len(OLD) + 1)
            self.assertEqual(file.read(), OLD[:-1] + bytes(2))

    def test_an_open_leaves_the_dirty_pages_of_a_mapping_alone(self):
        with open(self.path, "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
            mapping[:] = NEW[:-1]
            self.assertEqual(self.path.read_bytes(), NEW[:-1])
        self.remount()
        self.assertEqual(self.path.read_bytes(), NEW[:-1])


class PreloadingAhead(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()
        self.mount()
        for name in "abcde":
            (self.mnt / name).write_bytes(OLD[:-1])
            (self.mnt / f"link after {name}").symlink_to(name)
        self.remount()
        os.listdir(self.mnt)

    def read(self, names):
        for name in names:
            self.assertEqual((self.mnt / name).read_bytes(), OLD[:-1])

    def is_cached(self, name):
        """An open for writing preloads nothing, and keeps later ones from it."""
        with open(self.mnt / name, "r+b"):
            return cached_bytes(self, self.mnt / name) > 0

    def test_a_reader_in_order_finds_the_next_file_in_the_cache(self):
        self.read("ab")
        self.assertEqual([self.is_cached(name) for name in "cd"], [True, False])
        self.assertEqual([os.readlink(self.mnt / f"link after {name}") for name in "ab"], ["a", "b"])

    def test_a_reader_out_of_order_gets_only_its_own(self):
        self.read("eb")
        self.assertFalse(self.is_cached("c"))

    def test_a_change_to_the_next_file_holds(self):
        self.read("ab")
        os.truncate(self.mnt / "c", 5)
        os.truncate(self.mnt / "c", 5000)
        self.assertEqual((self.mnt / "c").read_bytes(), OLD[:5] + bytes(4995))

    def test_the_dirty_pages_of_the_next_file_are_left_alone(self):
        with open(self.mnt / "c", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
            mapping[:] = NEW[:-1]
            self.read("ab")
            self.assertEqual((self.mnt / "c").read_bytes(), NEW[:-1])

    def test_only_a_file_asks_for_large_buffers(self):
        self.assertEqual([os.stat(path).st_blksize for path in (self.mnt, self.mnt / "a")], [32 * KIB, MIB])


class RefusedWrites(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format("--capacity", "64M", "--modulation", "none")
        self.path = self.mount() / "file"
        self.path.write_bytes(OLD)
        self.command("dd", "if=/dev/urandom", "of=mnt/fill", "bs=16K", status=1)
        self.file = self.enterContext(open(self.path, "r+b", buffering=0))
        self.mapping = self.enterContext(mmap.mmap(self.file.fileno(), 0))
        self.assertEqual(self.mapping[:], OLD)

    def assert_old_bytes_come_back(self, status):
        wait_until(lambda: self.mapping[:] == OLD, "the mapping to lose the refused bytes")
        self.assertEqual(os.pread(self.file.fileno(), MIB, 0), OLD)
        self.mapping.close()
        self.file.close()
        said = self.unmount(status=status).stderr
        self.assertEqual((self.mount("ro") / "file").read_bytes(), OLD)
        return said

    def test_a_refused_write_leaves_the_cache_and_every_mapping(self):
        self.assert_fails(errno.ENOSPC, self.file.write, NEW)
        self.assert_old_bytes_come_back(status=0)

    def test_a_refused_msync_leaves_the_old_bytes_for_the_next_open(self):
        self.mapping[:] = NEW
        self.assert_fails(errno.ENOSPC, self.mapping.flush)
        self.assertEqual(self.path.read_bytes(), OLD)
        self.assert_old_bytes_come_back(status=1)

    def test_a_refusal_that_no_caller_hears_fails_the_unmount(self):
        self.mapping[:] = NEW
        self.mapping.close()
        self.mapping = mmap.mmap(self.file.fileno(), 0)
        self.assertRegex(self.assert_old_bytes_come_back(status=1), "through a mapping .* was lost.*full")


class HostFailure(VolumeCase):
    def test_a_failed_read_of_the_host_gives_eio_and_passes(self):
        self.format()
        self.store({"file": noise(2 * MIB)})
        failing = self.dir / "failing"
        self.mount(env=failing_reads(0, 1 << 40, while_exists=failing))
        with open(self.mnt / "file", "rb") as file:
            failing.touch()
            self.assert_fails(errno.EIO, file.read)
            self.assertRegex(self.log(), "host's disk: Connection timed out")
            self.assertNotRegex(self.log(), "damage|lost")
            failing.unlink()
        self.assertTrue((self.mnt / "file").read_bytes() == noise(2 * MIB))
        (self.mnt / "later").write_bytes(b"works")
        self.unmount()
        self.assert_complete()

    def test_a_change_is_refused_if_the_host_could_fail_its_commit(self):
        self.format()
        self.store({"old": b"old"})
        failing = self.dir / "failing"
        self.assertEqual(os.listdir(self.mount(env=failing_reads(0, 1 << 40, while_exists=failing))), ["old"])
        failing.touch()
        self.assert_fails(errno.EIO, (self.mnt / "early").touch)
        failing.unlink()
        (self.mnt / "new").touch()
        failing.touch()
        (self.mnt / "new").write_bytes(noise(MIB))
        fsync(self.mnt)
        failing.unlink()
        self.unmount()
        self.assert_holds({"old": b"old", "new": noise(MIB)})


class FileHandles(VolumeCase):
    def setUp(self):
        super().setUp()
        if os.geteuid():
            self.skipTest("only root may open a file by its handle")
        self.format()
        (self.mount() / "a/b").mkdir(parents=True)
        self.file = self.mnt / "a/b/file"
        self.file.write_bytes(b"data")

    def handle_of(self, path):
        handle = ctypes.create_string_buffer(struct.pack("I", 128), 136)
        self.assertEqual(LIBC.name_to_handle_at(AT_FDCWD, bytes(path), handle, ctypes.byref(ctypes.c_int()), 0), 0)
        return handle

    def follow(self, handle, action=lambda fd: os.read(fd, 100)):
        root = os.open(self.mnt, os.O_RDONLY)
        fd = LIBC.open_by_handle_at(root, handle, os.O_RDONLY)
        os.close(root)
        if fd < 0:
            return errno.errorcode[ctypes.get_errno()]
        try:
            return action(fd)
        finally:
            os.close(fd)

    def test_a_handle_outlives_a_rename_and_the_mount(self):
        file, directory = self.handle_of(self.file), self.handle_of(self.file.parent)
        self.file.rename(self.mnt / "moved")
        self.remount()
        self.assertEqual(self.follow(file), b"data")
        self.assertEqual(self.follow(directory, lambda fd: os.readlink(f"/proc/self/fd/{fd}")), str(self.file.parent))

    def test_the_handle_of_a_removed_file_is_stale(self):
        handle = self.handle_of(self.file)
        self.file.unlink()
        self.remount()
        self.assertEqual(self.follow(handle), "ESTALE")

    def test_a_handle_never_opens_the_file_that_got_its_number_after_a_crash(self):
        fsync(self.mnt)
        (self.mnt / "lost").touch()
        handle, number = self.handle_of(self.mnt / "lost"), (self.mnt / "lost").stat().st_ino
        self.crash()
        (self.mount() / "other").touch()
        self.assertEqual((self.mnt / "other").stat().st_ino, number)
        self.assertEqual(self.follow(handle), "ESTALE")

    def test_setting_the_time_of_creation_spoils_no_open_file(self):
        with open(self.file, "rb", buffering=0) as file:
            os.setxattr(self.file, "user.ltfs.createTime", b"2001-02-03T04:05:06.000000007Z")
            os.link(self.file, self.mnt / "link")
            self.assertEqual((os.fstat(file.fileno()).st_nlink, file.read()), (2, b"data"))

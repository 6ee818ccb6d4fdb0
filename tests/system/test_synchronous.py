"""Each way that Linux has of asking for a synchronous change. `reelfs extract` sees a mounted image as a crash would
leave it."""

import ctypes
import mmap
import os
import platform
import shutil
import struct

from harness import KIB, MIB, noise, wait_until
from ltfs_volume import VolumeCase, read_files

LIBC = ctypes.CDLL(None, use_errno=True)
AIO_CALLS = {"x86_64": (206, 209, 208, 207), "aarch64": (0, 2, 4, 1)}.get(platform.machine())
DATA = noise(8 * KIB)


def aligned(data):
    buffer = mmap.mmap(-1, len(data))
    buffer.write(data)
    return buffer


def write_asynchronously(fd, data, flags):
    setup, submit, get_events, destroy = AIO_CALLS
    buffer, context, event = aligned(data), ctypes.c_ulong(), (ctypes.c_int64 * 4)()
    address = ctypes.addressof(ctypes.c_char.from_buffer(buffer))
    block = ctypes.create_string_buffer(struct.pack("QIIHhIQQqQII", 0, 0, flags, 1, 0, fd, address, len(data), 0, 0, 0, 0))
    one = ctypes.c_long(1)
    assert LIBC.syscall(setup, 1, ctypes.byref(context)) == 0
    assert LIBC.syscall(submit, context, one, (ctypes.c_void_p * 1)(ctypes.addressof(block))) == 1
    assert LIBC.syscall(get_events, context, one, one, event, None) == 1
    LIBC.syscall(destroy, context)
    assert event[2] == len(data)


class Synchronous(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()

    def committed(self):
        shutil.rmtree(self.dir / "out", ignore_errors=True)
        self.reelfs("extract", self.image, "out")
        return read_files(self.dir / "out")

    def open(self, name, flags):
        fd = os.open(self.mnt / name, os.O_CREAT | flags)
        self.addCleanup(os.close, fd)
        return fd

    def assert_commits(self, name, flags, write):
        with self.subTest(name):
            write(self.open(name, flags))
            self.assertEqual(self.committed().get(name), DATA)

    def remount_in_place(self, options):
        if self.command("mount", "-i", "-n", "-o", f"remount,{options}", self.mnt, status=None).returncode:
            self.skipTest("needs the right to remount")

    def test_a_plain_write_is_not_committed_even_by_syncfs(self):
        self.mount()
        fd = self.open("file", os.O_WRONLY)
        os.write(fd, DATA)
        self.assertEqual(LIBC.syncfs(fd), 0)
        self.assertEqual(self.committed(), {})
        self.command("sync", self.mnt)
        self.assertEqual(self.committed(), {"file": DATA})

    def test_a_write_is_committed_if_its_descriptor_or_its_call_asks(self):
        self.mount()
        for access in "O_WRONLY", "O_RDWR", "O_WRONLY|O_DIRECT":
            flags = sum(getattr(os, name) for name in access.split("|"))
            for name in "SYNC", "DSYNC":
                self.assert_commits(f"{access} O_{name}", flags | getattr(os, f"O_{name}"),
                                    lambda fd: os.write(fd, aligned(DATA)))
                self.assert_commits(f"{access} RWF_{name}", flags,
                                    lambda fd: os.pwritev(fd, [aligned(DATA)], 0, getattr(os, f"RWF_{name}")))

    def test_an_asynchronous_write_is_committed_before_its_event(self):
        if not AIO_CALLS:
            self.skipTest("the numbers of this processor's system calls are not known")
        self.mount()
        for direct in 0, os.O_DIRECT:
            for flags, call_flags in (os.O_DSYNC, 0), (0, os.RWF_DSYNC):
                def write(fd):
                    # The kernel completes a write at once if it lengthens the file.
                    os.ftruncate(fd, len(DATA))
                    write_asynchronously(fd, DATA, call_flags)
                self.assert_commits(f"{direct} {flags}", os.O_WRONLY | direct | flags, write)

    def test_sendfile_msync_and_changes_of_size_are_committed(self):
        def through_mapping(fd):
            os.ftruncate(fd, len(DATA))
            with mmap.mmap(fd, 0) as mapping:
                mapping[:] = DATA
                mapping.flush()

        self.mount()
        (self.dir / "data").write_bytes(DATA)
        with open(self.dir / "data") as source:
            self.assert_commits("sent", os.O_WRONLY | os.O_SYNC, lambda fd: os.sendfile(fd, source.fileno(), 0, MIB))
        self.assert_commits("mapped", os.O_RDWR, through_mapping)
        fd = self.open("mapped", os.O_WRONLY | os.O_DSYNC)
        os.ftruncate(fd, 5)
        self.assertEqual(self.committed()["mapped"], DATA[:5])
        os.posix_fallocate(fd, 0, 8)
        self.assertEqual(self.committed()["mapped"], DATA[:5] + bytes(3))

    def test_a_long_synchronous_write_costs_one_commit(self):
        fd = os.open(self.mount() / "file", os.O_CREAT | os.O_WRONLY | os.O_SYNC)
        os.write(fd, noise(3 * MIB + 5))
        os.close(fd)
        self.crash()
        separators = self.json("dump", self.image, "--separators")["separators"]
        self.assertEqual([row["kind"] for row in separators].count("journal"), 1)
        self.assert_holds({"file": noise(3 * MIB + 5)})

    def assert_changes_commit(self, names_only):
        a, b, c, d = (self.mnt / name for name in "abcd")
        changes = [(True, lambda: os.close(os.open(a, os.O_CREAT))), (False, lambda: a.write_bytes(DATA)),
                   (True, d.mkdir), (False, lambda: a.chmod(0o600)), (True, lambda: os.link(a, b)),
                   (False, lambda: os.setxattr(a, "user.key", b"value")), (True, lambda: b.rename(c)),
                   (False, lambda: os.removexattr(a, "user.key")), (True, lambda: b.symlink_to("a")),
                   (False, lambda: os.truncate(a, 1)), (True, c.unlink), (True, d.rmdir)]
        before = self.reelfs("index", self.image).stdout
        for step, (is_of_a_name, change) in enumerate(changes):
            change()
            after = self.reelfs("index", self.image).stdout
            self.assertEqual(after != before, is_of_a_name or not names_only, step)
            before = after

    def test_the_sync_option_commits_every_change(self):
        self.mount("sync")
        self.assert_changes_commit(names_only=False)

    def test_the_dirsync_option_commits_each_change_of_a_name(self):
        self.mount("dirsync")
        self.assert_changes_commit(names_only=True)

    def test_a_remount_to_sync_holds_for_what_is_open_already(self):
        self.mount()
        fd = self.open("early", os.O_WRONLY)
        self.remount_in_place("sync")
        os.write(fd, DATA)
        self.assertEqual(self.committed(), {"early": DATA})
        self.assert_changes_commit(names_only=False)

    def test_the_daemon_notices_a_remount_to_read_only(self):
        (self.mount() / "file").write_bytes(DATA)
        self.remount_in_place("ro")
        wait_until(lambda: self.info()["volume"]["generation"] == 2, "the index")
        self.crash()
        self.assert_holds({"file": DATA})

    def test_the_synchronous_flag_of_a_file_is_refused_and_not_ignored(self):
        if not shutil.which("chattr"):
            self.skipTest("chattr is not installed")
        (self.mount() / "file").touch()
        self.assertIn("not supported", self.command("chattr", "+S", self.mnt / "file", status=1).stderr)

"""Ordinary programs on a mount."""

import ctypes
import errno
import mmap
import os
import stat
import struct
import sys
import threading
import unittest
from pathlib import Path

from harness import KIB, MIB, Case, noise
from snapshot import snapshot

AT_FDCWD, RENAME_NOREPLACE, RENAME_EXCHANGE = -100, 1, 2
NOBODY = 65534
as_root = unittest.skipUnless(os.geteuid() == 0, "needs root")


def renameat2(old, new, flags):
    if ctypes.CDLL(None, use_errno=True).renameat2(AT_FDCWD, bytes(old), AT_FDCWD, bytes(new), flags):
        raise OSError(ctypes.get_errno(), "renameat2")


class Mounted(Case):
    options = None

    def setUp(self):
        super().setUp()
        self.format()
        self.mount(self.options)
        self.file = self.mnt / "file"

    def fails(self, code, call, *arguments):
        with self.assertRaises(OSError) as caught:
            call(*arguments)
        self.assertEqual(errno.errorcode[caught.exception.errno], errno.errorcode[code])

    def survives(self):
        """The tree is the same after a remount, and again when it comes from the XML alone."""
        before = snapshot(self.mnt)
        self.remount(self.options)
        self.assertEqual(snapshot(self.mnt), before)
        self.remount(f"generation={self.json('info', self.mnt)['volume']['generation']}")
        self.assertEqual(snapshot(self.mnt), before)


class Data(Mounted):
    def test_rsync_of_a_real_tree_compares_equal_on_a_copy_of_the_image(self):
        source = "/usr/include/linux"
        self.command("rsync", "-aHAXS", source, self.mnt)
        self.unmount()
        self.command("cp", self.image, "b.tape")
        self.mount(image=self.dir / "b.tape")
        ownership = [] if os.geteuid() == 0 else ["--no-o", "--no-g"]
        self.assertEqual(self.command("rsync", "-aHAXnci", *ownership, source, self.mnt).stdout, "")
        self.assertEqual(len(os.listdir(self.mnt / "linux")), len(os.listdir(source)))

    def test_append_overwrite_and_truncate(self):
        expected = bytearray(noise(MIB + 5))
        self.file.write_bytes(expected)
        with open(self.file, "ab") as file:
            file.write(b"tail")
        with open(self.file, "r+b") as file:
            file.seek(512 * KIB - 3)
            file.write(b"across a record")
            file.truncate(MIB + 7)
            file.truncate(2 * MIB)
        expected[512 * KIB - 3:512 * KIB + 12] = b"across a record"
        self.survives()
        self.assertEqual(self.file.read_bytes(), expected + b"ta" + bytes(MIB - 7))

    def test_a_reader_sees_what_a_writer_has_not_closed(self):
        with open(self.file, "wb", buffering=0) as writer, open(self.file, "rb", buffering=0) as reader:
            for part in (b"first", noise(600 * KIB), b"last"):
                writer.write(part)
                self.assertEqual(reader.read(), part)
            os.pwrite(writer.fileno(), b"FIRST", 0)
            self.assertEqual(os.pread(reader.fileno(), 5, 0), b"FIRST")

    def test_a_reader_that_follows_a_writer_gets_its_bytes(self):
        lines = 3000
        for reader_comes_first in (True, False):
            path = self.mnt / f"log {reader_comes_first}"
            reader = os.open(path, os.O_RDONLY | os.O_CREAT) if reader_comes_first else None
            writer = os.open(path, os.O_WRONLY | os.O_CREAT)
            reader = reader or os.open(path, os.O_RDONLY)
            thread = threading.Thread(target=lambda: [os.write(writer, b"a line\n") for _ in range(lines)])
            thread.start()
            zeros = 0
            while thread.is_alive():
                zeros += os.pread(reader, MIB, 0).count(0)
            os.close(writer)
            os.close(reader)
            self.assertEqual(zeros, 0)
            self.assertEqual(path.read_bytes(), b"a line\n" * lines)

    def test_holes_use_no_tape_and_are_found(self):
        far = 1 << 42
        with open(self.file, "wb") as file:
            file.write(b"a" * 4096)
            file.seek(far)
            file.write(b"z")
            file.truncate(2 * far)
        self.remount()
        self.assertLess(self.image.stat().st_size, 8 * MIB)
        self.assertEqual(self.file.stat().st_blocks, 9)
        with open(self.file, "rb", buffering=0) as file:
            self.assertEqual(os.lseek(file.fileno(), 0, os.SEEK_HOLE), 4096)
            self.assertEqual(os.lseek(file.fileno(), 4096, os.SEEK_DATA), far)
            self.assertEqual(os.pread(file.fileno(), 3, far - 1), b"\0z\0")
            self.fails(errno.ENXIO, os.lseek, file.fileno(), far + 1, os.SEEK_DATA)

    def test_fallocate_lengthens_and_punches(self):
        self.file.write_bytes(b"x" * 100)
        self.command("fallocate", "-l", 200, self.file)
        self.command("fallocate", "-p", "-o", 10, "-l", 80, self.file)
        self.survives()
        self.assertEqual(self.file.read_bytes(), b"x" * 10 + bytes(80) + b"x" * 10 + bytes(100))

    def test_a_shared_mapping_is_written_back(self):
        expected = bytearray(noise(MIB))
        self.file.write_bytes(expected)
        with open(self.file, "r+b") as file:
            mapping = mmap.mmap(file.fileno(), 0)
        for target in (mapping, expected):
            target[5:9] = target[MIB - 4:] = b"edge"
        mapping.close()
        self.remount()
        self.assertEqual(self.file.read_bytes(), expected)

    def test_a_program_runs_from_the_mount(self):
        self.command("cp", "/bin/echo", self.mnt)
        self.assertEqual(self.command(self.remount() / "echo", "hello").stdout, "hello\n")

    def test_a_file_outlives_its_name_while_it_is_open(self):
        with open(self.file, "w+b", buffering=0) as file:
            file.write(noise(MIB))
            self.file.unlink()
            file.write(b"more")
            os.setxattr(self.mnt, "user.ltfs.sync", b"1")
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            self.assertEqual(os.pread(file.fileno(), 2 * MIB, 0), noise(MIB) + b"more")
            self.assertEqual((os.fstat(file.fileno()).st_nlink, os.listdir(self.mnt)), (0, []))
        self.assertEqual(os.listdir(self.remount()), [])

    def test_statfs_follows_what_is_written(self):
        before = os.statvfs(self.mnt)
        self.file.write_bytes(noise(8 * MIB))
        after = os.statvfs(self.mnt)
        self.assertAlmostEqual(before.f_blocks * before.f_frsize / 200e9, 1, delta=0.05)
        self.assertAlmostEqual((before.f_bavail - after.f_bavail) * after.f_frsize / (8 * MIB), 1, delta=0.02)


class Concurrent(Mounted):
    def test_eight_writers_and_their_readers_at_once(self):
        results = {}

        def work(number):
            data, step = noise(3 * MIB + number, number), 30000 * (number + 1)
            with open(self.mnt / str(number), "wb", buffering=0) as file:
                for at in range(0, len(data), step):
                    file.write(data[at:at + step])
            results[number] = (self.mnt / str(number)).read_bytes() == data

        threads = [threading.Thread(target=work, args=(number,)) for number in range(8)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.assertEqual(results, dict.fromkeys(range(8), True))
        self.survives()


class Names(Mounted):
    def test_any_name_comes_back_byte_for_byte(self):
        names = {bytes([byte]) + b"x" for byte in range(1, 256) if byte != ord("/")}
        names |= {b"\xff" * 255, b"n" * 255, "e\u0301".encode() * 85, b" ", b"...", b"_x~2", b"_x"}
        for name in names:
            os.symlink(name, os.path.join(bytes(self.mnt), name))
        self.fails(errno.ENAMETOOLONG, (self.mnt / ("n" * 256)).touch)
        self.survives()
        self.assertEqual({name: facts["target"] for name, facts in snapshot(self.mnt).items()}, {n: n for n in names})

    def test_rename_in_all_its_forms(self):
        a, b, empty, full = (self.mnt / name for name in ("a", "b", "empty", "full"))
        a.write_text("a")
        b.write_text("b")
        empty.mkdir()
        (full / "inner").mkdir(parents=True)
        self.fails(errno.EEXIST, renameat2, a, b, RENAME_NOREPLACE)
        self.fails(errno.ENOTEMPTY, empty.rename, full)
        self.fails(errno.EISDIR, a.rename, empty)
        self.fails(errno.EINVAL, full.rename, full / "inner" / "x")
        renameat2(a, full / "inner", RENAME_EXCHANGE)
        full.rename(empty)
        with open(b) as replaced:
            (empty / "inner").rename(b)
            self.assertEqual(replaced.read(), "b")
        self.survives()
        self.assertEqual((sorted(os.listdir(self.mnt)), b.read_text()), (["a", "b", "empty"], "a"))
        self.assertEqual([path.stat().st_nlink for path in (self.mnt, a, empty)], [4, 2, 2])

    def test_inode_numbers_and_hard_links_last(self):
        self.file.write_text("one")
        for name in ("second", "third"):
            os.link(self.file, self.mnt / name)
        number = self.file.stat().st_ino
        self.file.unlink()
        (self.remount() / "second").write_text("two")
        self.survives()
        third = self.mnt / "third"
        self.assertEqual((third.read_text(), third.stat().st_ino, third.stat().st_nlink), ("two", number, 2))

    def test_a_listing_misses_nothing_while_entries_come_and_go(self):
        names = {f"file {number:05}" for number in range(2000)}
        for name in names:
            (self.mnt / name).touch()
        seen = []
        with os.scandir(self.mnt) as entries:
            for entry in entries:
                seen.append(entry.name)
                os.rename(entry.path, self.mnt / f"a {entry.name}")
        self.assertEqual(seen, sorted(names))

    def test_a_place_in_a_listing_outlasts_a_visit_to_its_start(self):
        for number in range(300):
            (self.mnt / f"file {number:05}").touch()
        fd = os.open(self.mnt, os.O_RDONLY)
        self.addCleanup(os.close, fd)

        def entry_at(place):
            """Its name and the next place. There is room for just one struct dirent64."""
            entry = ctypes.create_string_buffer(40)
            os.lseek(fd, place, os.SEEK_SET)
            self.assertGreater(ctypes.CDLL(None).getdents64(fd, entry, ctypes.c_size_t(len(entry))), 0)
            return entry.raw[19:].split(b"\0")[0], int.from_bytes(entry.raw[8:16], sys.byteorder)

        names, place = {}, 0
        for _ in range(300):
            names[place], place = entry_at(place)
        self.assertEqual(len(set(names.values())), 300)
        entry_at(0)
        for place in reversed(names):
            self.assertEqual(entry_at(place)[0], names[place])
        last, before_last = sorted(names)[:-3:-1]
        self.assertEqual({entry_at(place)[0] for place in range(before_last, last)}, {names[before_last]})

    def test_directories_nest_past_the_length_of_a_path(self):
        def descend(create):
            fd = os.open(self.mnt, os.O_RDONLY)
            for _ in range(600):
                if create:
                    os.mkdir("d" * 20, dir_fd=fd)
                parent, fd = fd, os.open("d" * 20, os.O_RDONLY, dir_fd=fd)
                os.close(parent)
            number = os.fstat(fd).st_ino
            os.close(fd)
            return number

        number = descend(True)
        self.remount("generation=2")
        self.assertEqual(descend(False), number)


class Facts(Mounted):
    def test_times_keep_their_nanoseconds(self):
        times = (-1_000_000_001, 4_102_444_800_123_456_789)
        self.file.touch()
        os.utime(self.file, ns=times)
        self.survives()
        self.assertEqual((self.file.stat().st_atime_ns, self.file.stat().st_mtime_ns), times)

    def test_extended_attributes(self):
        values = {"user.text": b"plain", "user.empty": b"", "user.large": noise(64 * KIB), "user.reelfs.posix": b"1 2 3",
                  "user.a/b:\udcff": b" \0 "}
        self.file.touch()
        for name, value in {**values, "user.gone": b"x"}.items():
            os.setxattr(self.file, name, value)
        os.removexattr(self.file, "user.gone")
        self.fails(errno.EEXIST, os.setxattr, self.file, "user.text", b"", os.XATTR_CREATE)
        self.fails(errno.ENODATA, os.setxattr, self.file, "user.gone", b"", os.XATTR_REPLACE)
        self.fails(errno.EOPNOTSUPP, os.setxattr, self.file, "other.name", b"")
        self.survives()
        self.assertEqual(snapshot(self.mnt)[b"file"]["attributes"], values)

    def test_acls_follow_the_mode_and_are_inherited(self):
        self.command("setfacl", "-d", "-m", "u:7:rwx,o::-", self.mnt)
        self.file.touch()
        self.assertEqual(stat.S_IMODE(self.file.stat().st_mode), 0o660)
        self.file.chmod(0o640)
        (self.mnt / "sub").mkdir()
        self.survives()
        listing = self.command("getfacl", "-cnE", self.file).stdout.split()
        self.assertEqual(listing, ["user::rw-", "user:7:rwx", "group::r-x", "mask::r--", "other::---"])
        self.assertIn("default:user:7:rwx", self.command("getfacl", "-cn", self.mnt / "sub").stdout)

    @as_root
    def test_special_files_modes_and_owners(self):
        kinds = {"fifo": stat.S_IFIFO, "socket": stat.S_IFSOCK, "char": stat.S_IFCHR, "block": stat.S_IFBLK}
        for name, kind in kinds.items():
            os.mknod(self.mnt / name, kind, os.makedev(4000, 1000000))
            os.chown(self.mnt / name, 4000000000, 5)
            os.chmod(self.mnt / name, 0o7451)
            os.setxattr(self.mnt / name, "trusted.kind", name.encode())
        self.survives()
        found = (self.mnt / "block").stat()
        self.assertEqual((found.st_mode, found.st_uid, found.st_rdev),
                         (stat.S_IFBLK | 0o7451, 4000000000, os.makedev(4000, 1000000)))


@as_root
class Permissions(Mounted):
    options = "allow_other"

    def as_nobody(self, script, status=0):
        return self.command("sh", "-c", script, cwd=self.mnt, user=NOBODY, group=NOBODY, extra_groups=[], status=status)

    def test_a_mount_is_nosuid_and_nodev(self):
        line = next(line for line in Path("/proc/self/mounts").read_text(errors="replace").splitlines()
                    if line.split()[1] == str(self.mnt))
        self.assertLessEqual({"nosuid", "nodev", "default_permissions"}, set(line.split()[3].split(",")))

    def test_modes_and_acls_are_enforced(self):
        self.file.write_text("secret")
        self.file.chmod(0o600)
        self.assertIn("Permission denied", self.as_nobody("cat file", status=1).stderr)
        self.assertIn("Permission denied", self.as_nobody("touch new", status=1).stderr)
        self.command("setfacl", "-m", f"u:{NOBODY}:r", self.file)
        self.assertEqual(self.as_nobody("cat file").stdout, "secret")

    def test_a_write_by_another_user_clears_set_user_id(self):
        self.file.touch()
        self.file.chmod(0o4777)
        self.as_nobody("echo x >> file")
        self.assertEqual(stat.S_IMODE(self.file.stat().st_mode), 0o777)

    def test_set_group_id_without_the_execute_bit_stays_only_for_the_group(self):
        for script in "echo >>file", "truncate -s 1 file", "fallocate -l 9 file":
            for group, mode in (0, 0o666), (NOBODY, 0o2666):
                with self.subTest(script, group=group):
                    self.file.touch()
                    os.chown(self.file, 0, group)
                    self.file.chmod(0o6666)
                    self.as_nobody(script)
                    self.assertEqual(stat.S_IMODE(self.file.stat().st_mode), mode)

    def test_each_change_of_data_or_owner_clears_set_id_bits_and_capabilities(self):
        path, raw_sockets = self.mnt / "file", struct.pack("<5I", 0x02000000, 1 << 13, 0, 0, 0)
        for script, by_root in [("echo >>file", 0o6777), ("truncate -s 1 file", 0o6777), ("fallocate -l 9 file", 0o6777),
                                ("chgrp nogroup file", 0o777), ("chown '' file", 0o777)]:
            for user, mode in (0, by_root), (NOBODY, 0o777):
                with self.subTest(script, user=user):
                    path.write_bytes(b"data")
                    os.chown(path, NOBODY, NOBODY)
                    path.chmod(0o6777)
                    self.command("sh", "-c", script, cwd=self.mnt, user=user, group=NOBODY)
                    self.assertEqual(oct(stat.S_IMODE(path.stat().st_mode)), oct(mode))
            path.write_bytes(b"data")
            os.setxattr(path, "security.capability", raw_sockets)
            self.command("sh", "-c", script, cwd=self.mnt)
            self.assertEqual(os.listxattr(path), [], script)

    def test_a_write_clears_set_user_id_that_was_set_after_the_open(self):
        self.mnt.chmod(0o777)
        self.as_nobody("exec 3> file; chmod 4755 file; echo x >&3")
        self.assertEqual(stat.S_IMODE(self.remount().joinpath("file").stat().st_mode), 0o755)

    def test_an_acl_from_outside_the_group_clears_set_group_id(self):
        self.file.touch()
        os.chown(self.file, NOBODY, 5)
        self.file.chmod(0o2755)
        self.as_nobody("setfacl -m u:7:r file")
        self.assertEqual(stat.S_IMODE(self.file.stat().st_mode), 0o755)

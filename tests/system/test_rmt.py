"""reelfs rmt: the protocol itself, and GNU tar, cpio and mt as its clients."""

import errno
import io
import shutil
import struct
import unittest

from harness import KIB, MIB, REELFS, noise
from raw_tape import RawCase

RESET, FSF, BSF, FSR, BSR, WEOF, REWIND, OFFLINE, NOP, RETENSION, BSFM, FSFM, EOM, ERASE = range(14)
SETBLK, SEEK, TELL, LOCK, LOAD, UNLOAD, COMPRESSION, SETPART, WEOFI = 20, 22, 23, 28, 30, 31, 32, 33, 35
GMT_EOF, GMT_EOT, GMT_EOD, GMT_ONLINE = 0x80000000, 0x20000000, 0x08000000, 0x01000000
GMT_DR_OPEN, GMT_IM_REP_EN = 0x00040000, 0x00010000
OPEN, CLOSE = b"Oa.tape\n2\n", b"C\n"


def write(record):
    return b"W%d\n%s" % (len(record), record)


def read(size=100):
    return b"R%d\n" % size


def operate(code, count=1):
    return b"I%d\n%d\n" % (code, count)


def flags(status):
    return struct.unpack("5l2i", status)[3]


class Protocol(RawCase):
    def talk(self, *requests, words=(), status=0):
        """One answer for each request: the data, the number, or minus the errno."""
        output = io.BytesIO(self.reelfs("rmt", *words, input=b"".join(requests), status=status).stdout)
        answers = []
        for request in requests:
            line = output.readline()
            if line.startswith(b"E"):
                self.assertTrue(output.readline().strip())
                answers.append(-int(line[1:]))
            elif line:
                answers.append(output.read(int(line[1:])) if request[:1] in b"RS" else int(line[1:]))
        self.assertEqual(output.read(), b"")
        return answers

    def test_a_filemark_reads_as_nothing_and_the_end_of_data_as_an_error(self):
        self.format_raw()
        self.assertEqual(self.talk(OPEN, write(b"one"), CLOSE, OPEN, write(b"two\n")), [0, 3, 0, 0, 4])
        self.assertEqual(self.talk(OPEN, operate(REWIND), *[read()] * 6)[2:], [b"one", b"", b"two\n", b"", b"", -errno.EIO])

    def test_close_adds_a_filemark_only_after_a_record(self):
        self.format_raw()
        self.talk(OPEN, CLOSE, OPEN, write(b"a"), operate(WEOF), CLOSE, OPEN, write(b"b"), operate(REWIND), CLOSE)
        self.assertEqual(self.objects(), [("record", 1, 1), ("filemark", 1, 0)] * 2)

    def test_only_some_operations_end_the_file_that_is_being_written(self):
        for filemarks, codes in [(1, [REWIND, OFFLINE, SEEK, BSF, BSFM, NOP, SETBLK, SETPART]),
                                 (0, [FSF, FSR, BSR, FSFM, EOM, ERASE, RETENSION, LOAD, UNLOAD, LOCK, WEOF, WEOFI])]:
            for code in codes:
                self.format_raw("--force")
                self.talk(OPEN, write(b"a"), operate(code, 0), CLOSE)
                self.assertEqual(self.objects(), [("record", 1, 1)] + [("filemark", 1, 0)] * filemarks, code)

    def test_the_end_of_data_reads_as_nothing_only_once_and_only_after_a_filemark(self):
        self.format_raw()
        self.assertEqual(self.talk(OPEN, read()), [0, -errno.EIO])
        self.talk(OPEN, write(b"a"), CLOSE)
        self.assertEqual(self.talk(OPEN, read(), read())[1:], [b"", -errno.EIO])
        for motion, first in [(operate(FSF), b""), (operate(FSR, 2), b""), (operate(FSF, 2), -errno.EIO),
                              (operate(EOM), -errno.EIO), (operate(SEEK, 2), -errno.EIO)]:
            self.assertEqual(self.talk(OPEN, operate(REWIND), motion, read(), read())[3:], [first, -errno.EIO], motion)

    def test_an_unloaded_tape_is_gone_until_it_is_loaded(self):
        self.format_raw()
        answers = self.talk(OPEN, write(b"a"), operate(OFFLINE), read(), write(b"b"), operate(REWIND), b"S",
                            operate(LOAD), read())
        self.assertEqual(answers[3:6] + answers[7:], [-errno.ENOMEDIUM] * 3 + [0, b"a"])
        self.assertEqual(flags(answers[6]) & (GMT_ONLINE | GMT_DR_OPEN), GMT_DR_OPEN)

    def test_each_partition_goes_on_from_where_it_was_left(self):
        self.format_raw("--partitions", 2)
        self.talk(OPEN, write(b"a"), operate(SETPART, 1), write(b"other"), operate(WEOF), operate(SETPART, 0),
                  write(b"b"), CLOSE)
        self.assertEqual(self.talk(OPEN, operate(REWIND), read(), read(), read())[2:], [b"a", b"b", b""])

    def test_seeking_and_settings_that_change_nothing_succeed(self):
        self.format_raw()
        exchange = [(OPEN, 0), (write(b"a"), 1), (b"L0\n0\n", 0), (write(b"b"), 1), (operate(WEOFI), 0),
                    (operate(COMPRESSION, 1), 0), (operate(COMPRESSION, 0), -errno.EINVAL), (b"Oa.tape\n0\n", 0),
                    (operate(WEOF), -errno.EACCES), (operate(ERASE), -errno.EACCES)]
        self.assertEqual(self.talk(*[request for request, _ in exchange]), [answer for _, answer in exchange])
        self.assertEqual(self.objects(), [("record", 2, 1), ("filemark", 1, 0)])

    def test_the_status_shows_an_end_once_it_has_been_met(self):
        self.format_raw("--capacity", "64M", "--partitions", 16, "--compression", "none")
        answers = self.talk(OPEN, *[write(bytes(64 * KIB)), b"S"] * 70, operate(REWIND), b"S", operate(EOM), b"S")
        refused = answers.index(-errno.ENOSPC)
        ends = [flags(answers[i]) & (GMT_EOT | GMT_EOD) for i in (refused - 3, refused - 1, refused + 1, -3, -1)]
        self.assertEqual(ends, [0, GMT_EOT, GMT_EOD, 0, GMT_EOD])

    def test_spacing_back_after_a_write_does_not_count_the_new_filemark(self):
        self.format_raw()
        answers = self.talk(OPEN, write(b"a"), operate(WEOF), write(b"b"), operate(BSF), operate(FSF), read())
        self.assertEqual(answers[-1], b"b")

    def test_a_short_read_is_enomem_and_passes_the_record(self):
        self.format_raw()
        answers = self.talk(OPEN, write(b"long"), write(b"ok"), operate(REWIND), read(3), read(3))
        self.assertEqual(answers[-2:], [-errno.ENOMEM, b"ok"])

    def test_past_the_early_warning_every_other_write_fails_until_the_end(self):
        self.format_raw("--capacity", "64M", "--partitions", 16, "--compression", "none")
        answers = self.talk(OPEN, *[write(bytes(64 * KIB))] * 100)[1:]
        first = answers.index(-errno.ENOSPC)
        self.assertEqual(answers[first:first + 4], [-errno.ENOSPC, 64 * KIB] * 2)
        self.assertEqual(answers[-3:], [-errno.ENOSPC] * 3)
        self.assertEqual(self.objects(), [("record", answers.count(64 * KIB), 64 * KIB), ("filemark", 1, 0)])

    def test_status_is_a_struct_mtget(self):
        self.format_raw()
        answers = self.talk(OPEN, write(b"a"), operate(WEOF), b"S", write(b"b"), b"S\n")
        self.assertEqual(struct.unpack("5l2i", answers[3]), (0x72, 0, 0, GMT_ONLINE | GMT_IM_REP_EN | GMT_EOF, 0, 1, 0))
        self.assertEqual(struct.unpack("5l2i", answers[5])[-2:], (1, 1))

    def test_open_flags_come_as_numbers_or_names(self):
        self.format_raw()
        for flags, writes in [(b"0", False), (b"577", True), (b"64|2", True), (b"CREAT|WRONLY", True), (b"0 O_RDWR", True),
                              (b"2 O_RDONLY", False)]:
            self.assertEqual(self.talk(b"Oa.tape\n%s\n" % flags, write(b"x")), [0, 1 if writes else -errno.EBADF], flags)

    def test_bad_requests_are_answered_and_the_next_is_served(self):
        self.format_raw()
        exchange = [(read(), -errno.EBADF), (write(b"x"), -errno.EBADF), (CLOSE, -errno.EBADF),
                    (b"Onone.tape\n66\n", -errno.ENOENT), (b"Oa.tape\nsoon\n", -errno.EINVAL), (OPEN, 0),
                    (b"Rx\n", -errno.EINVAL), (operate(RESET), -errno.ENOSYS), (operate(TELL), -errno.ENOSYS),
                    (operate(FSF), -errno.EIO), (operate(WEOF, -1), -errno.EINVAL),
                    (write(bytes(16 * MIB + 9)), -errno.EINVAL), (write(b"x"), 1)]
        self.assertEqual(self.talk(*[request for request, _ in exchange]), [answer for _, answer in exchange])
        self.assertEqual(self.objects(), [("record", 1, 1), ("filemark", 1, 0)])
        self.assertFalse((self.dir / "none.tape").exists())

    def test_input_that_is_out_of_step_ends_the_service_and_keeps_whole_records(self):
        self.format_raw()
        for garbage in (b"W9\nhalf", b"Wx\nI13\n1\n", b"hello\n", b"O" + b"x" * 5000 + b"\n0\n"):
            self.assertLess(self.talk(OPEN, write(b"x"), garbage, status=1)[-1], 0)
        self.assertEqual(self.objects(), [("record", 1, 1), ("filemark", 1, 0)] * 4)

    def test_protected_cartridges_refuse_writes(self):
        self.format_raw("--worm")
        self.assertEqual(self.talk(OPEN, write(b"a"), operate(REWIND), write(b"b"), operate(EOM), write(b"c")),
                         [0, 1, 0, -errno.EPERM, 0, 1])
        self.reelfs("cm", self.image, "--write-protect", "on")
        self.assertEqual(self.talk(OPEN, b"Oa.tape\n0\n", operate(REWIND), read()), [-errno.EROFS, 0, 0, b"a"])

    def test_a_planted_write_error_is_eio(self):
        self.format_raw()
        self.reelfs("drive", self.drive, "set", "fail-after=5")
        answers = self.talk(OPEN, write(b"1234"), operate(WEOF), write(b"56"), CLOSE, words=("--drive", self.drive))
        self.assertEqual(answers, [0, 4, 0, -errno.EIO, -errno.EIO])
        self.assertEqual(self.read_file(0), b"1234")


class Clients(RawCase):
    """The host's name is only a word that the client hands to the script."""

    def setUp(self):
        super().setUp()
        self.rsh = self.dir / "rsh"
        self.rsh.write_text(f'#!/bin/sh\nexec "{REELFS}" rmt "$@"\n')
        self.rsh.chmod(0o755)
        self.files = {f"file{i}": noise(30_000 * i + 1, i) for i in range(3)}
        for name, data in self.files.items():
            (self.dir / name).write_bytes(data)
        self.out = self.dir / "out"
        self.out.mkdir()

    def client(self, program, *words, **options):
        return self.command(program, f"--rsh-command={self.rsh}", *words, **options)

    def tar(self, *words, **options):
        return self.client("tar", "-f", f"localhost:{self.image}", *words, **options)

    def extracted(self):
        return {path.name: path.read_bytes() for path in self.out.iterdir()}

    def test_tar_keeps_several_archives_on_one_tape(self):
        self.format_raw()
        for name in self.files:
            self.tar("-c", name)
        for number in (2, 0):
            self.mt("asf", number)
            self.tar("-x", "-C", self.out)
        self.assertEqual(self.extracted(), {name: self.files[name] for name in ("file0", "file2")})

    def test_tar_appends_to_the_last_archive(self):
        self.format_raw()
        self.tar("-c", "file0", "file1")
        self.mt("rewind")
        self.tar("-r", "file2")
        self.mt("rewind")
        self.tar("-x", "-C", self.out)
        self.assertEqual(self.extracted(), self.files)

    def test_tar_verifies_what_it_wrote(self):
        self.format_raw()
        self.assertEqual(self.tar("-cvW", "file1").stdout.splitlines(), ["file1", "Verify file1"])

    def test_tar_continues_on_a_second_tape(self):
        data = noise(10 * MIB)
        (self.dir / "large").write_bytes(data)
        second = self.dir / "b.tape"
        for image in (self.image, second):
            self.format_raw("--capacity", "64M", "--partitions", 8, image=image)
        self.tar("-f", f"localhost:{second}", "-cM", "large")
        for image in (self.image, second):
            self.assertGreater(self.json("mt", image, "tell")["block"], 100)
            self.reelfs("mt", image, "rewind")
        self.tar("-f", f"localhost:{second}", "-xM", "-C", self.out)
        self.assertTrue(self.extracted() == {"large": data})

    def test_the_program_named_reelfs_rsh_needs_no_script(self):
        self.format_raw()
        self.rsh = self.dir / "reelfs-rsh"
        self.rsh.symlink_to(REELFS)
        self.client("tar", "-cf", f"someone@localhost:{self.image}", "file1")
        self.assertEqual(self.command("tar", "-xO", input=self.read_file(0)).stdout, self.files["file1"])

    @unittest.skipUnless(shutil.which("cpio"), "cpio is not installed")
    def test_cpio_reads_what_it_wrote(self):
        self.format_raw()
        self.client("cpio", "-o", "-H", "newc", "-F", f"localhost:{self.image}", input="\n".join(self.files))
        self.mt("rewind")
        self.client("cpio", "-i", "-F", f"localhost:{self.image}", cwd=self.out)
        self.assertEqual(self.extracted(), self.files)

    @unittest.skipUnless(shutil.which("mt-gnu"), "mt-gnu is not installed")
    def test_gnu_mt_moves_the_tape(self):
        self.format_raw()
        for _ in range(3):
            self.write(b"ab", "-b", 1)
        for words, block in [("rewind", 0), ("fsf 2", 6), ("fsr", 7), ("bsr", 6), ("bsf", 5), ("asf 1", 3), ("eom", 9),
                             ("weof 2", 11), ("seek 4", 4), ("erase", 4), ("offline", 0), ("eom", 4)]:
            self.client("mt-gnu", "-f", f"localhost:{self.image}", *words.split())
            self.assertEqual(self.block(), block, words)
        self.assertIn("Input/output error", self.client("mt-gnu", "-f", f"localhost:{self.image}", "fsf", status=2).stderr)

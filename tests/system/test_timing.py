"""A mount with -o timing. A host that is slow enough makes one write take hours, so what returns has not waited for it."""

import subprocess
import time

from harness import KIB, MIB, TIMEOUT_S, is_mounted, noise, wait_until
from ltfs_volume import VolumeCase, fsync


class Pace(VolumeCase):
    def test_callers_wait_for_the_load_the_write_and_the_unload(self):
        self.format()
        started = time.monotonic()
        (self.mount("timing=0.01") / "file").write_bytes(noise(MIB))
        fsync(self.mnt)
        emulated = self.info(self.mnt)["drive"]["seconds"]
        self.assertGreater(emulated, 19)
        self.assertGreaterEqual(time.monotonic() - started, 0.01 * emulated)
        self.unmount()
        self.assertGreaterEqual(time.monotonic() - started, 0.01 * (emulated + 19))

    def test_concurrent_readers_get_their_own_bytes_from_held_replies(self):
        self.format()
        files = {str(number): noise(MIB + number, number) for number in range(4)}
        self.store(files)
        self.mount("timing=0.003")
        readers = [subprocess.Popen(["cp", self.mnt / name, self.dir]) for name in files]
        self.assertEqual([reader.wait(TIMEOUT_S) for reader in readers], [0] * 4)
        self.assert_files({name: (self.dir / name).read_bytes() for name in files}, files)
        self.unmount()


class BusyDrive(VolumeCase):
    NEW = noise(500 * KIB)  # more than a data set, and less than a record

    def setUp(self):
        super().setUp()
        self.format()
        self.store({"sub/old": noise(MIB)})
        (self.mount("timing=0.001") / "new").write_bytes(self.NEW)
        self.reelfs("drive", self.mnt, "set", "host-rate=0.000001")
        self.writer = self.start("sync", self.mnt / "new")
        wait_until(lambda: self.info(self.mnt)["drive"]["seconds"] > 1e7, "the write to begin")

    def start(self, *words):
        program = subprocess.Popen(words, stdout=subprocess.DEVNULL)
        self.addCleanup(program.wait, TIMEOUT_S)
        self.addCleanup(program.kill)
        return program

    def end_daemon(self):
        """A signal after the unmount ends its wait for the tape."""
        daemon = self.daemons.pop(self.mnt)
        wait_until(lambda: daemon.terminate() or daemon.poll() is not None, "the daemon")
        self.assertEqual(daemon.returncode, 0, self.log())

    def test_the_tree_can_be_listed_and_changed(self):
        self.assertIn(" 1048576 ", self.command("ls", "-lR", self.mnt).stdout)
        self.command("mkdir", self.mnt / "made")
        self.assertIsNone(self.writer.poll())

    def test_a_waiting_writer_and_reader_can_be_killed(self):
        reader = self.start("cat", self.mnt / "sub/old")
        wait_until(lambda: self.info(self.mnt)["drive"]["data_sets_read"] > 1, "the read to begin")
        for program in reader, self.writer:
            self.assertIsNone(program.poll())
            program.kill()
            self.assertEqual(program.wait(TIMEOUT_S), -9)
        self.command("fusermount3", "-u", self.mnt)
        self.end_daemon()
        self.assert_holds({"sub/old": noise(MIB), "new": self.NEW})

    def test_a_daemon_that_is_stopped_answers_those_who_wait(self):
        self.end_daemon()
        self.assertEqual((self.writer.wait(TIMEOUT_S), is_mounted(self.mnt)), (0, False))
        self.assert_complete()

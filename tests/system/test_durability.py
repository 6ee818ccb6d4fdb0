"""Crashes, the ways to unmount, and disks and cartridges that fill or fail."""

import errno
import itertools
import os
import random
import resource
import signal
import threading

from harness import KIB, MIB, REELFS, is_mounted, noise, wait_until
from ltfs_volume import VolumeCase, create_empty_files, fsync, read_files, sample_files, write_files


class Crash(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()

    def test_what_was_synced_survives_with_no_repair(self):
        files = sample_files()
        write_files(self.mount(), files)
        fsync(self.mnt / "big")
        self.crash()
        self.assert_files(read_files(self.mount()), files)
        (self.mnt / "big").rename(self.mnt / "sub/big")
        files["sub/big"] = files.pop("big")
        fsync(self.mnt / "sub")
        self.crash()
        self.check()
        self.assert_holds(files, options=None)
        self.assert_complete()

    def test_the_next_mount_says_what_was_dropped(self):
        self.store({"old": b"old"})
        write_files(self.mount(), {"unsynced": noise(48 * MIB)})
        self.crash()
        self.assert_holds({"old": b"old"}, options=None)
        self.assertRegex(self.log(), r"not unmounted; it is at generation 2, and \d{7,} bytes .* dropped")
        self.assert_holds({"old": b"old"})
        self.assertEqual(self.log(), "")

    def write_until_killed(self, first, synced, enough):
        try:
            for number in itertools.count(first):
                (self.mnt / "partial").write_bytes(noise(number * 7919 % (700 * KIB), number))
                (self.mnt / "partial").rename(self.mnt / str(number))
                if number % 5 == 4:
                    os.setxattr(self.mnt, "user.ltfs.sync", b"1")
                else:
                    fsync(self.mnt)
                synced.append(number)
                enough.release()
        except OSError:
            enough.release(100)

    def test_kills_at_random_moments_lose_nothing_synced(self):
        chance, count = random.Random(1), 0
        self.mount()
        for _ in range(8):
            synced, enough = [], threading.Semaphore(0)
            writer = threading.Thread(target=self.write_until_killed, args=(count, synced, enough))
            writer.start()
            for _ in range(chance.randint(1, 5)):
                enough.acquire()
            writer.join(chance.random() / 100)
            self.daemons[self.mnt].kill()
            writer.join()
            self.crash()
            found = read_files(self.mount())
            count = len(found)
            self.assertIn(count - synced[-1], (1, 2))
            self.assert_files(found, {str(n): noise(n * 7919 % (700 * KIB), n) for n in range(count)})
        self.unmount()
        self.assert_complete()

    def test_a_dead_mount_is_named_and_cleared(self):
        self.mount()
        self.daemons[self.mnt].kill()
        self.daemons[self.mnt].wait()
        self.refused("mount", self.image, self.mnt, saying="dead mount.*reelfs unmount")
        elsewhere = self.mount(at=self.dir / "elsewhere")
        write_files(elsewhere, sample_files())
        self.assertEqual(self.unmount(elsewhere).stderr, "")
        self.assertIn("died", self.reelfs("unmount", self.mnt).stderr)
        self.assertFalse(is_mounted(self.mnt))


class Unmounting(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()

    def mount_in_background(self, **options):
        self.mnt.mkdir(exist_ok=True)
        self.addCleanup(self.command, "fusermount3", "-uzq", self.mnt, status=None)
        self.reelfs("mount", self.image, self.mnt, **options)

    def test_signals_leave_a_complete_volume(self):
        def as_a_script_starts_a_job():
            signal.signal(signal.SIGINT, signal.SIG_IGN)

        files = {}
        for stop, start in itertools.product((signal.SIGINT, signal.SIGTERM), (self.mount, self.mount_in_background)):
            start(preexec_fn=as_a_script_starts_a_job)
            name = f"{stop.name}-{start.__name__}"
            files[name] = noise(300 * KIB, len(files))
            with open(self.mnt / name, "wb", buffering=0) as still_open:
                still_open.write(files[name])
                os.kill(self.info(self.mnt)["mount"]["pid"], stop)
                wait_until(lambda: not is_mounted(self.mnt), "the unmount")
                self.assert_complete()
        self.assert_holds(files)

    def test_more_signals_do_not_cut_the_last_index_short(self):
        create_empty_files(self.mount(), 2000)
        daemon = self.daemons[self.mnt]
        wait_until(lambda: daemon.terminate() or daemon.poll() is not None, "the daemon")
        self.assertEqual((daemon.returncode, self.info()["volume"]["files"]), (0, 2000))
        self.assert_complete()

    def test_a_command_right_after_fusermount_waits_for_the_index(self):
        for count in range(50):
            self.mount_in_background()
            self.assertEqual(len(os.listdir(self.mnt)), count)
            (self.mnt / str(count)).write_bytes(b"data")
            self.command("fusermount3", "-u", self.mnt)
            if count % 2:
                volume = self.info()["volume"]
                self.assertEqual((volume["files"], volume["complete"]), (count + 1, True))

    def test_a_mounted_image_is_refused_by_its_mount_point(self):
        write_files(self.mount(), {"file": b"data"})
        (self.dir / "second").mkdir()
        for words, status in [(["format", "--force"], 1), (["check", "--repair"], 8), (["mount", "second"], 1),
                              (["mount", "second", "-o", "ro"], 1), (["check"], 8)]:
            self.refused(words[0], self.image, *words[1:], saying=f"mounted at {self.mnt};", status=status)
        self.unmount()
        self.assert_holds({"file": b"data"})

    def test_a_busy_mount_stays(self):
        with open(self.mount() / "file", "w"):
            self.refused("unmount", self.mnt, saying="in use")
        self.unmount()
        self.refused("unmount", self.mnt, saying="not a reelfs mount")

    def test_unmount_outlasts_a_program_that_holds_the_mount_for_a_moment(self):
        self.mount()
        environment = os.environ | {"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":detect_leaks=0"}
        self.command("strace", "-o", "trace", "-e", "trace=umount2", "-e", "inject=umount2:error=EBUSY:when=1..2",
                     REELFS, "unmount", self.mnt, env=environment)
        self.assertEqual((self.dir / "trace").read_text().count("INJECTED"), 2)
        self.assertFalse(is_mounted(self.mnt))

    def test_sync_at_close_writes_a_generation_for_each_file(self):
        self.store({"a": b"1", "b": b"2"}, "sync_type=close")
        self.assert_holds({"a": b"1", "b": b"2"}, "generation=3")


class WriteFailure(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()
        self.files = sample_files()

    def assert_failure_reaches_every_caller(self, cause):
        write_files(self.mnt, self.files)
        fsync(self.mnt)
        with open(self.mnt / "doomed", "wb", buffering=0) as doomed:
            with self.assertRaises(OSError):
                for _ in range(16):
                    doomed.write(noise(MIB))
                os.fsync(doomed.fileno())
            self.assert_fails(errno.EIO, doomed.write, b"more")
            self.assert_fails(errno.EIO, os.fsync, doomed.fileno())
        self.assert_fails(errno.EIO, os.setxattr, self.mnt, "user.ltfs.sync", b"1")
        self.assertRegex(self.info(self.mnt)["not_writable"], cause)
        self.assertTrue((self.mnt / "big").read_bytes() == self.files["big"])
        self.assertRegex(self.unmount(status=1).stderr, cause)
        self.assert_holds(self.files)

    def test_a_full_host_disk(self):
        self.mount(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (12 * MIB, 12 * MIB)))
        self.assert_failure_reaches_every_caller("File too large")
        self.store({"later": b"works"})
        self.assert_complete()

    def test_a_permanent_write_error(self):
        self.reelfs("drive", "a.drive", "set", "fail-after=3M")
        self.mount("drive=a.drive")
        self.assert_failure_reaches_every_caller("write error")
        self.assertRegex(self.info()["not_writable"], "write error")
        self.assert_fails(errno.EROFS, (self.mount() / "new").touch)
        self.assertRegex(self.log(), "read-only: .*write error")
        self.unmount()
        self.check(status=4)
        self.repair()
        self.store({"later": b"works"})


class FullCartridge(VolumeCase):
    def fill(self):
        files = {}
        with self.assertRaises(OSError) as caught:
            for number in range(100):
                (self.mnt / str(number)).write_bytes(data := noise(MIB, number))
                files[str(number)] = data
        self.assertEqual(caught.exception.errno, errno.ENOSPC)
        return files

    def test_the_index_fits_and_later_mounts_change_no_record(self):
        self.format("--capacity", "100M")
        names = create_empty_files(self.mount() / "names", 20000, length=200)
        files = self.fill()
        self.assertGreater(len(files), 20)
        self.unmount()
        before = self.json("dump", self.image)
        self.assertRegex(self.info()["not_writable"], "full")
        for _ in range(3):
            self.assertEqual(len(os.listdir(self.mount() / "names")), len(names))
            self.assert_files({name: (self.mnt / name).read_bytes() for name in files}, files)
            self.assert_fails(errno.ENOSPC, (self.mnt / "more").write_bytes, b"more")
            self.assert_fails(errno.ENOSPC, (self.mnt / "0").write_bytes, b"more")
            self.assertRegex(self.log(), "full")
            self.unmount()
        self.assertEqual(self.json("dump", self.image), before)
        self.assert_complete()

    def test_fallocate_refuses_what_cannot_fit(self):
        self.format("--capacity", "100M")
        with open(self.mount() / "file", "wb") as file:
            self.assert_fails(errno.ENOSPC, os.posix_fallocate, file.fileno(), 0, 100 * MIB)
            os.posix_fallocate(file.fileno(), 100 * MIB, 10 * MIB)
        self.assertEqual((self.mnt / "file").stat().st_size, 110 * MIB)

    def test_syncs_and_a_crash_leave_room_for_the_index(self):
        self.format("--capacity", "64M", "--modulation", "none")
        self.mount()
        files = self.fill()
        with self.assertRaises(OSError) as caught:
            for number in range(100000):
                os.mknod(self.mnt / f"{number:0200}")
                fsync(self.mnt)
        self.assertEqual(caught.exception.errno, errno.ENOSPC)
        self.crash()
        self.assertEqual(len(os.listdir(self.mount())), len(files) + 1 + number)
        self.unmount()
        self.assert_complete()

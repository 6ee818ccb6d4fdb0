"""The drive's faults, its clock and its protections, as a mount meets them."""

import errno
import os

from harness import MIB, noise
from ltfs_volume import VolumeCase, fsync, read_files, sample_files, write_files


class Faults(VolumeCase):
    def write(self, size):
        """Returns what the drive has counted since the mount."""
        write_files(self.mnt, {"file": noise(size)})
        fsync(self.mnt)
        return self.info(self.mnt)["drive"]

    def test_a_dead_track_costs_rewrites_and_seven_stop_the_write(self):
        self.format("--type", "lto8", "--modulation", "none")
        self.reelfs("drive", self.mount(), "set", "dead-tracks=3")
        drive = self.write(19 * MIB)
        self.assertTrue(6 <= drive["rewrites"] / drive["data_sets_written"] <= 9, drive)
        self.reelfs("drive", self.mnt, "set", "dead-tracks=0-6")
        self.assert_fails(errno.EIO, self.write, MIB)
        drive = self.info(self.mnt)["drive"]
        self.assertEqual((drive["write_failures"], drive["sense"]), (1, {"key": 3, "asc": 12, "ascq": 0}))
        self.assertIn(6, [alert["flag"] for alert in drive["alerts"]])
        self.assertRegex(self.reelfs("info", self.mnt).stdout, r"(?s)Alerts .*6 .*sense 03/0c00.*1 failure")
        self.unmount(status=1)
        self.assert_holds({"file": noise(19 * MIB)})

    def test_drift_is_calibrated_and_debris_is_brushed_off(self):
        self.format()
        self.reelfs("drive", self.mount(), "set", "debris-tracks=5")
        drive = self.write(6 * MIB)
        self.assertEqual((drive["rechucks"], drive["calibrations"]), (1, 0))
        self.reelfs("drive", self.mnt, "set", "drift=1")
        drive = self.write(6 * MIB)
        self.assertEqual(drive["calibrations"], 1)
        self.assertEqual(self.write(2 * MIB)["rewrites"], drive["rewrites"])

    def test_the_drive_file_keeps_what_the_drive_learnt(self):
        self.format()
        self.reelfs("drive", "a.drive", "set", "dead-tracks=2")
        rechucks = []
        for _ in range(2):
            self.mount("drive=a.drive")
            rechucks.append(self.write(6 * MIB)["rechucks"])
            self.unmount()
        self.assertEqual(rechucks, [1, 0])


class Protection(VolumeCase):
    def assert_read_only(self, why, files):
        self.assertRegex(self.info()["not_writable"], why)
        self.assert_files(read_files(self.mount()), files)
        self.assertRegex(self.log(), why)
        self.assert_fails(errno.EROFS, (self.mnt / "new").touch)
        self.assert_fails(errno.EROFS, open, self.mnt / "big", "r+b")
        self.unmount()

    def test_the_tab(self):
        self.format()
        self.store(sample_files())
        self.reelfs("cm", self.image, "--write-protect", "on")
        before = self.digest()
        self.assert_read_only("write-protect", sample_files())
        self.refused("format", self.image, "--force", saying="write-protect")
        self.refused("check", self.image, "--repair", saying="write-protect", status=8)
        self.assertEqual(self.digest(), before)
        self.reelfs("cm", self.image, "--write-protect", "off")
        self.store({"new": b""})

    def test_the_lock(self):
        def lock(state):
            os.setxattr(self.mnt, "user.ltfs.volumeLockState", state)

        self.format()
        write_files(self.mount(), sample_files())
        lock(b"1")
        self.unmount()
        self.assert_read_only("locked; set", sample_files())
        self.mount()
        lock(b"0")
        write_files(self.mnt, {"more": b""})
        lock(b"2")
        self.assert_fails(errno.EROFS, lock, b"0")
        self.unmount()
        self.assert_read_only("locked for good", sample_files() | {"more": b""})

    def rsync(self, files):
        write_files(self.dir / "source", files)
        self.command("rsync", "-a", "source/", self.mount())
        self.unmount()

    def test_a_write_once_volume_takes_new_files_and_keeps_the_old(self):
        self.format("--worm")
        self.rsync(sample_files())
        self.rsync({"sub/later": b"later"})
        big, new = self.mount() / "big", self.mnt / "new"
        new.write_bytes(b"new")
        for action, *arguments in [(open, big, "r+b"), (os.truncate, big, 0), (os.unlink, big), (os.chmod, big, 0),
                                   (os.rename, big, self.mnt / "moved"), (os.rename, new, big), (os.utime, big),
                                   (os.setxattr, big, "user.a", b""), (os.rename, self.mnt / "sub", self.mnt / "moved")]:
            self.assert_fails(errno.EPERM, action, *arguments)
        self.unmount()
        self.refused("format", self.image, "--force", saying="write-once")
        self.assert_holds(sample_files() | {"sub/later": b"later", "new": b"new"})
        self.assert_complete()

    def test_a_write_once_volume_depends_on_its_memory(self):
        self.format("--worm")
        self.format(image="other")
        self.store(sample_files())
        whole = self.image.read_bytes()
        for words, cause in [(["--cm-from", "other"], "swapped"), (["--clear-worm-flag"], "flag was cleared")]:
            self.damage(*words)
            self.refused("mount", self.image, self.mnt, saying=cause)
            self.refused("format", self.image, "--force", saying="write-once")
            self.check(status=4)
            self.image.write_bytes(whole)
        self.damage("--cm")
        self.assert_read_only("memory cannot be read", sample_files())

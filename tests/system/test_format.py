"""Making cartridges, and refusing what is not one."""

import itertools
import os
import shutil
import struct
import zlib

from harness import KIB, MIB, REELFS, WITHOUT_C3, noise
from ltfs_volume import VolumeCase, sample_files


class Refusals(VolumeCase):
    def assert_refused(self, saying):
        self.mnt.mkdir(exist_ok=True)
        before = self.image.is_file() and self.digest()
        for words, status in [(["mount", self.mnt], 1), (["info"], 1), (["index"], 1)]:
            self.refused(words[0], self.image, *words[1:], saying=f"a.tape: .*{saying}", status=status)
        self.assertEqual(self.image.is_file() and self.digest(), before)
        self.assertEqual(set(os.listdir(self.dir)) - {"a.tape"}, {"mnt"})

    def assert_check_fails_too(self, saying):
        self.assert_refused(saying)
        before = self.image.is_file() and self.digest()
        self.refused("check", self.image, "--repair", saying=saying, status=8)
        self.assertEqual(self.image.is_file() and self.digest(), before)

    def test_a_missing_image(self):
        self.assert_check_fails_too("No such file")

    def test_a_foreign_file(self):
        for contents in (b"", b"hello\n", noise(2 * MIB)):
            self.image.write_bytes(contents)
            self.assert_check_fails_too("not a")
        self.refused("check", self.image, saying="a search found no tape", status=8)

    def test_a_truncated_image(self):
        self.format(*WITHOUT_C3)
        os.truncate(self.image, self.image.stat().st_size - 500 * KIB)
        self.assert_refused("truncated")

    def test_a_newer_format(self):
        self.format()
        with open(self.image, "r+b") as image:
            for slot in (0, 512 * KIB):
                image.seek(slot)
                header = bytearray(image.read(128))
                header[8] = 2
                image.seek(slot)
                image.write(header + struct.pack("<I", zlib.crc32(header)))
        self.assert_check_fails_too("version 2")

    def test_a_raw_tape_does_not_mount(self):
        self.format("--raw")
        self.mnt.mkdir()
        before = self.digest()
        self.refused("mount", self.image, self.mnt, saying="no LTFS volume")
        self.assertEqual(self.digest(), before)

    def test_a_bad_mount_point_or_option(self):
        self.format()
        before = self.digest()
        self.refused("mount", self.image, self.mnt, saying="mnt: .*No such file")
        self.refused("mount", self.image, self.image, saying="not a directory")
        self.mnt.mkdir()
        self.reelfs("drive", "mnt/a.drive", "set", "seed=1")
        self.refused("mount", self.image, self.mnt, "-o", "drive=mnt/a.drive", saying="would hide")
        for option in ("generation=0", "timing=soon", "nonsense"):
            self.refused("mount", self.image, self.mnt, "-o", option, saying=option.split("=")[0], status=2)
        self.assertEqual(self.digest(), before)

    def test_a_missing_fuse_device(self):
        if self.command("unshare", "-m", "true", status=None).returncode:
            self.skipTest("a private mount namespace needs root")
        self.format()
        self.mnt.mkdir()
        before = self.digest()
        # Relative names still work if the build or the scratch directory is beneath /dev.
        shutil.copy(REELFS, self.dir / "reelfs")
        done = self.command("unshare", "-m", "sh", "-c", 'mount -t tmpfs none /dev && exec "$@"', "sh",
                            "./reelfs", "mount", self.image.name, self.mnt.name, status=1)
        self.assertRegex(done.stderr, r"\A[^\n]*/dev/fuse is missing[^\n]*\n\Z")
        self.assertEqual(self.digest(), before)

    def test_format_replaces_a_file_only_by_force(self):
        self.image.write_bytes(b"precious")
        self.refused("format", self.image, saying="exists; --force")
        self.refused("format", self.image, "--force", "--capacity", "1M", saying="capacity", status=2)
        self.assertEqual(self.image.read_bytes(), b"precious")
        self.format("--force", "--name", "Fresh")
        self.assertEqual((self.info()["volume"]["name"], os.listdir(self.dir)), ("Fresh", ["a.tape"]))


class Recording(VolumeCase):
    def assert_round_trip(self, **choices):
        with self.subTest(**choices):
            self.format("--force", *[f"--{option}={value}" for option, value in choices.items()])
            self.store(sample_files())
            self.assert_holds(sample_files())
            self.assertLessEqual(choices.items(), self.info()["cartridge"].items())

    def test_every_type(self):
        for name in ("lto1", "lto2", "lto5", "lto6", "lto7", "lto8", "lto9"):
            self.assert_round_trip(type=name)

    def test_every_compression_and_modulation(self):
        for compression, modulation in itertools.product(("sldc", "zstd", "none"), ("rll17", "none")):
            self.assert_round_trip(compression=compression, modulation=modulation)

    def test_random_data_grows_by_the_codes_rates(self):
        for modulation, ratio in [("rll17", 1.9), ("none", 1.25)]:
            self.format("--force", "--modulation", modulation)
            blank = self.image.stat().st_size
            self.store({"random": noise(24 * MIB)})
            self.assertAlmostEqual((self.image.stat().st_size - blank) / (24 * MIB), ratio, delta=0.07)

    def test_the_space_under_overwritten_indexes_is_used_again(self):
        self.format(*WITHOUT_C3)
        sizes = []
        for cycle in range(24):
            self.store({"file": b"%d" % cycle})
            sizes.append(self.image.stat().st_size)
        # Each generation keeps one data set, in the data partition.
        self.assertLess(sizes[-1] - sizes[3], 22 * self.data_set("b", 0)["image_bytes"])
        for _ in range(5):
            self.load(options=None)
        self.assertEqual(self.image.stat().st_size, sizes[-1])

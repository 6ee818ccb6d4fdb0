"""C3: long holes in the image file heal, and small commits store no padding."""

import os
import shutil

from harness import KIB, MIB, WITHOUT_C3, noise
from ltfs_volume import VolumeCase, fsync, read_files, sample_files
from raw_tape import RawCase

HOLE = 4 * MIB
# Groups of 1.5 MiB, so that a small image has many.
SMALL_GROUPS = ("--longest-hole", "64K")


class ParityCase(VolumeCase, RawCase):
    def groups(self):
        return self.json("dump", self.image, "--groups")["groups"]

    def size(self):
        return self.image.stat().st_size

    def hole(self, offset, size, *words):
        self.damage("--hole", f"{offset}:{size}", *words)


class LongHoles(ParityCase):
    def setUp(self):
        super().setUp()
        self.format()
        self.files = sample_files() | {"large": noise(6 * MIB)}
        self.store(self.files)

    def assert_heals(self):
        self.assert_holds(self.files)
        report = self.check(status=4)
        self.assertEqual(report["lost_files"], [])
        self.repair()
        self.assertEqual(self.check()["parity"]["margin_bytes"], HOLE)
        return report

    def test_a_hole_in_the_data_heals_on_a_mount_in_extract_and_in_place(self):
        self.hole(self.data_set("b", 3)["image_offset"], HOLE, "--garbage")
        self.reelfs("extract", self.image, "out")
        self.assert_files(read_files(self.dir / "out"), self.files)
        self.assertIn("healed", {mark["kind"] for mark in self.json("map", self.image)["marks"]})
        self.assertTrue(self.data_set("b", 4)["healed"])
        self.assertRegex(self.reelfs("check", self.image, status=4).stdout, r"C3 +\d+ data sets healed.*\nC3 margin +0 ")
        report = self.assert_heals()
        self.assertEqual((report["tape"]["healed_data_sets"], report["parity"]["damaged_groups"]), (6, 1))

    def test_a_hole_at_the_start_heals(self):
        self.hole(0, HOLE)
        self.assert_heals()

    def test_a_file_cut_short_heals_and_takes_more(self):
        os.truncate(self.image, self.size() - HOLE)
        self.assert_holds(self.files)
        self.assertIn("truncated", self.log())
        self.files["later"] = noise(MIB, 1)
        self.store({"later": self.files["later"]})
        self.assert_holds(self.files)
        self.check("--repair", status=None)
        self.assert_complete()
        self.assert_holds(self.files)

    def test_both_headers_are_rebuilt_by_a_scan(self):
        self.hole(self.groups()[0]["data_offset"] - 512 * KIB, 512 * KIB, "--hole", "0:512K")
        self.refused("info", self.image, saying="check")
        self.repair()
        self.hole("any", HOLE, "--seed", 1)
        self.assert_heals()

    def test_with_both_headers_and_all_the_parity_gone_the_files_can_be_extracted(self):
        self.hole(0, self.groups()[0]["data_offset"])
        self.reelfs("extract", self.image, "out", "--salvage")
        self.assert_files(read_files(self.dir / "out"), self.files)

    def test_a_longer_hole_gives_errors_and_no_wrong_byte(self):
        self.hole(self.data_set("b", 3)["image_offset"], HOLE + MIB)
        self.assert_holds(self.files | {"large": None})
        report = self.check(status=4)
        self.assertEqual(({lost["path"] for lost in report["lost_files"]}, report["parity"]["margin_bytes"]), ({"large"}, 0))

    def test_the_usage_log_counts_what_was_healed(self):
        self.hole(self.data_set("b", 3)["image_offset"], MIB)
        self.assert_files(read_files(self.mount()), self.files)
        self.assertEqual(self.info(self.mnt)["drive"]["c3_corrections"], 2)
        self.unmount()
        self.assertEqual(self.info()["usage"]["c3_corrections"], 2)


class Groups(ParityCase):
    def hole_in_every_group(self):
        groups = self.groups()
        self.assertGreater(len(groups), 2)
        for number, group in enumerate(groups):
            self.punch(group["data_offset"] + number * 7919 % max(group["data_bytes"] - 64 * KIB, 1), 64 * KIB, number)

    def test_every_type_heals_a_hole_as_long_as_it_was_made_for(self):
        data = noise(2 * MIB)
        for kind in ("lto1", "lto5", "lto6", "lto7", "lto8", "lto9"):
            with self.subTest(kind):
                self.format_raw("--force", "--type", kind, "--longest-hole", "1M", "--modulation", "none")
                self.write(data)
                self.hole(self.size() - 2 * MIB, MIB, "--garbage")
                self.assertTrue(self.read_file(0) == data)
                self.assertGreater(self.check(status=4)["tape"]["healed_data_sets"], 0)

    def test_a_write_once_volume_heals_in_place_and_keeps_its_seal(self):
        self.format("--worm")
        self.store({"evidence": noise(2 * MIB)})
        seal = self.json("seal", self.image)["seal"]
        self.hole(self.groups()[0]["data_offset"], HOLE)
        self.assert_holds({"evidence": noise(2 * MIB)})
        self.repair()
        self.assertTrue(self.check("--seal", seal)["seal_matches"])

    def test_the_parity_follows_overwriting_erasing_and_appending(self):
        self.format_raw(*SMALL_GROUPS, "--modulation", "none")
        files = [noise(2 * MIB, seed) for seed in range(3)]
        for data in files:
            self.write(data)
        self.mt("asf", 2)
        self.mt("erase")
        self.mt("asf", 1)
        files[1:] = [noise(MIB, 3), noise(MIB, 4)]
        for data in files[1:]:
            self.write(data)
        self.assertEqual(self.check()["parity"]["unprotected_bytes"], 0)
        self.hole_in_every_group()
        self.assertTrue([self.read_file(number) for number in range(3)] == files)
        report = self.check(status=4)["parity"]
        self.assertEqual(report["healable_bytes"], report["damaged_bytes"])
        self.assertGreater(report["damaged_groups"], 2)

    def test_what_a_crash_left_uncovered_is_said_and_made_up_for(self):
        self.format()
        (self.mount() / "synced").write_bytes(noise(2 * MIB))
        fsync(self.mnt)
        self.crash()
        self.assertRegex(self.reelfs("check", self.image, status=None).stdout, "1 behind, with .* not covered")
        self.load(options=None)
        self.hole(self.size() - HOLE, HOLE)
        self.assert_holds({"synced": noise(2 * MIB)})


class Options(ParityCase):
    def test_the_default_and_what_is_asked_for(self):
        for words, percent, hole in [((), 5, HOLE), (("--parity", 25, "--longest-hole", "3M"), 25, HOLE),
                                     (("--longest-hole", "256M"), 5, 256 * MIB)]:
            self.format("--force", *words)
            parity = self.info()["parity"]
            self.assertEqual((parity["percent"], parity["longest_hole_bytes"]), (percent, hole))

    def test_bad_values_make_no_image(self):
        for words, saying in [(("--parity", 51), "50"), (("--longest-hole", "1G"), "256"), (("--longest-hole", "4K"), "64"),
                              ((*WITHOUT_C3, "--longest-hole", "1M"), "parity")]:
            self.refused("format", self.image, *words, saying=saying, status=2)
        self.assertFalse(self.image.exists())

    def test_an_image_without_it_needs_no_feature_however_it_is_used(self):
        self.format(*WITHOUT_C3)
        self.store(sample_files())
        self.damage("--channel", 1)
        self.repair()
        self.assertIsNone(self.info()["parity"])
        self.assertEqual(self.image.read_bytes()[4 * KIB + 8], 0)  # the length of the table's list of features
        self.refused("dump", self.image, "--groups", saying="no C3")

    def test_a_hole_is_made_where_it_is_asked_for(self):
        self.format()
        shutil.copy(self.image, self.dir / "before")
        made, = self.json("damage", self.image, "--hole", "1M:100", "--garbage", "--force")["damage"]
        before, after = (self.dir / "before").read_bytes(), self.image.read_bytes()
        self.assertEqual((made["offset"], made["bytes"]), (MIB, 100))
        self.assertEqual((before[:MIB] + before[MIB + 100:] == after[:MIB] + after[MIB + 100:], before == after), (True, False))
        self.refused("damage", self.image, "--hole", "1G:1", "--force", saying="past the end")
        self.refused("damage", self.image, "--hole", "4M", "--force", saying="OFFSET:SIZE", status=2)


class SmallCommits(ParityCase):
    def test_each_costs_the_host_and_the_tape_little_more_than_its_data(self):
        for kind in ("lto1", "lto5", "lto8", "lto9"):
            with self.subTest(kind):
                self.format("--force", "--type", kind)
                self.mount()
                size, used = self.size(), self.info(self.mnt)["cartridge"]["used_bytes"]
                for number in range(20):
                    (self.mnt / str(number)).write_bytes(noise(4 * KIB, number))
                    fsync(self.mnt)
                self.assertLess(self.size() - size, 20 * 68 * KIB)
                self.assertLessEqual(self.info(self.mnt)["cartridge"]["used_bytes"] - used, 10_000_000 if kind > "lto1" else MIB)
                self.unmount()
                self.hole(size, self.size() - size)
                self.assert_holds({str(number): noise(4 * KIB, number) for number in range(20)})

    def test_a_raw_tape_pads_on_the_tape_and_not_in_the_file(self):
        self.format_raw("--type", "lto8")
        size = self.size()
        for _ in range(3):
            self.write(b"record")
        self.assertEqual(self.info()["partitions"][0]["used_bytes"], 3 * (5_031_936 - 468))
        self.assertLess(self.size() - size, 3 * 64 * KIB)

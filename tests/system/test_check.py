"""reelfs check, on damage that the codes correct and on damage that they cannot."""

import os

from harness import KIB, MIB, WITHOUT_C3, noise
from ltfs_volume import VolumeCase, create_empty_files, fsync, read_files, sample_files, write_files
from raw_tape import RawCase


class Healing(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format(*WITHOUT_C3)
        self.files = sample_files()
        self.store(self.files)

    def assert_heals(self):
        before = self.digest()
        self.assert_holds(self.files)
        report = self.check(status=4)
        self.assertEqual((report["lost_files"], self.digest()), ([], before))
        self.repair()
        self.assert_holds(self.files)
        return report

    def test_a_dead_channel(self):
        self.damage("--channel", 5)
        tape = self.assert_heals()["tape"]
        self.assertEqual((tape["corrected_data_sets"], tape["margin"]), (tape["data_sets"], 2))

    def test_bit_errors(self):
        self.damage("--ber", "1e-4", "--seed", 1)
        self.assertGreater(self.assert_heals()["tape"]["c1_rows"], 0)

    def test_the_memory_and_all_separators(self):
        self.damage("--cm", "--separators", "all")
        self.assert_heals()

    def test_a_lost_index_partition_is_written_again(self):
        self.spoil("a", 0)
        self.damage("--cm", "--separators", "index")
        self.assertEqual(self.assert_heals()["index_copies"]["index_partition"], "damaged")

    def test_an_index_partition_without_a_trace_is_written_again(self):
        first = self.data_set("a", 0)
        self.damage("--cm", "--separators", "all")
        self.punch(first["image_offset"], first["image_bytes"])
        self.assert_heals()

    def test_a_lost_index_in_the_data_partition_is_written_again(self):
        self.store({"big": b""})
        self.files["big"] = b""
        self.spoil("b")
        self.assertEqual(self.assert_heals()["index_copies"]["data_partition"], "damaged")

    def test_both_headers_are_rebuilt_by_a_scan(self):
        self.punch(0, MIB)
        self.refused("info", self.image, saying="check")
        self.check(status=4)
        self.repair()
        self.assert_holds(self.files)

    def test_the_exit_status_follows_fsck(self):
        self.assertRegex(self.reelfs("check", self.image).stdout, "clean\n$")
        self.check("--repair")
        self.refused("check", "missing", saying="missing", status=8)
        self.refused("check", self.image, "--lost-found", saying="--repair", status=16)
        self.damage("--cm")
        self.assertRegex(self.reelfs("check", self.image, status=4).stdout, "Problem +the cartridge memory")
        self.assertRegex(self.reelfs("check", self.image, "--repair", status=1).stdout, "Repaired +the cartridge memory")


class Loss(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format(*WITHOUT_C3)
        self.files = {name: noise(2 * MIB, seed) for seed, name in enumerate(["first", "middle", "third"])}
        self.store(self.files)

    def test_only_the_bytes_in_a_lost_data_set_fail(self):
        self.punch(self.data_set("b", 8)["image_offset"] + 100 * KIB, 300 * KIB, seed=1)
        for words in ([], ["--repair"], []):
            lost, = self.check(*words, status=4)["lost_files"]
            self.assertEqual(lost, {"path": "middle", "offset": 512 * KIB, "length": MIB})
        self.assertIn("middle: bytes 524288-1572863", self.reelfs("check", self.image, status=4).stdout)
        self.assert_files(read_files(self.mount()), self.files | {"middle": None})
        with open(self.mnt / "middle", "rb", buffering=0) as middle:
            for offset in (0, 1536 * KIB):
                self.assertTrue(os.pread(middle.fileno(), 512 * KIB, offset) == self.files["middle"][offset:][:512 * KIB])
        (self.mnt / "middle").unlink()
        self.unmount()
        self.assertEqual(len(self.check()["lost_data_sets"]), 1)

    def test_each_lost_range_is_listed_under_each_name(self):
        os.link(self.mount() / "first", self.mnt / "link")
        self.unmount()
        self.spoil("b", 1)
        self.spoil("b", 5)
        ranges = [(0, 512 * KIB), (1536 * KIB, 512 * KIB)]
        self.assertEqual([(lost["path"], lost["offset"], lost["length"]) for lost in self.check(status=4)["lost_files"]],
                         [(name, *lost) for name in ("first", "link") for lost in ranges])

    def test_a_truncated_image_gives_up_what_it_holds(self):
        os.truncate(self.image, self.data_set("b", 13)["image_offset"])
        left = self.files | {"third": None}
        self.assert_holds(left)
        self.assertIn("truncated", self.log())
        for words in ([], ["--repair"]):
            self.assertEqual([lost["path"] for lost in self.check(*words, status=4)["lost_files"]], ["third"])
        self.store({"third": self.files["third"]})
        self.assert_holds(self.files)
        self.assert_complete()

    def lose_newest_index(self):
        self.store({"later": noise(MIB, 9), "padding": noise(600 * KIB)})
        self.spoil("b")
        self.spoil("a")
        self.damage("--cm", "--separators", "index")

    def found_files(self):
        return [data for name, data in sorted(self.load().items()) if name.startswith("lost+found/")]

    def test_an_older_generation_is_used_only_on_request(self):
        self.lose_newest_index()
        self.refused("mount", self.image, self.mnt, saying="no copy of the newest index")
        self.assert_holds(self.files, "generation=2")
        self.check("--repair", status=4)
        self.refused("mount", self.image, self.mnt, saying="no copy of the newest index")
        self.repair("--lost-found")
        self.assertLessEqual(self.files.items(), self.load().items())
        self.assertTrue(self.found_files()[0].startswith(noise(MIB, 9)))

    def test_with_every_index_gone_the_data_comes_as_numbered_files(self):
        self.spoil("b")
        self.spoil("b", 0)
        self.spoil("a")
        self.damage("--cm", "--separators", "index")
        self.assertIn("numbered files", self.reelfs("check", self.image, status=4).stdout)
        self.repair()
        self.assertTrue(self.found_files() == [b"".join(self.files.values())[:-512 * KIB]])

    def test_the_data_of_a_lost_journal_is_kept(self):
        write_files(self.mount(), {"synced": b"only in the journal"})
        fsync(self.mnt)
        self.crash()
        self.damage("--separators", "journal")
        self.assert_holds(self.files, options=None)
        self.assertRegex(self.log(), "read-only: part of the journal is lost")
        self.repair()
        self.assertEqual(self.found_files(), [b"only in the journal"])

    def test_pages_lost_behind_a_good_root_are_replaced_from_the_xml(self):
        self.format("--force", "--cm-size", "4K", *WITHOUT_C3)
        names = create_empty_files(self.mount(), 2000)
        self.unmount()
        self.damage("--separators", "index")
        self.assertEqual(sorted(os.listdir(self.mount())), sorted(names))
        self.assertRegex(self.log(), "reading the XML")
        self.unmount()
        self.assertEqual(self.tree_from("separators"), self.tree_from("tape"))


class Seals(VolumeCase):
    def test_a_seal_outlasts_appends_and_fits_no_other_volume(self):
        for options in ([], ["--worm"]):
            self.image.unlink(missing_ok=True)
            self.format(*options)
            self.store({"first": b"1"})
            seal = self.json("seal", self.image)["seal"]
            self.store({"second": b"2"})
            self.assertTrue(self.check("--seal", seal)["seal_matches"])
        self.format(image="other")
        self.assertFalse(self.json("check", "other", "--seal", seal, status=4)["seal_matches"])
        self.refused("check", self.image, "--seal", "abc", saying="64 hexadecimal", status=8)


class RawTape(RawCase):
    def test_a_repair_keeps_the_position_and_the_seal(self):
        self.format_raw("--partitions", 2)
        self.mt("setpartition", 1)
        self.write(b"one")
        seal = self.json("seal", self.image)["seal"]
        self.write(b"two")
        self.mt("asf", 1)
        self.reelfs("damage", self.image, "--channel", 0, "--force")
        self.reelfs("check", self.image, "--repair", status=1)
        self.assertTrue(self.json("check", self.image, "--seal", seal)["seal_matches"])
        self.assertEqual(self.read(), b"two")

    def test_a_repair_clears_a_permanent_write_error(self):
        self.format_raw()
        self.reelfs("drive", self.drive, "set", "fail-after=100K")
        self.write(noise(MIB), "--drive", self.drive, status=1)
        self.write(b"refused", status=1)
        self.reelfs("check", self.image, "--repair", status=1)
        self.write(b"taken")
        self.reelfs("check", self.image)

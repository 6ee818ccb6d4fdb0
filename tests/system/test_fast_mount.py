"""Which copy of the index a mount uses, and what it leaves alone."""

import errno
import os
import shutil

from harness import KIB, WITHOUT_C3
from ltfs_volume import VolumeCase, create_empty_files, fsync, read_files, sample_files, write_files

MEMORIES = (384 * KIB, 896 * KIB)


class CleanMount(VolumeCase):
    def assert_lists_without_tape(self, count):
        self.remount()
        self.assertEqual(len(self.command("find", self.mnt, "-type", "f", "-ls").stdout.splitlines()), count)
        report = self.info(self.mnt)
        self.assertEqual((report["mount"]["index_source"], report["drive"]["data_sets_read"], self.log()), ("cm", 0, ""))
        return report

    def test_a_small_index_is_all_in_the_memory(self):
        self.format()
        write_files(self.mount(), sample_files())
        report = self.assert_lists_without_tape(len(sample_files()))
        self.assertEqual((report["index"]["all_in_memory"], report["drive"]["separators_read"]), (True, 0))
        (self.mnt / "big").read_bytes()
        self.assertGreater(self.info(self.mnt)["drive"]["data_sets_read"], 0)

    def test_a_huge_directory_is_paged_from_the_separators(self):
        self.format("--cm-size", "4K")
        names = create_empty_files(self.mount() / "huge", 8000)
        listing = self.assert_lists_without_tape(len(names))["drive"]["separators_read"]
        self.remount()
        (self.mnt / "huge" / names[4000]).stat()
        self.assertLess(self.info(self.mnt)["drive"]["separators_read"] * 4, listing)


class Fallback(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format(*WITHOUT_C3)
        self.blank = self.image.read_bytes()
        self.files = sample_files()
        self.store(self.files)

    def assert_falls_back(self, source, why):
        before = self.digest()
        self.assertEqual(self.info(self.mount("ro"))["mount"]["index_source"], source)
        self.assert_files(read_files(self.mnt), self.files)
        self.assertRegex(self.log(), why)
        self.unmount()
        self.assertEqual(self.digest(), before)

        self.mount()
        self.assertRegex(self.log(), why)
        self.crash()
        self.assertEqual(self.tree_from("cm"), self.tree_from("separators"))
        self.assertEqual(self.info()["index"]["source"], "cm")
        self.assert_holds(self.files, options=None)
        self.assertEqual(self.tree_from("cm"), self.tree_from("tape"))

    def test_a_dead_memory_gives_way_to_the_separators(self):
        self.damage("--cm")
        self.refused("index", self.image, "--from", "cm", saying="checksum")
        self.assert_falls_back("separators", "memory failed its checksum; reading the index from the separators")

    def test_a_stale_memory_gives_way_to_the_separators(self):
        with open(self.image, "r+b") as image:
            for offset in MEMORIES:
                image.seek(offset)
                image.write(self.blank[offset:offset + 128 * KIB])
        self.assert_falls_back("separators", "older than the tape; reading the index from the separators")

    def test_a_foreign_memory_gives_way_to_the_separators(self):
        self.format(image="other")
        self.damage("--cm-from", "other")
        self.assert_falls_back("separators", "another cartridge; reading the index from the separators")

    def test_lost_pages_give_way_to_the_xml(self):
        self.damage("--cm", "--separators", "index")
        self.assert_falls_back("tape", "checksum, and an index page is damaged; reading the XML")

    def test_the_xml_is_found_without_any_separator(self):
        self.damage("--cm", "--separators", "all")
        self.assert_falls_back("tape", "checksum, and .*EOD.*; reading the XML")

    def test_every_copy_gives_the_same_tree_also_after_a_crash(self):
        self.assertEqual([self.tree_from("separators"), self.tree_from("tape")], [self.tree_from("cm")] * 2)
        self.mount()
        (self.mnt / "big").rename(self.mnt / "sub/moved")
        os.link(self.mnt / "text", self.mnt / "linked")
        os.setxattr(self.mnt / "text", "user.colour", b"green")
        (self.mnt / "empty").unlink()
        fsync(self.mnt)
        self.crash()
        self.assertIn("<name>moved</name>", "".join(self.tree_from("cm")))
        self.assertEqual([self.tree_from("separators"), self.tree_from("tape")], [self.tree_from("cm")] * 2)


class Unchanged(VolumeCase):
    def setUp(self):
        super().setUp()
        self.format()
        self.store(sample_files())

    def test_a_mount_that_only_reads_writes_no_index(self):
        before = self.json("dump", self.image)
        self.assert_holds(sample_files(), options=None)
        self.assertEqual(self.json("dump", self.image), before)

    def test_reports_and_read_only_mounts_change_no_byte_even_after_a_crash(self):
        for _ in range(2):
            before = self.digest()
            for words in (["info"], ["index"], ["index", "--from", "tape"], ["check"], ["seal"], ["cm"], ["dump"]):
                self.reelfs(words[0], self.image, *words[1:])
            self.assert_files(read_files(self.mount("ro")), sample_files())
            self.assert_fails(errno.EROFS, (self.mnt / "new").touch)
            self.unmount()
            self.assertEqual(self.digest(), before)
            (self.mount() / "text").chmod(0o600)
            fsync(self.mnt)
            self.crash()

    def test_an_earlier_generation_mounts_read_only(self):
        shutil.rmtree(self.mount() / "sub")
        write_files(self.mnt, {"big": b"replaced"})
        self.unmount()
        before = self.digest()
        self.assert_holds({}, "generation=1")
        self.assert_files(read_files(self.mount("generation=2,rw")), sample_files())
        self.assertEqual(self.info(self.mnt)["volume"]["generation"], 2)
        self.assert_fails(errno.EROFS, (self.mnt / "big").unlink)
        self.unmount()
        self.refused("mount", self.image, self.mnt, "-o", "generation=4", saying="no readable generation 4")
        self.assertEqual(self.digest(), before)

"""reelfs log, diff and rollback."""

import os
import shutil

from harness import MIB, WITHOUT_C3, noise
from inspection import InspectionCase, directory_xml, file_xml, link_xml


class History(InspectionCase):
    def generations(self):
        return [row["generation"] for row in self.json("log", self.image)["generations"]]

    def diff(self, *words):
        return self.reelfs("diff", *words).stdout.splitlines()

    def sync_and_crash(self, name):
        with open(self.mount() / name, "wb") as file:
            file.write(b"synced")
            file.flush()
            os.fsync(file.fileno())
        self.crash()

    def test_log_lists_generations_newest_first_with_their_messages(self):
        self.store({"a": b"1"})
        (self.mount() / "b").touch()
        os.setxattr(self.mnt, "user.ltfs.commitMessage", b"two\nlines")
        self.unmount()
        report = self.json("log", self.image)
        self.assertEqual([(row["generation"], row["message"]) for row in report["generations"]][0], (3, "two\nlines"))
        self.assertEqual([[place[0] for place in row["places"]] for row in report["generations"]],
                         [["a", "b"], ["b"], ["b"]])
        self.assertIsNone(report["journal"])
        self.assertRegex(self.reelfs("log", self.image).stdout,
                         r"\n +3  \d{4}-\d\d-\d\d [\d:]{8}  a:\d+ b:\d+ +LTFS reelfs.*\n +two\\nlines\n +2 ")

    def test_what_only_the_journal_has_is_the_current_state(self):
        self.format()
        self.sync_and_crash("late")
        self.assertEqual(self.json("log", self.image)["journal"], {"after_generation": 1, "files": 1})
        self.assertIn("current  changes since generation 1", self.reelfs("log", self.image).stdout)
        self.assertEqual(self.diff(self.image, 1), ["added    late"])
        self.assertEqual(self.diff(self.image, "current", 1), ["removed  late"])

    def test_older_generations_outlive_every_copy_of_the_newest(self):
        self.format(*WITHOUT_C3)
        self.store({"old": b"old"})
        self.store({"new": noise(MIB)})
        last = self.json("map", self.image)["partitions"][1]["data_sets"] - 1
        self.scratch("0:0")
        self.scratch(f"1:{last}")
        self.reelfs("damage", self.image, "--cm", "--separators", "index", "--force")
        self.reelfs("ls", self.image, status=1)
        self.assertEqual(self.generations(), [2, 1])
        self.reelfs("extract", self.image, "out", "--generation", 2)
        self.assertEqual((self.dir / "out/old").read_bytes(), b"old")
        self.assertIn("records", {span["kind"] for span in self.json("map", self.image)["contents"]})
        self.reelfs("rollback", self.image, 2)
        self.assertEqual(self.paths(), ["old"])

    def test_diff_tells_each_kind_of_change(self):
        self.store(dict.fromkeys(["same", "gone", "patched", "mode", "noted", "old", "saved", "dir/inner"], b"1234"))
        self.mount()
        (self.mnt / "gone").unlink()
        (self.mnt / "new\n").touch()
        before = (self.mnt / "patched").stat()
        with open(self.mnt / "patched", "r+b") as file:
            file.write(b"x")
        os.utime(self.mnt / "patched", ns=(before.st_atime_ns, before.st_mtime_ns))
        (self.mnt / "mode").chmod(0o400)
        os.setxattr(self.mnt / "noted", "user.note", b"1")
        (self.mnt / "dir").rename(self.mnt / "folder")
        (self.mnt / "old").rename(self.mnt / "folder/young")
        (self.mnt / "draft").write_bytes(b"5678")
        (self.mnt / "draft").rename(self.mnt / "saved")
        self.unmount()
        self.assertEqual(self.diff(self.image, 2, 3), [
            "renamed  dir/ -> folder/", "renamed  old -> folder/young", "removed  gone", "metadata mode (mode)",
            r"added    new\n", "metadata noted (attributes)", "modified patched", "modified saved"])
        self.assertEqual(self.json("diff", self.image, 2)["changes"][1], {
            "change": "renamed", "path": "folder/young", "old_path": "old", "type": "file", "size": 4, "differs_in": []})
        self.assertEqual(self.diff(self.image, 3), [])

    def test_a_file_placed_in_the_index_partition_has_not_changed(self):
        self.store({"small": b"1"}, "rules=size=1M")
        self.assertEqual(self.json("ls", self.image)["extents"][0]["partition"], "a")
        self.assertEqual(self.diff(self.image, 2, "current"), [])

    def test_copies_of_an_image_that_went_separate_ways_differ(self):
        self.store({"common": b"0"})
        shutil.copy(self.image, self.dir / "base.tape")
        self.store({"both": b"1", "left": b"1"})
        self.image = self.dir / "base.tape"
        self.store({"both": b"2", "right": b"2"})
        self.assertEqual(self.diff("a.tape", "base.tape"), ["modified both", "removed  left", "added    right"])

    def test_file_uids_mean_nothing_between_volumes(self):
        old = self.save_index("old.xml", file_xml("a", 2), link_xml("l", 3, "x"), file_xml("t", 4))
        entries = file_xml("b", 2), link_xml("l", 3, "y"), directory_xml("t", 4)
        rest = ["modified l", "removed  t", "added    t/"]
        self.assertEqual(self.diff(old, self.save_index("new.xml", *entries)), ["renamed  a -> b", *rest])
        other = self.save_index("other.xml", *entries, uuid="99999999-2222-4333-8444-555555555555")
        self.assertEqual(self.diff(old, other), ["removed  a", "added    b", *rest])

    def test_rollback_erases_nothing_and_can_be_undone(self):
        self.store({"a": b"first"})
        self.store({"a": None, "b": b"second"})
        self.sync_and_crash("late")
        written = self.json("rollback", self.image, 2)["generation"]
        self.assertEqual(self.generations(), list(range(written, 0, -1)))
        self.assertEqual(self.diff(self.image, 2), [])
        self.assertEqual(self.paths("--generation", 3), ["b"])
        self.reelfs("rollback", self.image, written - 1)
        self.assertEqual(self.paths(), ["b", "late"])
        self.reelfs("check", self.image)

    def test_bad_requests_are_refused_and_change_nothing(self):
        self.format()
        before = self.image.read_bytes()
        self.refused("rollback", self.image, 9, saying="no readable generation 9")
        self.refused("rollback", self.image, "last", saying="expected a generation", status=2)
        self.refused("diff", self.image, 1, 9, saying="no readable generation 9")
        self.refused("diff", self.image, 0, saying="expected a generation", status=2)
        self.refused("diff", self.image, "absent.tape", saying="absent.tape")
        self.refused("log", self.save_index("index.xml"), saying="one generation")
        self.assertEqual(self.image.read_bytes(), before)
        self.mount()
        self.refused("rollback", self.image, 1, saying="unmount it first")

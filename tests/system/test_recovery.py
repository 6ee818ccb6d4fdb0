"""Recovery never makes things worse: no block comes to mean other data, none is buried, and the host is not the tape."""

import errno
import os
import shutil
from pathlib import Path

from harness import KIB, MIB, REELFS, WITHOUT_C3, noise
from interchange import BLOCK_SIZE, FIRST_DATA_BLOCK, HandMadeTape, directory, extent, file
from ltfs_volume import VolumeCase, create_empty_files, fsync, write_files
from raw_tape import RawCase

BLOCKS = [noise(BLOCK_SIZE, seed) for seed in range(6)]
NEW = {"new": b"N" * 20 * BLOCK_SIZE}


class RecoveryCase(VolumeCase, RawCase):
    def import_tape(self, tape):
        return self.reelfs("import", tape.save(self.dir / "hand-made"), self.image, "--modulation", "none").stderr

    def append_raw(self, partition, data):
        self.mt("partseek", 0, partition)
        self.mt("eod")
        self.write(data, "-b", BLOCK_SIZE, "--force")

    def problems(self, *words, status=4):
        return " ".join(row["problem"] for row in self.check(*words, status=status)["problems"])


class PastTheEnd(RecoveryCase):
    """The index names six blocks, of which the tape has kept two."""

    def cut_data_partition(self):
        tape = HandMadeTape()
        tape.add_index(directory("", 1))
        first = len(tape.partitions["b"])
        tape.partitions["b"] += BLOCKS
        del tape.partitions["a"][FIRST_DATA_BLOCK:]
        tape.add_index(directory("", 1, [file("old", 2, 6 * BLOCK_SIZE, [extent(first, 6 * BLOCK_SIZE, 0)])]), generation=2)
        del tape.partitions["b"][first + 2:]
        self.assertIn("past the end of the data", self.import_tape(tape))

    def cut_index_partition(self):
        tape = HandMadeTape()
        tape.partitions["a"] += BLOCKS[:2]
        placed = extent(FIRST_DATA_BLOCK, 6 * BLOCK_SIZE, 0).replace(">b<", ">a<")
        tape.add_index(directory("", 1, [file("old", 2, 6 * BLOCK_SIZE, [placed])]), partitions="b", generation=2)
        self.assertIn("past the end of the data", self.import_tape(tape))

    def assert_rest_is_lost(self, options="ro"):
        self.mount(options)
        with open(self.mnt / "old", "rb", buffering=0) as old:
            for number in range(2, 6):
                self.assert_fails(errno.EIO, os.pread, old.fileno(), 1, number * BLOCK_SIZE)
        self.unmount()

    def assert_check_says_so(self):
        report = self.check(status=4)
        self.assertEqual(report["lost_files"], [{"path": "old", "offset": 2 * BLOCK_SIZE, "length": 4 * BLOCK_SIZE}])
        self.assertIn("past the end of the data", str(report["problems"]))
        self.reelfs("extract", self.image, "saved", "old", "--salvage", "--force", status=1)
        self.assertEqual((self.dir / "saved/old").read_bytes(), b"".join(BLOCKS[:2]) + bytes(4 * BLOCK_SIZE))

    def test_the_loss_outlasts_writes_a_rollback_and_a_repair(self):
        self.cut_data_partition()
        self.assert_check_says_so()
        self.store(NEW)
        self.assert_rest_is_lost()
        self.reelfs("rollback", self.image, 3)
        self.store(NEW)
        self.check("--repair", status=4)
        self.assert_rest_is_lost()
        self.assert_check_says_so()

    def test_the_loss_outlasts_a_crash_and_the_fast_copies(self):
        self.cut_data_partition()
        write_files(self.mount(), NEW)
        fsync(self.mnt)
        self.crash()
        self.assert_rest_is_lost()
        self.damage("--cm", "--separators", "index")
        self.assert_rest_is_lost()

    def test_a_raw_append_does_not_fill_the_gap(self):
        self.cut_data_partition()
        self.append_raw(1, NEW["new"])
        self.assert_rest_is_lost()
        self.store(NEW)
        self.assert_check_says_so()

    def test_placed_files_do_not_get_the_lost_blocks_of_the_index_partition(self):
        self.cut_index_partition()
        self.store(NEW, "rules=size=1M")
        self.assertEqual(self.json_lines("ls", self.image, "new")[0]["extents"][0]["partition"], "a")
        self.assert_rest_is_lost()
        self.assert_rest_is_lost("generation=2")
        self.reelfs("rollback", self.image, 2)
        self.assert_rest_is_lost()

    def test_a_raw_append_to_the_index_partition_does_not_fill_the_gap(self):
        self.cut_index_partition()
        self.append_raw(0, NEW["new"])
        self.assert_check_says_so()

    def test_a_truncated_image_keeps_failing_after_its_repair(self):
        self.format("--modulation", "none", *WITHOUT_C3)
        self.store({"old": noise(2 * MIB)})
        os.truncate(self.image, self.data_set("b", 4)["image_offset"])
        lost = self.check("--repair", status=4)["lost_files"]
        self.store({"new": b"N" * 3 * MIB})
        self.assertEqual(self.check(status=4)["lost_files"], lost)
        self.assertIsNone(self.load()["old"])


class UnnamedData(RecoveryCase):
    """Other software died while it wrote two files."""

    def leave_behind(self, *objects):
        tape = HandMadeTape()
        tape.add_index(directory("", 1))
        tape.partitions["b"] += objects
        self.assertIn("--lost-found", self.import_tape(tape))

    def assert_recoverable_after(self, write_an_index):
        self.leave_behind(BLOCKS[0], b"first", b"second")
        self.assertIn("--lost-found", write_an_index())
        self.store(NEW)
        self.assertIn("b:7-9", str(self.check()["notes"]))
        self.assertEqual(os.listxattr(self.mount("ro")), [])
        self.unmount()
        for _ in range(2):
            self.check("--repair", "--lost-found", status=None)
            self.assert_holds(NEW | {"lost+found/00000007": BLOCKS[0] + b"first", "lost+found/00000009": b"second"})
        self.assertEqual(self.check()["notes"], [])

    def test_it_outlasts_a_repair(self):
        self.assert_recoverable_after(lambda: self.reelfs("check", self.image, "--repair").stdout)

    def test_it_outlasts_a_mount(self):
        self.assert_recoverable_after(lambda: self.store(NEW) or self.log())

    def test_it_outlasts_a_rollback(self):
        self.assert_recoverable_after(lambda: self.reelfs("rollback", self.image, 1).stderr)

    def test_an_index_follows_the_filemark_that_a_writer_left(self):
        self.leave_behind(b"stray", None)
        self.check("--repair")
        self.assertEqual(self.json("log", self.image)["generations"][0]["places"][-1], "b:9")
        self.assert_complete()


class HostFailure(VolumeCase):
    """The host withholds one part of the image after another."""

    parity = WITHOUT_C3

    def setUp(self):
        super().setUp()
        self.format("--cm-size", "4K", "--modulation", "none", *self.parity)
        create_empty_files(self.mount() / "names", 300)
        write_files(self.mnt, {"big": noise(600 * KIB)})
        os.symlink("big", self.mnt / "link")
        self.remount()
        for name in ("first", "second"):
            write_files(self.mnt, {name: name.encode()})
            fsync(self.mnt)
        self.crash()
        separators = self.json("dump", self.image, "--separators")["separators"]
        pages, journal = ([row for row in separators if row["kind"] == kind] for kind in ("index", "journal"))
        parts = [pages[len(pages) // 2], journal[0], self.data_set("a", 0), self.data_set("b", 1), self.data_set("b", 2)]
        self.failures = [os.environ | {"LD_PRELOAD": str(Path(REELFS).parents[1] / "tests/failing_reads.so"),
                                       "FAILING_BYTES": f"{at}-{at + size}"}
                         for at, size in ((part["image_offset"], part["image_bytes"]) for part in parts)]

    def test_a_repair_stops_and_the_next_loses_nothing(self):
        files = self.load()
        for failure in self.failures:
            self.refused("check", self.image, "--repair", "--lost-found", env=failure, saying="host's disk", status=8)
        self.check("--repair")
        self.assert_holds(files)

    def test_each_command_gives_its_usual_answer_or_names_the_host(self):
        seal = self.json("seal", self.image)["seal"]
        for command, *words in (["ls", "-lR"], ["index"], ["index", "--from", "tape"], ["log"], ["seal"], ["dump"], ["info"],
                                ["dump", "--separators"], ["map", "--no-scan"], ["check", "--seal", seal],
                                ["extract", "out", "big", "link", "--salvage"], ["export", "out"], ["rollback", 2]):
            def run(**options):
                shutil.rmtree(self.dir / "out", ignore_errors=True)
                shutil.copy(self.image, self.dir / "copy")
                return self.reelfs(command, "copy", *words, status=None, **options)

            usual = run()
            outcomes = [run(env=failure) for failure in self.failures]
            self.assertTrue(any("host's disk" in done.stderr for done in outcomes), command)
            for done in outcomes:
                with self.subTest(command, words=words):
                    self.assertNotRegex(done.stdout + done.stderr, "damaged in|is damaged|is lost|Lost|unreadable")
                    if done.returncode:
                        self.assertIn("host's disk", done.stderr)
                    else:  # Healing takes emulated time.
                        self.assertEqual(done.stdout.split("Emulated")[0], usual.stdout.split("Emulated")[0])


class HostFailureThatC3MayHeal(HostFailure):
    parity = ()


class NoRepair(VolumeCase):
    def assert_none_is_offered(self):
        before = self.digest()
        done = self.reelfs("check", self.image, status=4)
        self.assertNotIn("--repair", done.stdout)
        self.assertFalse(any(row["repairable"] for row in self.check(status=4)["problems"]))
        self.reelfs("check", self.image, "--repair", status=8)
        self.assertEqual(self.digest(), before)

    def test_for_an_archive_that_contains_an_image(self):
        self.format(image="inner")
        self.command("tar", "cf", self.image, "inner")
        self.assert_none_is_offered()

    def test_for_a_write_once_cartridge_without_its_system_area(self):
        self.format("--worm", *WITHOUT_C3)
        self.damage("--channel", 0, "--channel", 1, "--channel", 2)
        self.assert_none_is_offered()

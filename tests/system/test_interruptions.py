"""A command that is stopped, killed or runs out of disk leaves nothing that passes for complete.

strace delivers the signal or the error at a chosen system call, so no test depends on timing."""

import collections
import os
import re
import shutil
import signal
import unittest

from harness import MIB, REELFS, noise
from interchange import FRONT_ENDS, tape_files
from raw_tape import RawCase

WRITING_CALLS = "write,pwrite64,pwritev,fsync,fdatasync,syncfs,linkat,rename,renameat2"
KILL, FULL_DISK = "signal=KILL", "error=ENOSPC"


@unittest.skipUnless(shutil.which("strace"), "strace is not installed")
class Interruptions(RawCase):
    def setUp(self):
        super().setUp()
        self.out = self.dir / "out"
        self.out.mkdir()

    def traced(self, words, *options, **keywords):
        """LeakSanitizer needs ptrace for itself."""
        environment = os.environ | {"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":detect_leaks=0"}
        return self.command("strace", "-qq", "-o", self.dir / "trace", "-e", f"trace={WRITING_CALLS}", *options, *words,
                            status=None, env=environment, cwd=self.out, **keywords)

    def interrupted(self, *words, ways=(KILL, FULL_DISK), **keywords):
        """Yields each run that is interrupted at the first or the last use of a call, from the same files each time."""
        before = shutil.copytree(self.out, self.dir / "before", dirs_exist_ok=True)
        whole = self.traced(words, **keywords)
        if "PTRACE" in os.fsdecode(whole.stderr):
            self.skipTest("ptrace is not allowed")
        self.assertEqual(whole.returncode, 0, whole.stderr)
        counts = collections.Counter(re.findall(r"^(\w+)\(", (self.dir / "trace").read_text(errors="replace"), re.M))
        self.assertTrue(counts)
        for call, number, way in [(c, n, w) for c, last in counts.items() for n in {1, last} for w in ways]:
            shutil.rmtree(self.out)
            shutil.copytree(before, self.out)
            done = self.traced(words, "-e", f"inject={call}:{way}:when={number}", **keywords)
            # The workers' share of the writes varies, so the last call of one run may not come in the next.
            if done.returncode < 0 or "(INJECTED)" in (self.dir / "trace").read_text(errors="replace"):
                yield done

    def visible(self):
        return [name for name in os.listdir(self.out) if not name.startswith(".reelfs-unfinished-")]

    def assert_old_or_new(self, name, is_new, *words):
        """The file is as it was, or missing if it was, or complete; and some runs end each way."""
        path = self.out / name
        old = path.read_bytes() if path.exists() else None
        outcomes = set()
        for done in self.interrupted(*words):
            self.assertLessEqual(set(self.visible()), {name}, done.args)
            unchanged = (path.read_bytes() if path.exists() else None) == old
            self.assertTrue(done.returncode if unchanged else is_new(path), done.args)
            outcomes.add(unchanged)
        self.assertEqual(outcomes, {True, False})

    def is_volume_named(self, name):
        return lambda path: self.json("check", path)["status"] == "clean" and name in self.reelfs("index", path).stdout

    def test_format_leaves_no_image_or_a_whole_one(self):
        self.assert_old_or_new("new.tape", self.is_volume_named("Fresh"), REELFS, "format", "new.tape", "--name", "Fresh",
                               "--modulation", "none")

    def test_mkltfs_leaves_the_old_image_or_the_new(self):
        self.format("--modulation", "none", image=self.out / "old.tape")
        self.assert_old_or_new("old.tape", self.is_volume_named("Fresh"), FRONT_ENDS / "mkltfs", "-qfd", "old.tape", "-n",
                               "Fresh")

    def test_import_leaves_no_image_or_a_whole_one(self):
        self.format_raw()
        self.write(noise(MIB))
        self.reelfs("export", self.image, "tape")
        seal = self.reelfs("seal", self.image).stdout
        self.assert_old_or_new("new.tape", lambda path: self.reelfs("seal", path).stdout == seal, REELFS, "import",
                               self.dir / "tape", "new.tape")

    def test_a_drive_file_is_the_old_or_the_new(self):
        self.reelfs("drive", self.out / "a.drive", "set", "fail-after=1")
        self.assert_old_or_new("a.drive", lambda path: "777" in self.reelfs("drive", path).stdout, REELFS, "drive",
                               "a.drive", "set", "fail-after=777")

    def test_a_picture_is_whole_or_missing(self):
        self.format_raw()
        self.assert_old_or_new("map.svg", lambda path: path.read_text().rstrip().endswith("</svg>"), REELFS, "map",
                               self.image, "--svg", "map.svg")

    def test_a_captured_index_is_whole_or_missing(self):
        self.format("--serial", "ABC123")
        self.assert_old_or_new("ABC123-1.schema", lambda path: path.read_text().rstrip().endswith("</ltfsindex>"),
                               FRONT_ENDS / "ltfsck", "--capture-index", self.image)

    def test_an_export_is_whole_or_gone_or_refused(self):
        self.format_raw()
        self.write(noise(30_000))
        self.reelfs("export", self.image, "whole")
        whole, tape, outcomes = tape_files(self.dir / "whole"), self.out / "tape", set()
        for done in self.interrupted(REELFS, "export", self.image, tape, ways=(KILL, FULL_DISK, "signal=TERM")):
            self.assertNotEqual(done.returncode, 0, done.args)
            outcome = "gone" if not tape.exists() else "whole" if tape_files(tape) == whole else "refused"
            outcomes.add(outcome)
            if outcome == "refused":
                self.assertEqual(done.returncode, -signal.SIGKILL, done.args)
                self.assertFalse((tape / "0_0_R").exists())
                self.refused("import", tape, "new.tape", saying="did not finish")
                self.refused("export", self.image, tape, saying="did not finish")
        self.assertEqual(outcomes, {"gone", "whole", "refused"})

    def test_a_raw_tape_gets_the_whole_file_or_none_of_it(self):
        self.image = self.out / "raw.tape"
        self.format_raw()
        self.write(b"first")
        first = self.objects()
        for done in self.interrupted(REELFS, "mt", self.image, "write", "-b", "1K", input=noise(3072)):
            self.assertNotEqual(done.returncode, 0, done.args)
            self.assertIn(self.objects(), (first, first + [("record", 3, 1024), ("filemark", 1, 0)]), done.args)

    def test_output_that_is_lost_fails_the_command(self):
        self.format()
        for status, *words in (1, "index"), (1, "seal"), (8, "check"):
            done = self.command("sh", "-c", '"$@" >/dev/full', "-", REELFS, *words, self.image, status=status)
            self.assertRegex(done.stderr, r"\A[^\n]*No space left on device\n\Z")

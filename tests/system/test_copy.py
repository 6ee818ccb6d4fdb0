"""reelfs copy."""

import errno
import os
import signal
import stat
import struct
import subprocess
from pathlib import Path

from harness import KIB, MIB, REELFS, TIMEOUT_S, failing_reads, noise, wait_until
from inspection import ODD_NAMES, PAYLOAD, InspectionCase, entry_xml, file_xml
from ltfs_volume import read_files
from snapshot import snapshot

ACL = struct.pack("<I" + "HHi" * 5, 2, 1, 5, -1, 2, 4, 1234, 4, 4, -1, 16, 4, -1, 32, 0, -1)


class CopyCase(InspectionCase):
    def setUp(self):
        super().setUp()
        self.new = self.dir / "new.tape"

    def copy(self, *words, **options):
        before = self.image.read_bytes()
        report = self.json("copy", self.image, self.new, *words, **options)
        self.assertTrue(self.image.read_bytes() == before, "the source has changed")
        return report

    def not_copied(self, *words, **options):
        before = set(os.listdir(self.dir))
        self.refused("copy", self.image, self.new, *words, **options)
        self.assertEqual(set(os.listdir(self.dir)), before)

    def copied(self, look=read_files):
        self.assertEqual(set(self.json("check", self.new)["index_copies"].values()), {"good"})
        found = look(self.mount("ro", image=self.new))
        self.unmount()
        return found


class Volumes(CopyCase):
    def test_all_that_a_mount_keeps_is_kept(self):
        self.format("--name", "Photos", "--rules", "size=1K/name=*.xml", "--block-size", "64K")
        self.store({**dict.fromkeys(ODD_NAMES, b"odd"), "d/big": noise(MIB + 1), "d/e/empty": b"", "a.xml": b"<a/>"})
        self.mount()
        with open(self.mnt / "sparse", "wb") as file:
            file.seek(4 * MIB)
            file.write(b"middle")
            file.truncate(8 * MIB)
        os.link(self.mnt / "d/big", self.mnt / "twin")
        os.symlink("../nowhere", self.mnt / "d/link")
        os.mkfifo(self.mnt / "pipe", 0o640)
        os.setxattr(self.mnt / "twin", "user.binary", b"\0\xff")
        os.setxattr(self.mnt / "twin", "system.posix_acl_access", ACL)
        os.setxattr(self.mnt / "d", "system.posix_acl_default", ACL)
        os.setxattr(self.mnt, "user.root", b"too")
        if os.geteuid() == 0:
            os.mknod(self.mnt / "null", stat.S_IFCHR | 0o600, os.makedev(1, 3))
            os.chown(self.mnt / "twin", 12, 34)
        (self.mnt / "twin").chmod(0o6755)
        self.mnt.chmod(0o1777)
        os.setxattr(self.mnt, "user.ltfs.volumeLockState", b"1")

        def look(root):
            facts = {path: (status.st_ino, status.st_mode, status.st_blocks, status.st_atime_ns, status.st_ctime_ns)
                     for path in [root, *root.rglob("*")] for status in [path.lstat()]}
            names = ["root", "ltfs.createTime", "ltfs.volumeName", "ltfs.volumeBlocksize", "ltfs.volumeLockState",
                     "ltfs.policyMaxFileSize"]
            return (snapshot(root), facts, [os.getxattr(root, f"user.{name}") for name in names],
                    os.getxattr(root / "a.xml", "user.ltfs.partition"))

        expected = look(self.remount("ro"))
        self.unmount()
        self.reelfs("cm", self.image, "--note", "Shelf 4")
        report = self.copy()
        self.assertEqual(self.copied(look), expected)
        self.assertEqual(report["files"] + report["directories"], len(expected[0]))
        self.assertEqual(self.reelfs("cm", self.new, "--get", "note").stdout.strip(), "Shelf 4")
        self.assertNotEqual(*(self.json("info", image)["volume"]["uuid"] for image in (self.image, self.new)))

    def test_dead_space_goes_and_files_lie_whole_in_their_old_order(self):
        self.store({"dead": noise(8 * MIB), "z": noise(MIB, 1), "a": noise(MIB, 2)})
        self.mount()
        (self.mnt / "dead").unlink()
        with open(self.mnt / "z", "r+b") as file:
            file.seek(1000)
            file.write(b"patch")
        expected = read_files(self.mnt)
        self.unmount()
        self.assertEqual([len(row["extents"]) for row in self.json_lines("ls", self.image, "--extents")], [1, 3])
        report = self.copy()
        self.assertEqual(self.copied(), expected)
        rows = self.json_lines("ls", self.new, "--extents", "--sort", "tape")
        self.assertEqual([(row["path"], len(row["extents"])) for row in rows], [("z", 1), ("a", 1)])
        self.assertGreater(report["source_image_bytes"] - report["image_bytes"], 8 * MIB)

    def test_info_says_what_a_copy_gives_back(self):
        text = b"".join(b"line %d\n" % number for number in range(1000)) * 2000
        for options, live, dead in [(["--parity", 0], text, noise(8 * MIB)), ([], noise(4 * MIB), bytes(8 * MIB) + noise(6 * MIB, 1))]:
            self.format("--force", *options)
            self.store({"live": live, "dead": dead, "also": live[:MIB]})
            self.assertLess(self.json("info", self.image)["volume"]["reclaimable_bytes"], MIB)
            self.store({"dead": None})
            self.copy("--force")
            old, new = (self.json("info", image) for image in (self.image, self.new))
            gained = old["cartridge"]["used_bytes"] - new["cartridge"]["used_bytes"]
            self.assertAlmostEqual(old["volume"]["reclaimable_bytes"], gained, delta=2 * MIB)
            self.assertEqual((new["volume"]["reclaimable_bytes"], new["volume"]["reclaimable_is_lower_bound"]), (0, False))
        self.assertRegex(self.reelfs("info", self.image).stdout, r"Reclaimable +about [\d.]+ MB")
        mounted = self.json("info", self.mount("ro"))["volume"]
        self.assertTrue(mounted["reclaimable_is_lower_bound"] and 4 * MIB < mounted["reclaimable_bytes"] <= gained, mounted)

    def test_a_large_index_is_read_for_that_only_on_request(self):
        self.forge(*(file_xml(f"f{number}", number + 2) for number in range(21000)))
        self.assertEqual([self.json("info", self.image, *words)["volume"]["reclaimable_is_lower_bound"]
                          for words in ([], ["--reclaimable"])], [True, False])

    def test_the_recording_is_the_old_one_unless_told(self):
        def recording(image):
            info = self.json("info", image)
            keys = ["type", "capacity_bytes", "compression", "modulation", "worm"]
            return {key: info["cartridge"][key] for key in keys} | {"memory": info["memory"]["size_bytes"]}

        self.format("--type", "lto1", "--capacity", "1G", "--compression", "zstd", "--modulation", "none", "--worm",
                    "--cm-size", "8K")
        self.store({"file": b"data"})
        self.image.chmod(0o600)
        self.copy()
        self.assertEqual(recording(self.new), recording(self.image))
        self.assertEqual(stat.S_IMODE(self.new.stat().st_mode), 0o600)
        self.new.unlink()
        self.copy("--type", "lto2", "--compression", "sldc", "--modulation", "rll17", "--no-worm", "--cm-size", "32K")
        self.format(image=self.dir / "default.tape")
        self.assertEqual(recording(self.new), recording(self.dir / "default.tape"))
        self.assertEqual(self.copied(), {"file": b"data"})

    def test_the_copy_has_parity_and_no_less_than_the_source(self):
        for old, words, new in [(0, [], 5), (20, [], 20), (20, ["--parity", 10], 10)]:
            self.format("--parity", old, "--force")
            self.copy("--force", *words)
            self.assertEqual(self.json("info", self.new)["parity"]["percent"], new)

    def test_paths_and_a_generation_choose_the_files(self):
        self.store({"d/keep": b"old", "d/other": b"o", "d/sub/x": b"x", "e/all": b"e"})
        self.mount()
        os.link(self.mnt / "d/other", self.mnt / "e/twin")
        (self.mnt / "d/keep").write_bytes(b"new")
        self.unmount()
        self.copy("d/k*", "e")
        self.assertEqual(self.copied(), {"d/keep": b"new", "e/all": b"e", "e/twin": b"o"})
        links = self.copied(lambda root: [(root / name).stat().st_nlink for name in (".", "d", "e/twin")])
        self.assertEqual(links, [4, 2, 1])
        self.copy("d/keep", "-g", 2, "--force")
        self.assertEqual(self.copied(), {"d/keep": b"old"})
        self.new.unlink()
        self.not_copied("e", "missing", saying="missing is not in the volume")

    def test_another_writers_volume_keeps_what_reelfs_does_not_know(self):
        self.forge(file_xml("plain", 2), entry_xml("file", "odd", 3, "<length>0</length><vendor>kept</vendor>"))
        self.copy()
        self.assertEqual(self.copied(), {"plain": PAYLOAD, "odd": b""})
        self.assertIn("<vendor>kept</vendor>", self.reelfs("index", self.new, "--from", "tape").stdout)

    def test_it_says_that_unnamed_data_stays_behind(self):
        self.forge(file_xml("plain", 2))
        self.write(b"no index names this", "--force")
        self.assertIn("no file refers to is not copied", self.reelfs("copy", self.image, self.new).stderr)

    def test_a_full_cartridge_fits_its_like_and_not_a_smaller_one(self):
        self.format("--capacity", "72M", "--modulation", "none")
        self.mount()
        with self.assertRaises(OSError) as caught, open(self.mnt / "all", "wb", buffering=0) as file:
            for seed in range(2000):
                file.write(noise(64 * KIB, seed))
        self.assertEqual(caught.exception.errno, errno.ENOSPC)
        self.unmount()
        self.not_copied("--capacity", "64M", saying="new.tape: the new cartridge is too small")
        self.assertEqual(self.copy()["bytes"], self.json("info", self.image)["volume"]["bytes"])

    def test_damage_stops_it_unless_it_is_to_salvage(self):
        self.format("--parity", 0)
        files = {"before": b"b", "hit": noise(3 * MIB), "after": noise(KIB, 1)}
        self.store(files)
        self.scratch("b:4")
        self.not_copied(saying=r"a.tape: hit: the tape is unreadable at byte \d+ of it; --salvage")
        [lost] = self.copy("--salvage", status=1)["lost"]
        first, end = lost["offset"], lost["offset"] + lost["size"]
        self.assertEqual(lost["path"], "hit")
        self.assertEqual(self.copied(), files | {"hit": files["hit"][:first] + bytes(end - first) + files["hit"][end:]})
        self.assertEqual(self.copied(lambda root: os.getxattr(root / "hit", "user.reelfs.lost")), b"%d-%d" % (first, end - 1))

    def test_a_failing_host_is_not_taken_for_damage_on_either_side(self):
        self.format("--parity", 0, "--compression", "zstd")
        self.store({"text": b"shrinks" * 3 * MIB})
        size = self.image.stat().st_size
        # Only the uncompressed copy is this long, so it is the verification that fails.
        self.not_copied("--compression", "none", env=failing_reads(size + 16 * MIB, size + 17 * MIB),
                        saying="new.tape: .*does not read back.*timed out")
        self.store({"noise": noise(8 * MIB)})
        self.not_copied("--salvage", env=failing_reads(size + 6 * MIB, size + 7 * MIB), saying="a.tape: .*timed out")

    def test_an_interruption_leaves_nothing(self):
        self.store({"file": noise(32 * MIB)})
        before = set(os.listdir(self.dir))

        def has_draft(pid):
            try:
                return any("deleted" in os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir())
            except FileNotFoundError:
                return False

        with subprocess.Popen([REELFS, "copy", self.image, self.new], stdout=subprocess.DEVNULL) as process:
            wait_until(lambda: has_draft(process.pid) or process.poll() is not None, "the draft")
            process.terminate()
            if process.wait(TIMEOUT_S) != -signal.SIGTERM:
                self.skipTest("the copy ended before the signal came")
        self.assertEqual(set(os.listdir(self.dir)), before)

    def test_refusals_name_the_cause(self):
        self.store({"file": b"data"})
        self.refused("copy", self.image, self.image, "--force", saying="it is the source itself")
        self.refused("copy", self.save_index("a.xml"), self.new, saying="an index file holds no data")
        self.mount()
        self.not_copied(saying="it is mounted at")
        self.unmount()
        self.new.write_bytes(b"precious")
        self.not_copied(saying="the file exists")
        self.assertEqual(self.new.read_bytes(), b"precious")


class RawTapes(CopyCase):
    def runs(self, image):
        return self.json("dump", image)["objects"]

    def test_records_filemarks_and_partitions_are_kept(self):
        self.format_raw("--partitions", 3, "--capacity", "1G")
        self.write(noise(MIB), "-b", "100K")
        self.write(b"second")
        self.mt("setpartition", 2)
        self.write(b"third")
        self.reelfs("cm", self.image, "-p", 2, "--note", "last")
        report = self.copy()
        self.assertEqual((report["records"], report["filemarks"], report["bytes"]), (13, 3, MIB + 11))
        self.assertEqual(self.runs(self.new), self.runs(self.image))
        self.assertEqual(*(self.reelfs("seal", image).stdout for image in (self.image, self.new)))
        self.assertEqual(*([partition["capacity_bytes"] for partition in self.json("info", image)["partitions"]]
                           for image in (self.image, self.new)))
        self.assertEqual(self.reelfs("cm", self.new, "-p", 2, "--get", "note").stdout.strip(), "last")
        self.new.unlink()
        self.not_copied("path", saying="no paths, generations")

    def test_salvage_keeps_the_numbers_of_the_files_behind_a_loss(self):
        self.format_raw("--parity", 0)
        for data in (noise(MIB), b"lost with its filemark", noise(MIB, 1), b"last"):
            self.write(data, "-b", "64K")
        self.scratch("0:3")
        self.not_copied(saying=r"block \d+ of partition 0 is unreadable; --salvage")
        report = self.copy("--salvage", status=1)
        self.assertEqual((report["filemarks"], len(report["lost"])), (4, 1))
        self.image = self.new
        self.assertEqual([self.read_file(number) for number in (1, 3)], [b"", b"last"])

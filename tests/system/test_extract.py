"""reelfs extract."""

import os
import resource
import shutil
import signal
import stat
import struct
import subprocess

from harness import KIB, MIB, REELFS, TIMEOUT_S, WITHOUT_C3, noise
from inspection import ODD_NAMES, PAYLOAD, InspectionCase, directory_xml, file_xml, link_xml
from snapshot import snapshot

NOBODY = 65534
ACL = struct.pack("<I" + "HHi" * 5, 2, 1, 5, -1, 2, 4, 1234, 4, 4, -1, 16, 4, -1, 32, 0, -1)


class Extract(InspectionCase):
    def setUp(self):
        super().setUp()
        self.out = self.dir / "out"

    def extract(self, *words, **options):
        return self.json("extract", self.image, self.out, *words, **options)

    def extracted(self):
        return {str(path.relative_to(self.out)): path.read_bytes() for path in self.out.rglob("*")
                if path.is_file() and not path.is_symlink()}

    def test_everything_comes_back_with_its_metadata(self):
        self.store({**dict.fromkeys(ODD_NAMES, b"odd"), "d/big": noise(MIB + 1), "d/e/empty": b"", "acl": b"a"})
        self.mount()
        with open(self.mnt / "sparse", "wb") as file:
            file.seek(4 * MIB)
            file.write(b"middle")
            file.truncate(8 * MIB)
        os.link(self.mnt / "d/big", self.mnt / "twin")
        os.symlink("../nowhere", self.mnt / "d/link")
        os.mkfifo(self.mnt / "pipe", 0o640)
        os.setxattr(self.mnt / "acl", "user.binary", b"\0\xff")
        os.setxattr(self.mnt / "acl", "system.posix_acl_access", ACL)
        os.setxattr(self.mnt / "d", "system.posix_acl_default", ACL)
        if os.geteuid() == 0:
            os.mknod(self.mnt / "null", stat.S_IFCHR | 0o600, os.makedev(1, 3))
            os.chown(self.mnt / "twin", 12, 34)
            os.lchown(self.mnt / "d/link", 56, 78)
        (self.mnt / "twin").chmod(0o6755)
        (self.mnt / "d/e").chmod(0o1750)
        os.utime(self.mnt / "d/e/empty", ns=(123_456_789, 987_654_321))
        expected = snapshot(self.mnt)
        self.unmount()
        report = self.extract()
        if report["attributes_not_restored"]:
            self.skipTest("the scratch directory's filesystem lacks extended attributes or ACLs")
        self.assertEqual((self.out / "d/e/empty").stat().st_atime_ns, 123_456_789)
        self.assertEqual(snapshot(self.out), expected)
        self.assertLess((self.out / "sparse").stat().st_blocks * 512, MIB)
        self.assertEqual(report["files"] + report["directories"], len(expected))

    def test_an_ordinary_user_gets_the_files_but_no_setuid_program(self):
        if os.geteuid():
            self.skipTest("it takes root to become another user")
        self.store({"shut/program": b"x"})
        self.mount()
        (self.mnt / "shut/program").chmod(0o4555)
        (self.mnt / "shut").chmod(0o500)
        self.unmount()
        self.image.chmod(0o644)
        self.out.mkdir()
        os.chown(self.out, NOBODY, NOBODY)
        done = self.command(shutil.copy(REELFS, self.dir), "extract", self.image, self.out, user=NOBODY, group=NOBODY)
        self.assertIn("2 owners could not be restored", done.stderr)
        self.assertEqual({path: row["mode"] for path, row in snapshot(self.out).items()},
                         {b"shut": "0o40500", b"shut/program": "0o100555"})

    def store_privileged_files(self):
        if os.geteuid():
            self.skipTest("it takes root to make devices")
        self.store(dict.fromkeys(("user", "group", "capable", "shared/plain"), b"x"))
        self.mount()
        for name, mode in ("user", 0o4755), ("group", 0o2755), ("shared", 0o2775):
            (self.mnt / name).chmod(mode)
        os.setxattr(self.mnt / "capable", "security.capability", struct.pack("<5I", 0x2000001, 1 << 13, 0, 0, 0))
        os.mknod(self.mnt / "null", stat.S_IFCHR | 0o666, os.makedev(1, 3))
        os.mkfifo(self.mnt / "fifo", 0o600)
        for name in "user", "null":
            os.link(self.mnt / name, self.mnt / f"{name}-too")
        self.unmount()

    def test_set_id_files_and_devices_are_counted(self):
        self.store_privileged_files()
        report = self.extract()
        self.assertEqual([report[key] for key in ("set_id_files", "capability_files", "devices")], [2, 1, 1])
        self.assertIn("Made 2 set-ID files, 1 file with capabilities and 1 device;",
                      self.reelfs("extract", self.image, "again").stdout)
        self.assertNotIn("set-ID", self.reelfs("extract", self.image, "plain", "shared").stdout)

    def test_unprivileged_makes_no_set_id_file_and_no_device(self):
        self.store_privileged_files()
        report = self.extract("--unprivileged")
        self.assertEqual([report[key] for key in ("set_id_files", "capability_files", "devices", "privileges_withheld")],
                         [0, 0, 0, 5])
        self.assertEqual({path.name: stat.S_IMODE(path.stat().st_mode) for path in self.out.iterdir()},
                         {"user": 0o755, "user-too": 0o755, "group": 0o755, "capable": 0o644, "shared": 0o2775,
                          "fifo": 0o600})
        self.assertEqual(os.listxattr(self.out / "capable"), [])

    def test_paths_patterns_and_generations_choose_files(self):
        self.store({"a/x.jpg": b"1", "a/y.txt": b"2", "b/c/z": b"3", "d/w.txt": b"4", "top": b"5"})
        self.store({"a/x.jpg": None})
        self.extract("--generation", 2, "*/*.jpg", "b", "b/c/z")
        self.assertEqual(self.extracted(), {"a/x.jpg": b"1", "b/c/z": b"3"})
        self.assertFalse((self.out / "d").exists())
        self.assertIn("absent is not in", self.reelfs("extract", self.image, self.out, "absent", "top", status=1).stderr)
        self.assertEqual((self.out / "top").read_bytes(), b"5")

    def test_tape_order_is_faster_and_the_comparison_is_what_name_order_takes(self):
        self.format()
        self.mount()
        with open(self.mnt / "y", "wb", 0) as y, open(self.mnt / "x", "wb", 0) as x:
            for _ in range(3):
                y.write(b"y" * 512 * KIB)
                x.write(b"x" * 512 * KIB)
        self.unmount()
        files = {name: noise(MIB, ord(name)) for name in "dcba"}
        self.store(files)
        files |= {name: name.encode() * 1536 * KIB for name in "xy"}
        seconds = self.extract()["seconds"]
        self.assertEqual(self.extracted(), files)
        self.assertLess(seconds["tape"], seconds["name"])
        self.assertEqual(self.extract("--order", "name", "--force")["seconds"], seconds)
        self.assertEqual(self.extracted(), files)
        self.assertRegex(self.reelfs("extract", self.image, "again").stdout, "in tape order, against .* in name order")

    def test_a_drive_file_does_the_reading(self):
        self.store({"a": noise(100 * KIB)})
        self.reelfs("drive", self.drive, "set", "dead-tracks=0-3")
        self.assertEqual([row["path"] for row in self.extract("--drive", self.drive, status=1)["errors"]], ["a"])
        self.reelfs("drive", self.drive, "set", "dead-tracks=3")
        self.extract("--drive", self.drive)
        self.assertEqual(self.extracted(), {"a": noise(100 * KIB)})

    def test_existing_files_are_replaced_only_by_force(self):
        self.forge(file_xml("kept", 2), file_xml("new", 3))
        self.out.mkdir()
        (self.dir / "elsewhere").write_bytes(b"mine")
        os.link(self.dir / "elsewhere", self.out / "kept")
        self.assertIn("--force", self.extract(status=1)["errors"][0]["message"])
        self.assertEqual(self.extracted(), {"kept": b"mine", "new": PAYLOAD})
        self.extract("--force")
        self.assertEqual(self.extracted(), {"kept": PAYLOAD, "new": PAYLOAD})
        self.assertEqual((self.dir / "elsewhere").read_bytes(), b"mine")

    def test_the_image_is_not_replaced_by_a_file_of_its_name(self):
        self.forge(file_xml(self.image.name, 2))
        self.assertIn("the image itself", self.reelfs("extract", self.image, self.dir, "--force", status=1).stderr)
        self.assertEqual(self.paths(), [self.image.name])

    def test_links_in_the_destination_are_not_followed(self):
        self.forge(directory_xml("d", 2, file_xml("inner", 3)), file_xml("f", 4))
        outside = self.dir / "outside"
        outside.mkdir()
        self.out.mkdir()
        (self.out / "d").symlink_to(outside)
        (self.out / "f").symlink_to(outside / "f")
        self.assertEqual([row["path"] for row in self.extract(status=1)["errors"]], ["d", "f"])
        self.extract("--force")
        self.assertEqual(self.extracted(), {"d/inner": PAYLOAD, "f": PAYLOAD})
        self.assertEqual(os.listdir(outside), [])

    def test_names_and_links_in_an_index_cannot_lead_outside(self):
        outside = self.dir / "jail/outside"
        outside.mkdir(parents=True)
        self.out = self.dir / "jail/out"
        self.forge(file_xml("../up", 2), file_xml("..%2Fup", 3), file_xml(f"{outside}/absolute", 4),
                   directory_xml("..", 5, file_xml("up", 6)), directory_xml(".", 7), file_xml("", 8),
                   link_xml("trap", 9, outside), directory_xml("trap", 10, file_xml("through", 11)),
                   link_xml("snare", 12, outside / "file"), file_xml("snare", 13))
        before = snapshot(outside.parent)
        for _ in range(2):
            self.assertEqual(self.extract("--force")["files"], 9)
        self.assertEqual(list(self.extracted().values()).count(PAYLOAD), 7)
        self.assertEqual({path: row for path, row in snapshot(outside.parent).items()
                          if path.split(b"/")[0] != b"out"}, before)

    def test_a_tree_deeper_than_a_path_or_the_descriptors_allow(self):
        depth, tree = 600, ""
        for level in range(depth):
            tree = directory_xml("directory", 2 + 2 * level, tree, file_xml("file", 3 + 2 * level))
        self.forge(tree)
        self.addCleanup(self.command, "rm", "-rf", self.out)
        self.extract(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)))
        found = self.command("find", self.out, "-type", "f", "-printf", "%d %s\n").stdout.splitlines()
        self.assertCountEqual(found, [f"{level + 2} {len(PAYLOAD)}" for level in range(depth)])

    def damage_the_middle_file(self):
        files = {"before": b"before", "victim": noise(3 * MIB), "after": b"after"}
        self.format(*WITHOUT_C3)
        self.store(files)
        self.mount()
        os.link(self.mnt / "victim", self.mnt / "wing")
        self.unmount()
        self.scratch("1:4")
        return files

    def test_a_damaged_file_is_left_out_and_the_others_come(self):
        files = self.damage_the_middle_file()
        errors = self.extract(status=1)["errors"]
        self.assertEqual([row["path"] for row in errors], ["victim", "wing"])
        self.assertIn("--salvage", errors[0]["message"])
        del files["victim"]
        self.assertEqual(self.extracted(), files)

    def test_salvage_writes_what_is_readable_and_lists_the_rest(self):
        files = self.damage_the_middle_file()
        lost, twin = self.extract("--salvage", status=1)["lost"]
        start, end = lost["offset"], lost["offset"] + lost["size"]
        self.assertEqual((lost["path"], twin), ("victim", lost | {"path": "wing"}))
        self.assertLessEqual(lost["size"], MIB)
        files["victim"] = files["wing"] = files["victim"][:start] + bytes(end - start) + files["victim"][end:]
        self.assertEqual(self.extracted(), files)
        self.assertIn(f"Lost bytes {start}-{end - 1} of victim\n",
                      self.reelfs("extract", self.image, "again", "--salvage", status=1).stdout)
        self.extract("--salvage", "--force", "after")

    def test_an_extent_beyond_the_tape_is_lost_at_once(self):
        self.forge(file_xml("huge", 2, size=1 << 40, block=1000), file_xml("long", 3, size=len(PAYLOAD) + 1))
        self.assertEqual(self.extract("--salvage", status=1)["lost"],
                         [{"path": "huge", "offset": 0, "size": 1 << 40}, {"path": "long", "offset": 0, "size": 8}])

    def test_a_failed_write_leaves_no_partial_file(self):
        self.store({"large": noise(MIB), "small": b"small"})
        report = self.extract(status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (KIB, KIB)))
        self.assertEqual(report["errors"], [{"path": "large", "message": "cannot write it: File too large"}])
        self.assertEqual(self.extracted(), {"small": b"small"})

    def test_an_interruption_leaves_no_temporary_file(self):
        def interrupt():
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
            os.kill(os.getpid(), signal.SIGTERM)

        self.store({"large": noise(MIB), "later": b"later"})
        done = self.reelfs("extract", self.image, self.out, preexec_fn=interrupt, status=-signal.SIGTERM)
        self.assertIn("large: interrupted", done.stderr)
        self.assertIn("interrupted after 0 whole files", done.stderr)
        self.assertEqual(os.listdir(self.out), [])

    def test_a_kill_leaves_no_name_on_a_file_that_is_not_whole_unless_it_has_said_so(self):
        """Nobody reads its messages, so the first one kills it: when the damaged file has been written."""
        self.damage_the_middle_file()
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        done = subprocess.run([REELFS, "extract", self.image, self.out, "victim", "--salvage"], stderr=writer,
                              timeout=TIMEOUT_S, check=False)
        self.assertEqual(done.returncode, -signal.SIGPIPE)
        self.assertRegex(" ".join(os.listdir(self.out)), r"^\.reelfs-\S*$")
        self.assertIn("victim: salvaged, with zeros for",
                      self.reelfs("extract", self.image, self.out, "--salvage", status=1).stderr)

    def test_bad_requests_are_refused_before_anything_is_made(self):
        self.format()
        self.refused("extract", self.save_index("index.xml"), self.out, saying="holds no data")
        self.refused("extract", self.image, self.out, "absent", saying="not in the volume")
        self.refused("extract", self.image, self.out, "--drive", "absent", saying="absent")
        self.refused("extract", self.image, self.image, saying="Not a directory")
        self.assertFalse(self.out.exists())

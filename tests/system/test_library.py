"""reelfs library, on a library that nobody serves."""

import json
import os
import shutil
import tempfile
from pathlib import Path

from harness import MIB, REELFS, noise
from library_case import LibraryCase


class Making(LibraryCase):
    def test_a_new_library_has_blank_cartridges_with_barcodes(self):
        self.create("--slots", 3, "--cartridges", 2, "--drive-type", "lto8,lto7", "--type", "lto7", "--worm", "--serial", "AB0099")
        self.assertEqual(self.places(), {1: "AB0099LX", 2: "AB0100LX"})
        status = self.status()
        self.assertEqual([row["drive_type"] for row in status["drives"]], ["lto8", "lto7"])
        self.assertEqual([row["slot"] for row in status["slots"] + status["mail_slots"]], [1, 2, 3, 4, 5])
        self.assertEqual((self.row(2)["type"], self.row(2)["write_once"], self.row(2)["used_bytes"]), ("lto7", True, 0))
        self.reelfs("mt", self.lib / "AB0100LX.tape", "write", input=b"ready for data")
        self.assertEqual(len({self.json("drive", self.lib / f"{drive}.drive")["serial"] for drive in (0, 1)}), 2)

    def test_new_cartridges_can_be_bound_to_a_key(self):
        (self.dir / "key").write_text("ab" * 32)
        (self.dir / "key").chmod(0o600)
        self.create("--slots", 2, "--key-file", "key")
        self.refused("mt", self.tape(2), "write", input="secret", saying="key")
        self.reelfs("mt", self.tape(2), "write", "--key-file", "key", input="secret")
        self.assertGreater(self.row(2)["used_bytes"], 0)

    def test_a_library_is_made_anew_around_its_images(self):
        self.create("--slots", 2)
        self.reelfs("mt", self.tape(2), "write", input=b"precious")
        before = self.tape(2).read_bytes()
        self.refused("library", self.lib, "create", saying="a library already")
        self.refused("library", self.lib, "create", "--force", "--slots", 1, saying="2 images, too many for 1 slot")
        (self.lib / "library.json").write_text('{"version": 1, "slo')
        self.refused("library", self.lib, saying="library.json is damaged .*line 1.*create --force")
        self.create("--force", "--slots", 5, "--cartridges", 3)
        self.assertEqual(self.places(), {1: "RF0001L2", 2: "RF0002L2", 3: "RF0003L2"})
        self.assertTrue(self.tape(2).read_bytes() == before)

    def test_bad_arguments_are_named(self):
        for words, saying in [("create --slots 0", "1 to 60000"), ("create --slots 2 --cartridges 3", "0 to 2"),
                              ("create --drives 1 --drive-type lto8,lto7", "more drives"), ("create --drive-type lto4", "lto4"),
                              ("create --type ait1", "none takes ait1"), ("create --drive-type ait1", "not 'ait1'"),
                              ("create --type cleaning", "imported"), ("lode 1", "not 'lode'"), ("move 1", "FROM TO"),
                              ("load 1 --slots 3", "--slots does not go with load"), ("import a --barcode ../A", "capital")]:
            self.refused("library", self.lib, *words.split(), status=2, saying=saying)
        self.assertFalse(self.lib.exists())
        self.refused("library", self.dir, saying="not a library")
        self.refused("library", self.lib, "create", "--serial", "ABCDE8", saying="serial numbers run out")
        self.assertEqual(os.listdir(self.lib), [])

    def test_a_cartridge_that_is_not_lto_is_neither_imported_nor_served(self):
        self.create("--slots", 1)
        self.format("--raw", "--type", "ait1")
        for words in ["library", self.lib, "import", self.image], ["serve", self.image, "--listen", "127.0.0.1:0"]:
            self.refused(*words, saying="none takes ait1")

    def test_an_inventory_that_cannot_be_true_is_refused(self):
        self.create("--slots", 2)
        path = self.lib / "library.json"
        good = json.loads(path.read_text())
        for change, saying in [({"cartridges": {"../../ETC": {"slot": 1}}}, "no barcode"), ({"version": 2}, "later reelfs"),
                               ({"cartridges": {"RF0001L2": {"slot": 5}}}, "no place"), ({"drives": ["ait1"]}, "known type"),
                               ({"cartridges": {"RF0001L2": {"slot": 1, "drive": 0}}}, "no place"), ({"slots": 1 << 40}, "numbers"),
                               ({"cartridges": {"RF0001L2": {"slot": 1}, "RF0002L2": {"slot": 1}}}, "already holds")]:
            path.write_text(json.dumps(good | change))
            self.refused("library", self.lib, saying=saying)


class Status(LibraryCase):
    def test_it_shows_what_the_memory_holds_and_changes_nothing(self):
        self.create("--slots", 2, "--cartridges", 1, "--capacity", "64M")
        self.reelfs("mt", self.tape(1), "write", input=noise(8 * MIB))
        self.format("--name", "Photos\x1b", "--serial", "PHOTOS")
        self.reelfs("cm", self.image, "--write-protect", "on")
        self.library("import", self.image, 2)
        before = self.tape(1).read_bytes()
        self.assertAlmostEqual(self.row(1)["used_bytes"] / self.row(1)["capacity_bytes"], 1 / 8, delta=0.01)
        self.assertEqual((self.row(2)["volume"], self.row(2)["alerts"]), ("Photos\x1b", ["write protect"]))
        text = self.library().stdout
        self.assertRegex(text, r"1 +RF0001L2 +lto2 +13% of 67\.\d MB +- +-\n")
        self.assertNotIn("\x1b", text)
        self.assertTrue(self.tape(1).read_bytes() == before)

    def test_a_damaged_or_missing_image_affects_only_its_slot(self):
        self.create("--slots", 5)
        self.tape(1).unlink()
        self.tape(2).write_text("not a tape")
        os.truncate(self.tape(3), self.tape(3).stat().st_size - 1000)
        self.reelfs("damage", self.tape(4), "--cm", "--force")
        (self.lib / "stray.tape").touch()
        status = self.status()
        self.assertEqual([row["alerts"] for row in status["slots"]],
                         [["missing"], ["unreadable"], ["truncated"], ["cartridge memory failure"], []])
        self.assertEqual(status["not_imported"], [{"image": "stray.tape"}])
        self.refused("library", self.lib, "load", 1, saying="RF0001L2.tape: cannot open")
        self.assertIn("was missing", self.library("export", 1).stdout)
        self.library("export", 2)
        self.library("load", 5)
        self.assertEqual(self.places(), {3: "RF0003L2", 4: "RF0004L2", "drive0": "RF0005L2"})


class Moving(LibraryCase):
    def test_cartridges_go_by_slot_drive_or_barcode(self):
        self.create("--slots", 3, "--cartridges", 2, "--drive-type", "lto2,lto8")
        self.assertEqual(self.library("load", 2).stdout, "Moved RF0002L2 from slot 2 to drive 0.\n")
        for words, saying in [("load 1", "drive 0 already holds RF0002L2"), ("load 3 1", "slot 3 is empty"), ("load 6", "1 to 5"),
                              ("load 1 2", "no drive 2"), ("unload 1", "slot 1 already holds"), ("unload 3 1", "drive 1 is empty"),
                              ("move RF0009L2 3", "not a slot"), ("export drive0", "unload it first"), ("load 1 x", "not a drive")]:
            self.refused("library", self.lib, *words.split(), saying=saying)
        self.assertIn("an lto8 drive cannot read an lto2", self.library("move", "drive0", "drive1").stderr)
        self.assertEqual(self.row("drive1")["alerts"], ["incompatible"])
        self.library("unload", 0, 1)
        self.assertEqual(self.json("library", self.lib, "move", "RF0001L2", 5), {"barcode": "RF0001L2", "from": "slot 1", "to": "mail slot 5"})
        self.assertEqual(self.places(), {2: "RF0002L2", 5: "RF0001L2"})

    def test_an_image_is_never_both_in_a_drive_and_mounted_for_writing(self):
        self.create("--slots", 1, "--cartridges", 0)
        self.format("--serial", "VOLUME")
        self.library("import", self.image, 1)
        self.image.symlink_to(self.lib / "VOLUMEL2.tape")
        self.mount()
        self.assertEqual(self.row(1)["alerts"], [])
        for action in "load", "export":
            self.refused("library", self.lib, action, 1, saying="it is mounted at")
        self.unmount()
        self.library("load", 1)
        self.refused("mount", self.image, self.mnt, saying="it is in drive 0 of the library .*lib; unload it first")
        self.mount("ro")

    def test_a_drive_that_requires_cleaning_does_nothing_until_it_is_cleaned(self):
        self.create("--slots", 1)
        drive = self.lib / "0.drive"
        self.assertNotIn("requires", drive.read_text())
        self.format("--type", "cleaning", "--serial", "CL0007")
        self.library("import", self.image)
        self.reelfs("drive", drive, "set", "requires-cleaning=on")
        self.assertEqual(self.row("drive0")["alerts"], ["cleaning required"])
        self.refused("mt", self.tape(1), "read", "--drive", drive, saying="reads and writes nothing until")
        self.library("load", "CLN007CU")
        self.assertEqual((self.row("drive0")["alerts"], self.row("drive0")["cleanings_left"]), ([], 49))
        self.reelfs("drive", drive, "set", "requires-cleaning=on")
        self.assertEqual(self.json("drive", drive, "clean", self.lib / "CLN007CU.tape"), {"used_tape": True, "uses_left": 48})
        self.reelfs("mt", self.tape(1), "write", "--drive", drive, input=b"clean")


class Mail(LibraryCase):
    def test_import_and_export_move_the_file_and_replace_none(self):
        self.create("--slots", 2, "--cartridges", 1, "--mail-slots", 1)
        self.format("--raw", "--serial", "RF0001")
        (self.dir / "link").symlink_to(self.image)
        for words, saying in [(["a.tape"], "slot 1 already holds a cartridge RF0001L2"), ([self.tape(1)], "export it first"),
                              (["lib/0.drive"], "not a .*image"), (["link", "--barcode", "LINKED"], "symbolic link"),
                              (["a.tape", 1, "--barcode", "SECOND"], "slot 1 already holds")]:
            self.refused("library", self.lib, "import", *words, saying=saying)
        self.library("import", self.image, "--barcode", "SECOND")
        self.assertFalse(self.image.exists())
        shutil.copy(self.tape(1), self.lib / "BYHAND.tape")
        self.refused("library", self.lib, "import", self.lib / "BYHAND.tape", saying="every mail slot is full")
        self.library("import", self.lib / "BYHAND.tape", 2)
        self.assertEqual(self.places(), {1: "RF0001L2", 2: "BYHAND", 3: "SECOND"})
        self.library("export", 3)
        self.refused("library", self.lib, "export", 1, "SECOND.tape", saying="SECOND.tape exists")
        self.refused("library", self.lib, "export", 1, "absent/x.tape", saying="No such file")
        self.assertEqual(self.places(), {1: "RF0001L2", 2: "BYHAND"})
        self.assertEqual([path.name for path in self.dir.glob("*.tape")], ["SECOND.tape"])

    def test_an_image_crosses_filesystems_whole(self):
        if not os.access("/dev/shm", os.W_OK) or os.stat("/dev/shm").st_dev == self.dir.stat().st_dev:
            self.skipTest("/dev/shm is not another filesystem")
        outside = Path(self.enterContext(tempfile.TemporaryDirectory(dir="/dev/shm"))) / "RF0001L2.tape"
        self.create("--slots", 1)
        self.reelfs("mt", self.tape(1), "write", input=noise(MIB))
        self.tape(1).chmod(0o640)
        before = self.tape(1).read_bytes()
        self.library("export", 1, outside.parent)
        self.assertEqual((self.places(), self.tape(1).exists()), ({}, False))
        self.library("import", outside)
        self.assertEqual((self.places(), outside.exists(), self.tape(1).stat().st_mode & 0o777), ({2: "RF0001L2"}, False, 0o640))
        self.assertTrue(self.tape(1).read_bytes() == before)

    def test_a_crash_or_a_failure_at_any_step_leaves_each_cartridge_in_one_place(self):
        self.create("--slots", 2, "--cartridges", 1)
        outside, inventory = self.dir / "RF0001L2.tape", self.lib / "library.json"
        environment = os.environ | {"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":detect_leaks=0"}
        for words, places in (["load", 1], [1, "drive0"]), (["unload"], ["drive0", 1]), (["export", 1], [1, None]), (["import", outside], [None, 3]):
            text, was_outside, seen = inventory.read_text(), outside.exists(), set()
            for fault in "signal=KILL", "error=EIO":
                for step in range(1, 100):
                    inventory.write_text(text)
                    if outside.exists() != was_outside:
                        os.rename(*[outside, self.tape(1)][::-1 if was_outside else 1])
                    self.command("strace", "-o", "log", "-e", "trace=fsync", "-e", f"inject=fsync:{fault}:when={step}",
                                 REELFS, "library", self.lib, *words, status=None, env=environment)
                    found = list(self.places()) + [None] * outside.exists()
                    self.assertEqual((len(found), self.tape(1).exists()), (1, found != [None]), (words, fault, step))
                    seen.add(found[0])
                    if (self.dir / "log").read_text().count("fsync(") < step:
                        break
            self.assertEqual(seen, set(places))

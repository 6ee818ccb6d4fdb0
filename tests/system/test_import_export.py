"""reelfs import and reelfs export."""

import os
import resource
import shutil

from harness import MIB, noise
from interchange import (FIRST_DATA_BLOCK, HandMadeTape, InterchangeCase, contents, digest, directory, extent, file,
                         get, tape_files)


def small_tape(**options):
    tape = HandMadeTape(b"hello", **options)
    tape.add_index(directory("", 1, [file("f", 2, 5, [extent(FIRST_DATA_BLOCK, 5, 0)])]))
    return tape


class Import(InterchangeCase):
    def test_reference_volume_matches_its_checksums_and_accepts_more_files(self):
        self.reelfs("import", self.reference_volume(), self.image)
        mnt = self.mount()
        self.assertEqual(self.json("info", mnt)["mount"]["index_source"], "cm")
        self.assertEqual([get(mnt, "volumeSerial"), get(mnt, "volumeName")], ["REF001", "Reference volume"])
        self.assertEqual(get(mnt / "shoot/day1/take1.xml", "partition"), "a")
        (mnt / "more.xml").write_bytes(b"<more/>")
        self.remount()
        self.command("sha256sum", "--check", "--strict", self.shared("reference-volume.sha256"), cwd=mnt)
        self.assertEqual((mnt / "more.xml").read_bytes(), b"<more/>")
        self.unmount()
        self.reelfs("check", self.image)
        self.assertNotIn("sparse", contents(self.mount("generation=1")))

    def test_export_gives_back_every_record_and_attribute(self):
        source = self.reference_volume()
        self.reelfs("import", source, self.image, "--type", "lto8", "--compression", "zstd")
        before = digest(self.image)
        self.assertEqual(tape_files(self.export()), tape_files(source))
        self.assertEqual(digest(self.image), before)

    def test_volume_smaller_than_a_data_set_gets_a_compact_index(self):
        self.import_tape(small_tape())
        self.assertEqual(set(self.json("check", self.image)["index_copies"].values()), {"good"})

    def test_index_partition_may_be_the_second(self):
        self.import_tape(small_tape(letters="ba"))
        (self.mount() / "g").write_bytes(b"more")
        self.assertEqual([(self.remount() / name).read_bytes() for name in "fg"], [b"hello", b"more"])

    def test_volume_keeps_its_serial_number_and_barcode_on_a_cartridge_with_another(self):
        tape = small_tape()
        tape.partitions["a"] = [b"no label"]
        self.reelfs("import", tape.save(self.dir / "tape"), self.image, "--serial", "OTHER1")
        self.reelfs("cm", self.image, "--attribute", "barcode=HAND01L2")
        self.reelfs("check", "--repair", self.image, status=1)
        self.assertEqual([get(self.mount("ro"), "volumeSerial"), get(self.mnt, "mamBarcode").strip()], ["HAND01", "HAND01L2"])
        self.unmount()
        files = tape_files(self.export())
        self.assertEqual(files["0_0_R"], files["1_0_R"])

    def test_partition_without_an_end_of_data_ends_with_its_last_file(self):
        source = small_tape().save(self.dir / "tape")
        whole = tape_files(source)
        next(source.glob("1_*_E")).unlink()
        self.reelfs("import", source, self.image)
        self.assertEqual(tape_files(self.export()), whole)

    def test_raw_tape_makes_the_round_trip(self):
        source = self.dir / "raw"
        source.mkdir()
        for name, data in {"0_0_R": noise(MIB), "0_1_F": b"", "0_2_E": b"", "1_0_E": b"", "2_0_R": b"x",
                           "2_1_E": b""}.items():
            (source / name).write_bytes(data)
        self.assertIn("no LTFS volume", self.reelfs("import", source, self.image).stderr)
        self.assertEqual(tape_files(self.export()), tape_files(source))

    def test_directory_that_is_no_whole_tape_is_refused_and_leaves_no_image(self):
        faults = {
            "block 4 of partition 1 has no file": lambda d: (d / "1_4_R").unlink(),
            "block 0 of partition 0 has no file": lambda d: [p.unlink() for p in d.glob("0_*")],
            "1_4_R and 1_4_F": lambda d: (d / "1_4_F").touch(),
            "_E and 1_99_R": lambda d: (d / "1_99_R").write_bytes(b"x"),
            "1_4_R is a record, but empty": lambda d: (d / "1_4_R").write_bytes(b""),
            "1_1_F is a mark, but not empty": lambda d: (d / "1_1_F").write_bytes(b"x"),
            "1_4_R is larger": lambda d: os.truncate(d / "1_4_R", 16 * MIB),
            "2_0_R is not an ordinary file": lambda d: os.mkfifo(d / "2_0_R"),
            "256_0_E is past": lambda d: (d / "256_0_E").touch(),
            "attr_0_800 is not a medium attribute": lambda d: (d / "attr_0_800").write_bytes(b"\x08\x00\x01\x00\x09x"),
            "not a tape": lambda d: [p.unlink() for p in d.iterdir()],
            "cannot open the directory": shutil.rmtree,
        }
        for number, (saying, spoil) in enumerate(faults.items()):
            with self.subTest(saying):
                spoil(small_tape().save(self.dir / f"t{number}"))
                self.refused("import", f"t{number}", self.image, saying=f"t{number}: .*{saying}")
                self.assertFalse(self.image.exists())

    def test_image_that_exists_survives_a_refusal_and_a_failure(self):
        self.format()
        before = digest(self.image)
        source = small_tape().save(self.dir / "tape")
        self.refused("import", source, self.image, saying="--force")
        (source / "attr_0_1400").write_bytes(b"\x14\x00\x00\x20\x00" + noise(0x2000))
        self.refused("import", source, self.image, "--force", "--cm-size", "4K", saying="larger --cm-size")
        self.assertEqual(digest(self.image), before)
        self.assertEqual(list(self.dir.glob("a.tape*")), [self.image])

    def test_capacity_that_is_too_small_is_named(self):
        tape = small_tape()
        tape.partitions["b"] += [noise(8 * MIB)] * 7
        self.refused("import", tape.save(self.dir / "tape"), self.image, "--capacity", "64M", "--compression", "none",
                     "--modulation", "none", saying="partition 1 is full.*--capacity")
        self.assertFalse(self.image.exists())

    def test_index_that_the_parser_refuses_is_kept_for_dump(self):
        tape = HandMadeTape()
        tape.add_index(directory("", 1, ["<file><name>unclosed</file>"]))
        self.assertRegex(self.import_tape(tape).stderr, "reelfs dump.*malformed XML")
        self.refused("index", self.image, saying="malformed XML")
        self.assertEqual(self.reelfs("dump", self.image, "--record", "1:5", text=False).stdout, tape.partitions["b"][5])

    def test_older_generation_is_used_only_on_request(self):
        tape = small_tape()
        del tape.partitions["a"][4:]
        tape.add_index(directory("", 1, [file("g", 3, "many")]), generation=2)
        self.import_tape(tape)
        self.mnt.mkdir()
        self.addCleanup(self.command, "fusermount3", "-uzq", self.mnt, status=None)
        self.refused("mount", self.image, self.mnt, saying="newest index.*<length> holds 'many'.*older generations")
        self.assertEqual((self.mount("generation=1") / "f").read_bytes(), b"hello")


class Export(InterchangeCase):
    def test_directory_with_anything_in_it_is_left_alone(self):
        self.format()
        (self.dir / "out").mkdir()
        (self.dir / "out/0_0_R").symlink_to(self.dir / "elsewhere")
        self.refused("export", self.image, "out", saying="out: the directory is not empty")
        self.assertEqual(os.listdir(self.dir / "out"), ["0_0_R"])
        self.assertFalse((self.dir / "elsewhere").exists())

    def test_lost_record_fails_the_export_and_leaves_nothing(self):
        self.format()
        self.write_a_file_and_lose_part_of_it()
        self.refused("export", self.image, "out", saying=r"a.tape: block \d+ of partition 1 cannot be read.*check")
        self.assertFalse((self.dir / "out").exists())

    def test_failure_to_write_leaves_the_directory_empty(self):
        self.format()
        (self.dir / "out").mkdir()
        self.refused("export", self.image, "out", saying="out: cannot write 0_2_R",
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
        self.assertEqual(os.listdir(self.dir / "out"), [])

    def test_changes_that_only_the_journal_has_are_warned_of(self):
        self.format()
        with open(self.mount() / "f", "wb") as stream:
            os.fsync(stream.fileno())
        self.assertRegex(self.reelfs("export", self.image, "live").stderr, "sees generation 1 .*unmount it")
        self.crash()
        self.assertRegex(self.reelfs("export", self.image, "dead").stderr, "sees generation 1 .*check --repair")
        self.reelfs("check", "--repair", self.image)
        self.export()

    def test_blocks_too_long_for_the_file_backend_are_warned_of(self):
        self.format("--block-size", "8M")
        self.assertIn("blocks over 4M", self.reelfs("export", self.image, "out").stderr)

    def test_labels_and_indexes_validate_against_the_schemas(self):
        if not shutil.which("xmllint"):
            self.skipTest("xmllint is not installed")
        schemas = {b"<ltfslabel": self.shared("ltfs-label-2.4.0.xsd"),
                   b"<ltfsindex": self.shared("ltfs-index-2.4.0-valuefix.xsd")}
        self.format("--name", "a:b", "--rules", "size=1M/name=*.xml:*.txt")
        mnt = self.mount()
        (mnt / "d").mkdir()
        for name in "d/x.xml", "a:b", "\x01 \udcff", "<&>":
            (mnt / name).write_bytes(b"data")
        os.link(mnt / "a:b", mnt / "hard")
        (mnt / "soft").symlink_to("a:b")
        os.mkfifo(mnt / "fifo")
        for name, value in {"user.text": b"t", "user.binary": b"\0\xff", "user.empty": b"", "user.a:b": b"x"}.items():
            os.setxattr(mnt / "d", name, value)
        os.setxattr(mnt, "user.ltfs.commitMessage", b"<first>")
        self.unmount()
        checked = 0
        for path in self.export().glob("*_R"):
            for root, schema in schemas.items():
                if root in path.read_bytes():
                    self.command("xmllint", "--noout", "--schema", schema, path)
                    checked += 1
        self.assertEqual(checked, 5)

"""reelfs cm: the cartridge memory."""

import base64
import struct

from raw_tape import RawCase


class Memory(RawCase):
    def setUp(self):
        super().setUp()
        self.format_raw("--partitions", 2, "--cm-size", "4K")

    def cm(self, *words, **options):
        return self.reelfs("cm", self.image, *words, **options).stdout

    def report(self):
        return self.json("cm", self.image)

    def test_cells_are_linked_and_tile_the_pool(self):
        self.write(b"data")
        self.cm("--note", "a note", "--attribute", "barcode=ABC123L2")
        before = self.image.read_bytes()
        report = self.report()
        cells = report["cells"]
        self.assertEqual([cell["kind"] for cell in cells], ["partition", "partition", "note", "attribute", "volume-map"])
        self.assertEqual([cell["next"] for cell in cells[2:]], [cell["offset"] for cell in cells[3:]] + [0])
        self.assertEqual(sum(report["pool"][part] for part in ("offset", "history_bytes", "free_bytes"))
                         + sum(cell["size"] for cell in cells), 4096)
        self.assertEqual([usage["sets_written"] for usage in report["usage"]], [1, 0])
        self.assertRegex(self.cm(), r"0x0806 +barcode +ascii +ABC123L2\n")
        self.assertEqual(self.image.read_bytes(), before)

    def test_the_volume_and_each_partition_have_their_own_note(self):
        self.cm("--note", "volume")
        self.cm("--note", "first", "-p", "a")
        self.cm("--note", "second", "-p", 1)
        self.assertEqual([self.cm("--get", "note"), self.cm("--get", "note", "-p", "b")], ["volume\n", "second\n"])
        self.cm("--note", "", "-p", 1)
        self.assertEqual([partition["note"] for partition in self.report()["partitions"]], ["first", None])
        self.refused("cm", self.image, "--get", "note", "-p", 1, saying="no such note")

    def test_a_note_is_escaped_and_recoverable(self):
        note = b"\x1b[2J\n\xff"
        self.cm("--note", note)
        self.assertIn("\\x1b[2J\\n\\xff\n", self.cm())
        self.assertEqual(self.cm("--get", "note"), "\\x1b[2J\\n\\xff\n")
        self.assertEqual(base64.b64decode(self.report()["note_base64"]), note)

    def test_attributes_go_by_name_or_number(self):
        self.cm("--attribute", "0x806=XYZ", "--attribute", "0x1400=hex:00ff", "--attribute", "media-pool=Grün")
        self.assertEqual([self.cm("--get", name) for name in ("barcode", "5120", "0x808")], ["XYZ\n", "hex:00ff\n", "Grün\n"])
        self.cm("--attribute", "barcode=")
        self.assertEqual([row["id"] for row in self.report()["attributes"]], ["0x1400", "0x0808"])

    def test_ltfs_attributes_are_decoded(self):
        uuid = "30a91a08-daae-48d1-ae75-69804e61d2ea"
        value = struct.pack(">BQQQH", 8, 9, 3, 12, 43) + b"LTFS\0" + uuid.encode() + b"\0\1"
        self.cm("--attribute", f"volume-coherency=hex:{value.hex()}", "--attribute", "volume-lock=hex:03")
        coherency, lock = self.report()["attributes"]
        self.assertEqual(coherency["coherency"], {"generation": 3, "index_block": 12, "change_reference": 9, "uuid": uuid})
        self.assertEqual(lock["value"], "permanently locked")
        self.cm("--attribute", f"volume-coherency=hex:{value[:30].hex()}")
        self.assertEqual(self.report()["attributes"][-1]["value"], f"hex:{value[:30].hex()}")

    def test_flags_prevent_writing_and_reading(self):
        self.write(b"data")
        self.cm("--flags", "prevent-write,prevent-read")
        self.assertEqual([row["flags"] for row in self.report()["partitions"]], [["prevent-write", "prevent-read"], []])
        self.refused("mt", self.image, "weof", saying="prevent-write")
        self.mt("rewind")
        self.refused("mt", self.image, "read", saying="prevent-read")
        self.cm("--flags", "none")
        self.assertEqual(self.read_file(0), b"data")

    def test_the_tab_guards_the_memory_and_moves_around_other_changes(self):
        self.cm("--write-protect", "on", "--note", "kept")
        self.refused("cm", self.image, "--note", "other", saying="write-protect")
        self.assertEqual([self.report()[key] for key in ("write_protected", "note")], [True, "kept"])
        self.cm("--note", "other", "--write-protect", "off")
        self.assertEqual([self.report()[key] for key in ("write_protected", "note")], [False, "other"])

    def test_a_change_leaves_the_tape_where_it_was(self):
        self.write(b"data")
        self.cm("--note", "x")
        self.assertEqual(self.block(), 2)

    def test_a_refused_change_makes_none_of_the_others(self):
        before = self.image.read_bytes()
        self.refused("cm", self.image, "--note", "x", "--attribute", "0x1400=" + "y" * 4096, saying="no room")
        self.refused("cm", self.image, "--note", "x", "-p", 2, saying="no partition 2")
        for option, value in [("--attribute", "barcode"), ("--attribute", "colour=red"), ("--attribute", "0x10000=x"),
                              ("--attribute", "barcode=" + "9" * 33), ("--attribute", "barcode=é"),
                              ("--attribute", "1=hex:abc"), ("--attribute", "volume-lock=on"), ("--flags", "opened"),
                              ("--write-protect", "maybe"), ("--partition", "c")]:
            self.refused("cm", self.image, "--note", "x", option, value, saying="cm: ", status=2)
        self.assertEqual(self.image.read_bytes(), before)

"""reelfs map."""

import re
from xml.etree import ElementTree

from harness import KIB, MIB, WITHOUT_C3, noise
from inspection import InspectionCase, file_xml


class Map(InspectionCase):
    def strip(self, name, *options):
        """The magnified rows of a partition."""
        return re.search(rf"Partition {name}\b.*\n((?:  .*\n)+)", self.reelfs("map", self.image, *options).stdout)[1]

    def svg_texts(self):
        picture = ElementTree.fromstring(self.reelfs("map", self.image, "--svg", "-").stdout)
        return [text.text for text in picture.iter("{http://www.w3.org/2000/svg}text")]

    def test_every_block_is_a_label_an_index_a_file_or_dead(self):
        self.store({"kept": noise(MIB), "removed": noise(MIB, 1)})
        self.store({"removed": None, "added": noise(MIB, 2)})
        spans = [span for span in self.json("map", self.image)["contents"] if span["partition"] == "b"]
        self.assertEqual([(span["kind"], span.get("path") or span.get("generation"), span["blocks"]) for span in spans],
                         [("label", None, 4), ("old_index", 1, 3), ("file", "kept", 2), ("dead", None, 2),
                          ("old_index", 2, 3), ("file", "added", 2), ("index", 3, 3)])
        self.assertRegex(self.strip("b"), r"^  L+i+#+-+i+#+I+\n$")
        lines = self.reelfs("map", self.image).stdout.splitlines()
        self.assertLessEqual(len(lines), 24)
        self.assertLessEqual(max(map(len, lines)), 80)
        self.assertLessEqual({"kept", "added", "dead", "dead space", "band 3"}, set(self.svg_texts()))

    def test_wraps_run_in_turn_forward_and_backward(self):
        self.format_raw("--capacity", "64M")
        self.write(noise(3 * 512 * KIB))
        rows = re.findall(r"(\d+) 0 +([<>]) (\S+)", self.reelfs("map", self.image).stdout)
        self.assertEqual([row[:2] for row in rows], [("0", ">"), ("1", "<")])
        self.assertRegex(rows[0][2], "^=+$")
        self.assertRegex(rows[1][2], r"^\.+=+$")

    def test_rewrites_and_damage_are_marked_where_they_are(self):
        self.format_raw(*WITHOUT_C3)
        self.reelfs("drive", self.drive, "set", "dead-tracks=3")
        self.write(noise(KIB), "--drive", self.drive)
        self.write(noise(2 * MIB))
        self.reelfs("damage", self.image, "--scratch", "along:2", "--at", "0:2", "--length", 2, "--force")
        self.scratch("0:5")
        before = self.image.read_bytes()
        marks = [(mark["kind"], mark["data_set"], mark["data_sets"]) for mark in self.json("map", self.image)["marks"]]
        self.assertEqual(marks[-2:], [("corrected", 2, 2), ("lost", 5, 1)])
        self.assertRegex(self.strip("0"), r"^  =+\n  r+ +c+ +X+\n$")
        self.assertRegex(self.strip("0", "--no-scan"), r"^  =+\n  r+\n$")
        self.assertIn("lost not scanned", self.reelfs("map", self.image, "--no-scan").stdout)
        self.assertEqual(self.image.read_bytes(), before)

    def test_names_are_escaped_in_svg(self):
        self.forge(file_xml("&lt;b>&amp;%1B%EF%BF%BF", 2))
        self.assertIn("<b>&\\x1b\ufffd", self.svg_texts())

    def test_blank_tapes_of_every_type_are_drawn(self):
        for kind, wraps in (("lto1", 48), ("lto5", 80), ("lto6", 136), ("lto8", 208), ("lto9", 280)):
            self.format_raw("--type", kind, "--partitions", 5, "--force")
            self.assertIn(f"{kind}, {wraps} wraps", self.reelfs("map", self.image).stdout)
            self.assertIn(f"{wraps * 3 // 4}-{wraps - 1}", self.svg_texts())

    def test_colour_is_only_for_a_terminal_that_wants_it(self):
        self.format()
        self.assertIn("\x1b[97;48;5;", self.on_terminal("map", self.image)[1])
        self.assertEqual(self.on_terminal("map", self.image, NO_COLOR="1")[1].replace("\r", ""),
                         self.reelfs("map", self.image).stdout)

    def test_svg_replaces_an_earlier_map_and_nothing_else(self):
        self.format()
        for _ in range(2):
            self.reelfs("map", self.image, "--svg", "map.svg")
        self.assertEqual((self.dir / "map.svg").read_text(), self.reelfs("map", self.image, "--svg", "-").stdout)
        self.refused("map", self.image, "--svg", self.image, saying="not an earlier map")
        self.refused("map", self.image, "--svg", "absent/map.svg", saying="cannot create it")
        self.reelfs("check", self.image)

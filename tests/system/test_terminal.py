"""No command lets an image or an argument steer a terminal."""

import base64
import re
import unicodedata

from interchange import FRONT_ENDS, HandMadeTape, InterchangeCase, directory, element, extent, file
from raw_tape import RawCase

IN_XML = "[\x9b\x7f\u202e\u2066\u061c\u200f]"
HOSTILE = "\x1b]0;x\x07" + IN_XML
ENCODED = "".join(f"%{byte:02X}" for byte in HOSTILE.encode())


def encoded(tag, prefix=""):
    return element(f'{tag} percentencoded="true"', prefix + ENCODED)


def named(xml):
    return re.sub("<name>(\\w*)NAME</name>", lambda found: encoded("name", found[1]), xml)


class Terminal(RawCase, InterchangeCase):
    def assert_tame(self, text, context):
        text = re.sub("\r\x1b\\[K|\x1b\\[[0-9;]*m|\r?\n|\t", "", text)
        self.assertEqual([c for c in text if unicodedata.category(c) in ("Cc", "Cf")], [], context)

    def shown(self, *words):
        text = self.on_terminal(*words)[1]
        self.assert_tame(text, words)
        self.assertNotIn("--help", text, words)
        return text

    def setUp(self):
        super().setUp()
        self.image = self.dir / f"{HOSTILE}.tape"
        value = element('value type="base64"', base64.b64encode(HOSTILE.encode()).decode())
        xattrs = element("extendedattributes", element("xattr", encoded("key"), value))
        children = [file("aNAME", 2, 4, [extent(4, 4, 0)], xattrs), file("lNAME", 3, 0, (), encoded("symlink")),
                    file("lostNAME", 4, 4, [extent(999, 5, 0)])]
        tape = HandMadeTape(b"data")
        tape.label = lambda letter, label=tape.label: label(letter).replace("Another vendor", IN_XML)
        header = element("comment", IN_XML), element("creator", IN_XML)
        tape.add_index(named(directory("NAME", 1)), *header, partitions="b")
        tape.add_index(named(directory("NAME", 1, children)), *header, generation=2)
        self.assertIn("\\xe2\\x80\\xae", self.shown("import", tape.save(self.dir / "hand-made"), self.image))
        self.reelfs("cm", self.image, "--note", HOSTILE)

    def test_reports_escape_what_the_image_says(self):
        for command, *words in (["info"], ["ls", "-lR", "--extents"], ["log"], ["diff", 1], ["check"], ["cm"],
                                ["extract", self.dir / "out", "--salvage", "--force"]):
            with self.subTest(command):
                self.assertIn("\\xe2\\x80\\xae", self.shown(command, self.image, *words))
                self.assertIn("\\u202E", self.shown(command, self.image, *words, "--json"))
        for command, *words in (["index"], ["map"], ["map", "--svg", "-"], ["dump", "--record", "0:5"],
                                ["dump", "--separators"], ["mt", "status"], ["rollback", 1]):
            with self.subTest(command):
                self.assertTrue(self.shown(command, self.image, *words))

    def test_raw_data_is_escaped_only_for_a_terminal(self):
        self.assertIn(IN_XML, self.reelfs("index", self.image).stdout)
        self.image = self.dir / "raw.tape"
        self.format_raw()
        self.write(f"one\n{HOSTILE}".encode())
        self.mt("rewind")
        self.assertIn("one\r\n\\x1b]0;x\\x07", self.shown("mt", self.image, "read"))
        self.assertEqual(self.read_file(0), f"one\n{HOSTILE}".encode())

    def test_front_ends_escape_what_the_image_says(self):
        for words in ["-l"], ["-l", "-m"], []:
            done = self.command(FRONT_ENDS / "ltfsck", *words, self.image, status=None)
            self.assert_tame(done.stdout + done.stderr, words)
            self.assertIn("\\xe2\\x80\\xae", done.stdout)

    def test_errors_escape_what_they_quote(self):
        (self.dir / "bad.xml").write_text(f"<ltfsindex><generationnumber>{IN_XML}</generationnumber>")
        self.mnt.mkdir()
        for words in (["ls", self.dir / "bad.xml"], ["ls", self.image, HOSTILE], ["info", HOSTILE], [HOSTILE],
                      ["ls", f"--{HOSTILE}"], ["format", self.image], ["unmount", HOSTILE],
                      ["mount", self.image, HOSTILE], ["mount", self.image, self.mnt, "-o", HOSTILE]):
            status, text = self.on_terminal(*words, typing=b"n\n")
            self.assertNotEqual(status, 0, words)
            self.assert_tame(text, words)
            self.assertIn("\\xe2\\x80\\xae", text)

"""Indexes as other software writes them, and as nobody should."""

import os
import random

from interchange import (BLOCK_SIZE, FIRST_DATA_BLOCK, HandMadeTape, InterchangeCase, contents, directory, element,
                         extent, file, get, index, location)

DATA = bytes(range(256)) * (BLOCK_SIZE // 256)


def attribute(key, value, kind=""):
    return element("extendedattributes", element("xattr", element("key", key), element(f"value {kind}", value)))


def deleted(tag, name):
    return element(tag, element("name", name), "<deleted/>")


def passing_through(name, *children):
    return element("directory", element("name", name), element("contents", *children))


class Versions(InterchangeCase):
    def check_volume(self, version, order=list):
        """Version 1.0 has neither file UIDs nor file offsets."""
        def since_2(value):
            return None if version == "1.0" else value

        extents = [extent(FIRST_DATA_BLOCK, BLOCK_SIZE, since_2(0), skip=3, order=order),
                   extent(FIRST_DATA_BLOCK, 2, since_2(BLOCK_SIZE), order=order)]
        inner = file("f", since_2(3), BLOCK_SIZE + 9, extents, attribute("k", "AP8=", 'type="base64"'), order=order)
        tape = HandMadeTape(DATA, b"end", version=version)
        tape.add_index(directory("Name", since_2(1), [directory("d", since_2(2), [inner], order=order),
                                                     file("%2F", since_2(4), order=order)], order=order), order=order)
        self.assertEqual(self.import_tape(tape).stderr, "")
        mnt = self.mount()
        self.assertEqual([get(mnt, "indexVersion"), get(mnt, "volumeName")], [version, "Name"])
        (mnt / "new").touch()
        self.remount()
        self.assertEqual((mnt / "d/f").read_bytes(), DATA[3:] + b"end" + DATA[:2] + bytes(7))
        self.assertEqual(os.getxattr(mnt / "d/f", "user.k"), b"\0\xff")
        self.assertEqual((mnt / "d/f").stat().st_mtime_ns, 1580702706000000007)
        self.assertEqual(len({get(mnt / name, "fileUID") for name in ("", "d", "d/f", "%2F", "new")}), 5)
        self.unmount()
        self.reelfs("check", self.image)
        self.command("rm", "-r", self.image, "hand-made")

    def test_every_version_is_read_and_added_to(self):
        for version in "1.0", "2.0.0", "2.0.1", "2.1.0", "2.2.0", "2.3.0", "2.4.0", "2.5.0":
            self.check_volume(version)

    def test_elements_come_in_any_order(self):
        self.check_volume("2.4.0", reversed)
        for seed in range(3):
            self.check_volume("2.4.0", lambda items, shuffler=random.Random(seed): shuffler.sample(items, len(items)))

    def test_unknown_elements_survive_a_rewrite(self):
        kept = ['<ofindex a="1&#38;2"><inner>x &lt; y</inner></ofindex>', "<ofdirectory>é</ofdirectory>",
                '<v:name xmlns:v="urn:vendor">z</v:name>']
        tape = HandMadeTape()
        tape.add_index(directory("", 1, [directory("d", 2, [file("f", 3, 0, (), kept[2])], kept[1])]), kept[0])
        self.import_tape(tape)
        (self.mount() / "d/f").rename(self.mnt / "g")
        self.unmount()
        rewritten = self.reelfs("dump", self.image, "--record", "0:5").stdout
        self.assertIn("<name>g</name>", rewritten)
        for text in kept:
            self.assertIn(text, rewritten)

    def test_indexes_of_other_vendors_are_read(self):
        for name, files in ("hpe-3.4.2-windows.schema", 8), ("ltfscopygui-3.5.4.xml", 2):
            self.assertEqual(self.reelfs("index", self.shared(name)).stdout.count("<file>"), files)


class Increments(InterchangeCase):
    def start(self, *children):
        self.tape = HandMadeTape(b"one", b"two", version="2.5.0")
        self.tape.add_index(directory("", 1, children))
        self.last = None

    def increment(self, generation, *children):
        pointer = location("previousincrementallocation", self.last)
        self.last = self.tape.add_index(passing_through("", *children), pointer, partitions="b", generation=generation,
                                        tag="ltfsincrementalindex")

    def files(self, options=None):
        mnt = self.mount(options)
        found = {name: (mnt / name).read_bytes() for name, digest in contents(mnt).items() if digest}
        self.unmount()
        return found

    def test_chain_is_applied_and_becomes_a_full_index(self):
        one, two = [extent(4, 3, 0)], [extent(5, 3, 0)]
        self.start(directory("d", 2, [file("changed", 3, 3, one), file("kept", 4, 3, two)]),
                   directory("gone", 5, [file("inner", 6)]), file("moved", 7, 3, one))
        three = [extent(self.tape.add_record(b"three"), 5, 0)]
        self.increment(2, passing_through("d", file("changed", 3, 5, three)), deleted("directory", "gone"))
        self.increment(3, deleted("file", "moved"), directory("new", 8, [file("here", 7, 3, one)]))
        self.import_tape(self.tape)
        newest = {"d/changed": b"three", "d/kept": b"two", "new/here": b"one"}
        self.assertEqual(self.files("ro"), newest)
        self.assertEqual(self.files("generation=2"), {"d/changed": b"three", "d/kept": b"two", "moved": b"one"})
        self.assertEqual(self.files(), newest)
        self.reelfs("check", self.image)
        self.assertIn("<name>here</name>", self.reelfs("dump", self.image, "--record", "0:5").stdout)

    def test_change_to_one_name_of_a_hard_link_leaves_the_other(self):
        linked = attribute("reelfs.inode", 2)
        self.start(file("a", 2, 3, [extent(4, 3, 0)], linked), file("b", 3, 3, [extent(4, 3, 0)], linked))
        self.increment(2, file("a", 2, 3, [extent(5, 3, 0)], linked))
        self.import_tape(self.tape)
        self.assertEqual(self.files(), {"a": b"two", "b": b"one"})

    def test_increment_knows_an_entry_by_its_alias(self):
        def real(encoded):
            return attribute("reelfs.name", encoded, 'type="base64"')

        self.start(directory("d_~2", 2, [file("f_~3", 3, 0, (), real("Zv8="))], real("ZP8=")))
        self.increment(2, passing_through("d_~2", deleted("file", "f_~3"), file("new", 4)))
        self.import_tape(self.tape)
        self.assertEqual(self.files(), {"d\udcff/new": b""})

    def test_increment_may_state_a_name_twice(self):
        self.start(directory("d", 2, [file("kept", 3)]), file("f", 4, 3, [extent(4, 3, 0)]), file("g", 5))
        self.increment(2, directory("d", 2), directory("d", 2, [file("new", 6)]), deleted("file", "f"),
                       file("f", 7, 3, [extent(5, 3, 0)]), file("g", 4, 3, [extent(4, 3, 0)]), deleted("file", "g"))
        self.import_tape(self.tape)
        self.assertEqual(self.files(), {"d/kept": b"", "d/new": b"", "f": b"two", "g": b"one"})

    def test_file_stated_in_part_keeps_its_data_and_one_stated_in_full_does_not(self):
        self.start(file("cut", 2, 3, [extent(4, 3, 0)]), file("emptied", 3, 3, [extent(5, 3, 0)]))
        self.increment(2, element("file", element("name", "cut"), element("length", 2)), file("emptied", 3, 3))
        self.import_tape(self.tape)
        self.assertEqual(self.files(), {"cut": b"on", "emptied": bytes(3)})

    def test_increment_applies_to_the_newest_full_index_whatever_it_points_back_to(self):
        self.start()
        stale = self.tape.last_full
        self.tape.add_index(directory("", 1, [file("kept", 2, 3, [extent(4, 3, 0)])]), partitions="b", generation=2)
        self.tape.last_full = stale
        self.increment(3, file("first", 3))
        self.last = None
        self.increment(4, file("second", 4))
        self.import_tape(self.tape)
        for options in ("ro", None, "ro"):
            self.assertEqual(self.files(options), {"kept": b"one", "first": b"", "second": b""})

    def test_increment_without_a_full_index_before_it_is_refused(self):
        self.tape, self.last = HandMadeTape(version="2.5.0"), None
        self.increment(2, file("f", 2))
        self.import_tape(self.tape)
        self.refused("index", self.image, saying="no full index")


class Limits(InterchangeCase):
    def test_malformed_or_oversized_index_is_refused_in_one_line(self):
        def holding(*children):
            return index(directory("", 1, children))

        (self.dir / "outside").write_text("secret")
        entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))
        cases = [
            ("DTD", holding(file("&e12;", 2)).replace("\n", f'<!DOCTYPE ltfsindex [<!ENTITY e0 "x">{entities}]>')),
            ("DTD", holding(file("&e;", 2)).replace("\n", '<!DOCTYPE ltfsindex [<!ENTITY e SYSTEM "outside">]>')),
            ("nest deeper than the limit", holding("<directory><name>d</name><contents>" * 50000)),
            ("nests deeper than the limit", index(directory("", 1), "<x>" * 50000)),
            ("name is longer than the limit", holding(file("n" * 2000, 2))),
            ("more than the limit", holding(file("f", 2, 0, (), attribute("k", "v" * 2000000)))),
            ("past the limits", holding(file("f", 2, 0, (), attribute("k", "v" * 70000)))),
            ("limit", holding("<file " + " ".join(f'a{i}="1"' for i in range(100000)) + "/>")),
            ("<length> holds", holding(file("f", 2, 1 << 64))),
            ("<bytecount> holds '-1'", holding(file("f", 2, 1, [extent(4, -1, 0)]))),
            ("not base64", holding(file("f", 2, 0, (), attribute("k", "*", 'type="base64"')))),
            ("version 3.0.0", index(directory("", 1), version="3.0.0")),
            ("no root <directory>", index("")),
            ("XML", holding(file("f", 2))[:-30]),
        ]
        for saying, text in cases:
            with self.subTest(saying):
                (self.dir / "bad.xml").write_text(text)
                self.refused("index", "bad.xml", saying=f"bad.xml: .*{saying}")

    def test_names_that_cannot_be_steps_of_a_path_stay_inside_the_volume(self):
        tape = HandMadeTape()
        tape.add_index(directory("", 1, [file(name, 2) for name in ("..", "../x", "same", "same")]))
        self.import_tape(tape)
        names = sorted(os.listdir(self.mount()))
        self.assertEqual(names[:3], ["%2E%2E", "..%2Fx", "same"])
        self.assertEqual(len({get(self.mnt / name, "fileUID") for name in names}), 4)

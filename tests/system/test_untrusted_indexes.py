"""What an index may say that reelfs cannot hold as it is, what it may cost, and where its limits lie."""

import errno
import resource
import subprocess
import unicodedata

from harness import KIB, MIB, REELFS
from interchange import HandMadeTape, InterchangeCase, directory, element, extent, file, index

INCREMENTAL = {"tag": "ltfsincrementalindex", "generation": 2}


def bare(name, *more, tag="file"):
    return element(tag, element("name", name), *more)


def xattr(key, value):
    return element("xattr", element("key", key), element("value", value))


def attributes(*xattrs):
    return element("extendedattributes", *xattrs)


def nested(depth, name, *innermost, beside=""):
    return f"<directory><name>{name}</name><contents>{beside}" * depth + "".join(innermost) + "</contents></directory>" * depth


class IndexCase(InterchangeCase):
    def save(self, *children, name="i.xml", more=(), **header):
        (self.dir / name).write_text(index(directory("", 1, children), *more, **header))
        return name

    def import_volume(self, *children, more=(), **header):
        tape = HandMadeTape(b"data")
        tape.add_index(directory("", 1, children), *more, **header)
        return self.import_tape(tape)


class Remarks(IndexCase):
    def listings(self, *children):
        """Of a full index, and of an increment that says the same."""
        yield self.reelfs("ls", "-R", "--extents", self.save(*children))
        yield self.reelfs("ls", "-R", "--extents", self.save(), "--apply",
                          self.save(*children, name="next.xml", **INCREMENTAL))

    def test_entries_and_extents_outside_their_list_are_read_and_reported(self):
        data, shown = extent(4, 1, 0), "f\n    bytes 0-0 at b:4\n"
        cases = [(element("contents", file("f", 2, 1, [data])), shown, "<contents>"),
                 (element("a", element("b", file("f", 2, 1, [data]))), shown, "<a>"),
                 (file("f", 2, 1, [element("group", data)]), shown, "<group> of 'f'"),
                 (file("f", 2, 1, (), data), shown, "outside its list.*<extent> of 'f'"),
                 (bare("d", file("f", 3), tag="directory"), "d\nd/f\n", "outside its list.*<file> of 'd'")]
        for xml, listing, remark in cases:
            for done in self.listings(xml):
                self.assertEqual(done.stdout, listing, xml)
                self.assertRegex(done.stderr, f"^reelfs: .*xml: .*{remark}.*\n$")

    def test_attributes_outside_their_list_are_read(self):
        self.save(file("f", 2, 0, (), xattr("a", 1), attributes(element("group", xattr("b", 2)))))
        self.assertEqual(self.json("ls", "i.xml")["attributes"],
                         [{"name": "user.a", "value": "1"}, {"name": "user.b", "value": "2"}])

    def test_whatever_is_not_used_is_reported(self):
        cases = [(directory("d", 2, (), element("more", file("hidden", 3))), "not used.*<more> of 'd'"),
                 (file("f", 2, 0, (), element("contents", file("hidden", 3))), "not used.*<contents> of 'f'"),
                 (file("f", 2, 0, [file("hidden", 3)]), "left out.*<file> of 'f'"),
                 (file("f", 2, 1, [extent(4, 1, 0).replace("<partition>", "<sum>1</sum><partition>")]), "<sum>"),
                 (file("f", 2, 0, (), attributes(xattr("", "no key"))), "left out.*<xattr>"),
                 (file("f", 2, 0, (), attributes(xattr("k", 1), xattr("k", 2))), "twice.*<xattr>"),
                 (file("f", 2, 0, (), element("length", 0)), "twice.*<length>"),
                 (file("f", 2, 0, (), element("fileuid", 2)), "twice.*<fileuid>"),
                 (file("f", 2, 1, [extent(4, 1, 0).replace("<partition>", "<bytecount>1</bytecount><partition>")]),
                  "twice.*<bytecount>"),
                 (file("f", 2, 0, (), "loose text"), "left out.*<file> of 'f'"),
                 (file("f", 2).replace("<file>", '<file hidden="1">'), "left out.*<file>"),
                 (file("f", 2, 1, [extent(4, 2, 0)]), "outside its file.*'f'"),
                 (file("f", 2, 3, [extent(4, 2, 0), extent(5, 2, 1)]), "overlaps.*'f'"),
                 (file("f", 2) + directory("f", 3), "name that is taken"),
                 (file("f", 2, 0, (), element("openforwrite", "true")), "left out.*<openforwrite>"),
                 (file("a", 2) + file("b", 2), "file UID"),
                 (file("f", 1 << 63), "file UID")]
        for xml, remark in cases:
            for done in self.listings(xml):
                self.assertRegex(done.stderr, remark, xml)

    def test_many_remarks_of_a_kind_take_one_line(self):
        self.save(*(element("x", file(number, number)) for number in range(2, 102)))
        self.assertRegex(self.reelfs("ls", "i.xml").stderr, r"^.*<x>, and 99 more\)\n$")

    def test_import_and_check_report_until_the_index_is_rewritten(self):
        self.assertIn("<group>", self.import_volume(element("group", file("f", 2, 4, [extent(4, 4, 0)]))).stderr)
        self.assertIn("<group>", " ".join(self.json("check", self.image)["notes"]))
        (self.mount() / "f").rename(self.mnt / "g")
        self.assertEqual((self.remount() / "g").read_bytes(), b"data")
        self.unmount()
        self.assertEqual(self.json("check", self.image)["notes"], [])
        self.assertIn("<group>", self.reelfs("rollback", self.image, 1).stderr)

    def test_names_with_different_attributes_are_not_made_one_file(self):
        self.save(*(file(name, uid, 0, (), attributes(xattr("reelfs.inode", 2), xattr("k", name)))
                    for name, uid in (("a", 2), ("b", 3))))
        self.assertEqual([(row["links"], row["attributes"][0]["value"]) for row in self.json_lines("ls", "i.xml")],
                         [(1, "a"), (1, "b")])

    def test_an_unknown_element_keeps_its_namespace(self):
        kept = '<x xmlns="urn:vendor"><y xmlns=""></y></x>'
        self.assertIn(kept, self.reelfs("index", self.save(file("f", 2, 0, (), kept))).stdout)

    def test_indexes_of_other_vendors_draw_no_remark(self):
        for name in "hpe-3.4.2-windows.schema", "ltfscopygui-3.5.4.xml":
            self.assertEqual(self.reelfs("ls", self.shared(name)).stderr, "")


class Limits(IndexCase):
    def test_input_at_a_limit_is_read_and_written_back_and_past_it_is_refused(self):
        def with_file(*more):
            return self.save(file("f", 2, 0, (), *more))

        def patterns(count):
            names = element("name", "p" * 255) * count
            return element("dataplacementpolicy", element("indexpartitioncriteria", element("size", 1), names))

        cases = {
            "depth": (4096, lambda n: self.save(nested(n, "d", file("f", 2)))),
            "name": (1024, lambda n: self.save(file("n" * n, 2), file("n" * n, 3), file("/" * n, 4))),
            "target": (4095, lambda n: with_file(element("symlink", "\u0344" * (n // 2) + "t" * (n % 2)))),
            "key": (1024, lambda n: with_file(attributes(xattr("k" * n, "v" * 64 * KIB)))),
            "value": (64 * KIB, lambda n: with_file(attributes(xattr("k", "&lt;" * n)))),
            "size": ((1 << 63) - 1, lambda n: self.save(file("f", 2, n))),
            "block": ((1 << 63) - 1, lambda n: self.save(file("f", 2, MIB, [extent(n, MIB, 0), extent(4, 1, 600 * KIB)]))),
            "generation": ((1 << 63) - 1, lambda n: self.save(generation=n)),
            "volume's comment": (64 * KIB, lambda n: self.save(more=[element("comment", "\u0958" * (n // 3) + "c" * (n % 3))])),
            "patterns": (1024, lambda n: self.save(more=[patterns(n)])),
            "text": (MIB, lambda n: self.save(bare("f", element("length", "0" * n)))),
            "CDATA": (MIB, lambda n: self.save(bare("f", element("length", f"<![CDATA[{'0' * n}]]>")))),
            "comment": (256 * KIB, lambda n: self.save(f"<!--{'c' * (n - 7)}-->" * 3)),
            "tag": (256 * KIB, lambda n: with_file(f'<x a="{"v" * (n - 8)}"></x>')),
            "unknown": (MIB, lambda n: with_file(element("x", "t" * (n - 7)))),
            "unknown depth": (256, lambda n: with_file("<x>" * n + "</x>" * n)),
            "stray depth": (256, lambda n: self.save("<x>" * n + file("f", 2) + "</x>" * n)),
            "unknown names": (65536, lambda n: self.save(*(bare(i, *(f"<x{j}/>" for j in range(i, n, 2))) for i in (0, 1)))),
            "attributes": (1024, lambda n: with_file("<x" + "".join(f' a{i}=""' for i in range(n)) + "/>")),
            "namespaces": (1024, lambda n: with_file("<x" + "".join(f' xmlns:a{i}="u"' for i in range(n)) + "/>")),
            "namespace": (256, lambda n: with_file(f'<a:x xmlns:a="{"u" * n}"/>')),
        }
        for what, (limit, make) in cases.items():
            with self.subTest(what):
                written = self.reelfs("index", make(limit)).stdout
                (self.dir / "again.xml").write_text(written)
                again = self.reelfs("index", "again.xml")
                self.assertTrue(again.stdout == written)
                self.assertEqual(again.stderr, "")
                self.refused("index", make(limit + 1), saying="limit")

    def test_a_volume_with_no_file_uid_left_takes_no_new_file(self):
        self.import_volume(file("f", (1 << 61) - 2))
        (self.mount() / "last").write_bytes(b"data")
        self.assert_fails(errno.ENOSPC, (self.mnt / "more").touch)
        self.unmount()
        self.assertEqual(self.json("check", self.image)["notes"], [])

    def test_a_volume_at_the_last_generation_takes_no_change(self):
        self.import_volume(file("f", 2), generation=(1 << 63) - 1)
        self.assert_fails(errno.EROFS, (self.mount() / "f").unlink)
        self.unmount()
        self.reelfs("check", self.image)


class Cost(IndexCase):
    """Each input takes a fraction of a second if the work is linear, and well over the allowance if it is not."""

    def cheaply(self, *words, **options):
        return self.reelfs(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (10, 10)), **options)

    def test_new_names_that_look_like_aliases_are_applied_in_linear_time(self):
        self.save(*(bare(f"IMG~{number}.JPG") for number in range(40000)), name="next.xml", **INCREMENTAL)
        self.assertEqual(self.cheaply("ls", self.save(), "--apply", "next.xml").stdout.count("\n"), 40000)

    def test_a_long_run_of_accents_is_composed_in_linear_time(self):
        target = "a" + "\u0301\u0323" * 1000
        self.save(*(bare(number, element("symlink", target)) for number in range(500)))
        composed = unicodedata.normalize("NFC", target)
        self.assertEqual(self.cheaply("index", "i.xml").stdout.count(f"<symlink>{composed}<"), 500)

    def peak_bytes_at_first_output(self, *words):
        with subprocess.Popen([REELFS, *words], cwd=self.dir, stdout=subprocess.PIPE) as process:
            self.assertTrue(process.stdout.read(1))
            with open(f"/proc/{process.pid}/status") as status:
                peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * KIB
            process.kill()
        return peak

    def test_paths_of_a_deep_tree_are_not_held(self):
        """Together they have a gigabyte."""
        tree = nested(2000, "d" * 255, beside=file("f", None, 1, [extent(999, 1, 0)]))
        self.import_volume(tree)
        self.save(name="empty.xml")
        for words in ("ls", "-R", "--sort", "tape", self.save(tree)), ("diff", "empty.xml", "i.xml"), ("check", "a.tape"):
            self.assertLess(self.peak_bytes_at_first_output(*words), 400 * MIB, words)

    def test_differences_come_in_the_order_of_their_paths(self):
        def tree(*names):
            return [bare(name, element("contents", bare("x"), bare(f"only{len(names)}")), tag="directory") for name in names]

        self.save(*tree("a", "a.b", "a0"), bare("b", element("length", 1)), name="old.xml", version="1.0")
        self.save(*tree("a", "a-", "a.b", "b"), version="1.0")
        found = [(row["path"], row["change"]) for row in self.json("diff", "old.xml", "i.xml")["changes"]]
        self.assertEqual(found, sorted(found, key=lambda row: (row[0], row[1] == "added")))
        self.assertEqual(len(found), 14)

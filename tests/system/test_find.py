"""reelfs find, and the mount of an index file."""

import errno
import gzip
import hashlib
import os

from harness import MIB, noise
from inspection import ODD_NAMES, InspectionCase, directory_xml, entry_xml, exact, file_xml


class Find(InspectionCase):
    def setUp(self):
        super().setUp()
        (self.dir / "shelf").mkdir()
        self.image = self.dir / "shelf/A.tape"
        self.format("--name", "First", "--serial", "AAA001", "--parity", 0)
        self.store({"film/Reel1.mov": noise(2 * MIB), "film/notes.txt": b"same", "top.txt": b"top"}, "hash=sha256")
        self.save_index("shelf/B.xml", directory_xml("film", 2, file_xml("reel2.mov", 3)))

    def find(self, *words, **options):
        return self.reelfs("find", *words, **options).stdout.splitlines()

    def test_names_and_paths_match_as_they_do_for_find(self):
        one, two = "shelf/A.tape\tfilm/Reel1.mov", "shelf/B.xml\tfilm/reel2.mov"
        for words, hits in [(["--name", "*.mov"], [one, two]), (["--name", "reel*"], [two]), (["-i", "--name", "reel*"], [one, two]),
                            (["--path", "/f*1.mov"], [one]), (["--name", "*.txt", "--path", "film/*"], ["shelf/A.tape\tfilm/notes.txt"]),
                            (["--name", "*1.mov", "--name", "*2.mov"], [one, two]), (["--name", "none"], []),
                            (["--name", "film"], ["shelf/A.tape\tfilm", "shelf/B.xml\tfilm"])]:
            self.assertEqual(self.find(*words, "shelf"), hits, words)
        self.assertEqual(self.find("-l", "--name", "*.mov", "shelf/B.xml"), ["shelf/B.xml\t7\t2020-01-02 03:04:05\tfilm/reel2.mov"])
        self.refused("find", "--name", "a/b", "shelf", saying="--path matches whole paths", status=2)

    def test_a_hash_finds_the_file_under_any_name_and_without_its_data(self):
        self.scratch("b:3")
        digest = hashlib.sha256(noise(2 * MIB)).hexdigest()
        (self.dir / "shelf/C.schema.gz").write_bytes(gzip.compress(self.reelfs("index", self.image, text=False).stdout))
        rows = self.json_lines("find", "--hash", digest.upper(), "shelf/")
        self.assertEqual([(row["source"], row["serial"], row["volume"], row["path"], row["size"]) for row in rows],
                         [("shelf/A.tape", "AAA001", "First", "film/Reel1.mov", 2 * MIB),
                          ("shelf/C.schema.gz", None, "First", "film/Reel1.mov", 2 * MIB)])
        self.refused("find", "--hash", "xyz", "shelf", saying="hexadecimal", status=2)

    def test_an_unreadable_source_is_reported_and_the_rest_are_searched(self):
        (self.dir / "shelf/0.tape").write_bytes(noise(100000))
        (self.dir / "shelf/1.xml").write_text("<?xml version='1.0'?><ltfsindex")
        (self.dir / "empty").mkdir()
        os.mkfifo(self.dir / "shelf/pipe.tape")
        self.format_raw(image=self.dir / "shelf/raw.tape")
        self.format("--type", "cleaning", image=self.dir / "shelf/clean.tape")
        done = self.reelfs("find", "--name", "*.mov", "missing", "empty", "shelf", "shelf/raw.tape", status=1)
        self.assertEqual(len(done.stdout.splitlines()), 2)
        self.assertEqual([line.split(": ")[1] for line in done.stderr.splitlines()],
                         ["missing", "empty", "shelf/0.tape", "shelf/1.xml", "shelf/raw.tape"])

    def test_sources_searched_at_once_are_printed_in_order(self):
        names = [f"{'long' * 30}{number:03}" for number in range(600)]
        self.save_index("many.xml", *(file_xml(name, number + 2) for number, name in enumerate(names)))
        alone = {source: self.find(source) for source in ("many.xml", "shelf/A.tape")}
        self.assertEqual(alone["many.xml"], [f"many.xml\t{name}" for name in names])
        self.assertEqual(self.find(*list(alone) * 8), (alone["many.xml"] + alone["shelf/A.tape"]) * 8)

    def test_each_hit_is_one_line_even_of_a_mounted_image(self):
        self.store({b"odd/" + name: b"" for name in ODD_NAMES})
        self.mount()
        self.assertEqual(len(self.find("--path", "odd/*", "shelf")), len(ODD_NAMES))
        self.assertEqual([exact(row) for row in self.json_lines("find", "--path", "odd/*", "shelf")],
                         [b"odd/" + name for name in sorted(ODD_NAMES)])

    def test_one_key_opens_the_cartridges_that_need_it(self):
        (self.dir / "key").write_text("5a" * 32)
        self.reelfs("copy", self.image, "shelf/K.tape", "--new-key-file", "key")
        self.assertIn("K.tape: the cartridge is encrypted", self.reelfs("find", "shelf", status=1).stderr)
        self.assertEqual(self.find("--name", "top.txt", "--key-file", "key", "shelf"), ["shelf/A.tape\ttop.txt", "shelf/K.tape\ttop.txt"])

    def test_what_an_increment_deletes_is_no_hit(self):
        self.save_index("step.xml", file_xml("new", 4), entry_xml("file", "gone", 3, "<deleted/>"), tag="ltfsincrementalindex")
        self.assertEqual(self.find("step.xml"), ["step.xml\tnew"])
        self.mnt.mkdir(exist_ok=True)
        self.refused("mount", "step.xml", self.mnt, saying="incremental index")


class OfflineMount(InspectionCase):
    def test_the_tree_shows_and_reading_names_the_cartridge(self):
        self.format("--name", "Shelf 4", "--serial", "OFF001")
        self.store({"d/file": b"data", "d/empty": b""}, "hash=md5")
        self.mount(f"capture_index,work_directory={self.dir}")
        os.link(self.mnt / "d/file", self.mnt / "twin")
        os.symlink("d/file", self.mnt / "link")

        def look():
            return ({path: path.lstat() for path in self.mnt.rglob("*")}, os.readlink(self.mnt / "link"),
                    [os.getxattr(self.mnt / "twin", f"user.ltfs.{name}") for name in ("hash.md5sum", "startblock", "volumeUUID")])

        def facts(seen):
            return {path: (*status[:2], *status[3:7], status.st_mtime_ns) for path, status in seen[0].items()}, seen[1:]

        expected = look()
        self.unmount()
        self.image.unlink()
        self.mount(image=self.dir / "OFF001.schema")
        self.assertEqual(facts(look()), facts(expected))
        self.assertEqual((self.mnt / "d/empty").read_bytes(), b"")
        for action, codes in [((self.mnt / "twin").read_bytes, {errno.ENOMEDIUM, errno.EIO}), ((self.mnt / "new").touch, {errno.EROFS}),
                              (lambda: os.getxattr(self.mnt, "user.ltfs.volumeSerial"), {errno.ENODATA}),
                              (lambda: os.getxattr(self.mnt, "user.ltfs.mediaLoads"), {errno.ENODATA})]:
            with self.assertRaises(OSError) as caught:
                action()
            self.assertIn(caught.exception.errno, codes)
        self.assertRegex(self.log(), f"OFF001.schema: .*fetch the cartridge .*'Shelf 4', UUID {expected[2][2].decode()}")
        self.assertEqual(os.statvfs(self.mnt).f_bavail, 0)
        self.assertRegex(self.reelfs("info", self.mnt).stdout, "(?s)Index file.*Shelf 4.*Mounted")
        self.refused("drive", self.mnt, saying="has no drive")
        self.unmount()
        self.refused("mount", "OFF001.schema", self.mnt, "-o", "timing=real", saying="has no tape")

"""For tests of interchange: the reference implementation, tapes in its directory format, and indexes made by hand."""

import functools
import hashlib
import os
import shutil
import stat
import subprocess
import tarfile
from pathlib import Path

from harness import MIB, REELFS, SHARED, TIMEOUT_S, Case, is_mounted, noise, wait_until

FRONT_ENDS = Path(REELFS).parent / "compat"
UUID = "0b1c2d3e-4f50-4172-8394-a5b6c7d8e9f0"
TIME = "2020-02-03T04:05:06.000000007Z"
BLOCK_SIZE = 4096
FIRST_DATA_BLOCK = 4


@functools.cache
def reference_directory():
    """The first directory on PATH whose ltfs is not one of our front ends."""
    for directory in os.get_exec_path():
        found = shutil.which("ltfs", path=directory)
        if found and Path(found).resolve().name != "reelfs":
            return Path(directory)
    return None


def get(path, name):
    return os.getxattr(path, f"user.ltfs.{name}").decode()


def put(path, name, value):
    os.setxattr(path, f"user.ltfs.{name}", value.encode())


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def contents(root):
    """What any LTFS software shows: by path, a link's target, a file's digest, or None for a directory."""
    found = {}
    for path in root.rglob("*"):
        mode = path.lstat().st_mode
        found[str(path.relative_to(root))] = (os.readlink(path) if stat.S_ISLNK(mode) else
                                              None if stat.S_ISDIR(mode) else
                                              digest(path) if stat.S_ISREG(mode) else hashlib.sha256().hexdigest())
    return found


def metadata(root):
    """What only reelfs shows."""
    found = {}
    for path in root.rglob("*"):
        s = path.lstat()
        attributes = {name: os.getxattr(path, name, follow_symlinks=False)
                      for name in os.listxattr(path, follow_symlinks=False)}
        found[str(path.relative_to(root))] = (s.st_mode, s.st_uid, s.st_gid, s.st_nlink, s.st_rdev, s.st_mtime_ns,
                                              attributes)
    return found


def tape_files(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.suffix != ".xml"}


def element(tag, *children, order=list):
    return f"<{tag}>{''.join(str(child) for child in order(children))}</{tag.split()[0]}>"


def times():
    return [element(f"{kind}time", TIME) for kind in ("creation", "change", "modify", "access")]


def extent(block, count, offset=None, skip=0, order=list):
    return element("extent", element("partition", "b"), element("startblock", block), element("byteoffset", skip),
                   element("bytecount", count), "" if offset is None else element("fileoffset", offset), order=order)


def entry(tag, name, uid, *more, order=list):
    return element(tag, element("name", name), element("readonly", "false"), *times(),
                   element("fileuid", uid) if uid else "", *more, order=order)


def file(name, uid, length=0, extents=(), *more, order=list):
    return entry("file", name, uid, element("length", length), element("extentinfo", *extents) if extents else "",
                 *more, order=order)


def directory(name, uid, children=(), *more, order=list):
    return entry("directory", name, uid, element("contents", *children), *more, order=order)


def location(tag, place):
    return element(tag, element("partition", place[0]), element("startblock", place[1])) if place else ""


def index(root, *more, version="2.4.0", generation=1, at=("b", 5), previous=None, tag="ltfsindex", order=list):
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + element(
        f'{tag} version="{version}"', element("creator", "Another vendor"), element("volumeuuid", UUID),
        element("generationnumber", generation), element("updatetime", TIME), location("location", at),
        location("previousgenerationlocation", previous), element("allowpolicyupdate", "true"), *more, root,
        order=order)


class HandMadeTape:
    """An LTFS volume, object by object. None is a filemark."""

    def __init__(self, *records, version="2.4.0", letters="ab"):
        self.version = version
        self.partitions = {letter: [b"VOL1HAND01L" + b" " * 13 + b"LTFS" + b" " * 51 + b"4", None,
                                    self.label(letter).encode(), None] for letter in letters}
        self.partitions["b"] += records
        self.last_full = None

    def label(self, letter):
        return '<?xml version="1.0" encoding="UTF-8"?>\n' + element(
            f'ltfslabel version="{self.version}"', element("creator", "Another vendor"), element("formattime", TIME),
            element("volumeuuid", UUID), element("location", element("partition", letter)),
            element("partitions", element("index", "a"), element("data", "b")), element("blocksize", BLOCK_SIZE),
            element("compression", "true"))

    def add_record(self, data):
        self.partitions["b"].append(data)
        return len(self.partitions["b"]) - 1

    def add_index(self, root, *more, partitions="ba", **options):
        for letter in partitions:
            objects = self.partitions[letter]
            at = (letter, len(objects) + 1)
            text = index(root, *more, version=self.version, at=at, previous=self.last_full, **options).encode()
            objects += [None, *(text[i:i + BLOCK_SIZE] for i in range(0, len(text), BLOCK_SIZE)), None]
            if letter == "b" and "tag" not in options:
                self.last_full = at
        return at

    def save(self, path):
        path.mkdir()
        for number, objects in enumerate(self.partitions.values()):
            for block, data in enumerate(objects):
                (path / f"{number}_{block}_{'F' if data is None else 'R'}").write_bytes(data or b"")
            (path / f"{number}_{len(objects)}_E").touch()
        return path


class InterchangeCase(Case):
    def shared(self, name):
        if not (SHARED / "ltfs" / name).exists():
            self.skipTest(f"../shared/ltfs/{name} is absent")
        return SHARED / "ltfs" / name

    def reference_volume(self):
        with tarfile.open(self.shared("reference-volume.tar.xz")) as archive:
            archive.extractall(self.dir)
        return self.dir / "reference-volume"

    def import_tape(self, tape):
        return self.reelfs("import", tape.save(self.dir / "hand-made"), self.image)

    def export(self, name="exported"):
        self.assertEqual(self.reelfs("export", self.image, name).stderr, "")
        return self.dir / name

    def write_a_file_and_lose_part_of_it(self):
        (self.mount() / "f").write_bytes(noise(8 * MIB))
        self.unmount()
        with open(self.image, "r+b") as image:
            image.seek(self.image.stat().st_size - 11 * MIB)
            image.write(bytes(9 * MIB))

    def generation(self):
        return self.json("info", self.image)["volume"]["generation"]

    def assert_fails(self, code, action, *arguments):
        with self.assertRaises(OSError) as caught:
            action(*arguments)
        self.assertEqual(caught.exception.errno, code, arguments)


class ReferenceCase(InterchangeCase):
    def setUp(self):
        if not reference_directory():
            self.skipTest("the ltfs of the LTFS reference implementation is not on PATH")
        super().setUp()
        self.theirs = self.dir / "theirs"

    def reference(self, program, *words, **options):
        return self.command(reference_directory() / program, "-e", "file", *words, **options)

    def reference_mount(self, tape):
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            self.skipTest("/dev/fuse is not usable")
        self.theirs.mkdir(exist_ok=True)
        with open(f"{self.theirs}.log", "w") as log:
            daemon = subprocess.Popen([reference_directory() / "ltfs", "-f", self.theirs, "-o",
                                       f"tape_backend=file,devname={tape},work_directory={self.dir}/work"],
                                      stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self.daemons[self.theirs] = daemon
        self.addCleanup(self._clean_up, daemon, self.theirs)
        wait_until(lambda: is_mounted(self.theirs) or daemon.poll() is not None, "the reference's mount")
        self.assertIsNone(daemon.poll(), self.log(self.theirs))
        return self.theirs

    def reference_unmount(self):
        self.command("fusermount3", "-u", self.theirs)
        self.assertEqual(self.daemons.pop(self.theirs).wait(TIMEOUT_S), 0, self.log(self.theirs))

    def hand_over(self):
        """Exports, checks that the reference finds nothing to put right, and mounts the tape there."""
        tape = self.export()
        before = {name: data for name, data in tape_files(tape).items() if not name.startswith("attr")}
        self.assertIn("Volume is consistent", self.reference("ltfsck", tape, status=1).stderr)
        self.assertEqual(before, {name: data for name, data in tape_files(tape).items() if not name.startswith("attr")})
        return self.reference_mount(tape)

    def take_back(self):
        self.reference_unmount()
        self.reelfs("import", "--force", "exported", self.image)
        self.reelfs("check", self.image)
        return self.mount()

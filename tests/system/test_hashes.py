"""Hashes of files: -o hash, and what check, extract, copy and ls make of them."""

import hashlib
import mmap
import os
import random
import zlib

from harness import KIB, MIB, noise
from inspection import ODD_NAMES, PAYLOAD, InspectionCase, file_xml
from ltfs_volume import fsync

KINDS = ["md5", "sha1", "sha256", "sha512"]
SHA256 = "user.ltfs.hash.sha256sum"


def hash_of(data, kind="sha256"):
    return hashlib.new(kind, data).hexdigest()


def hashed_xml(name, uid, **hashes):
    attributes = "".join(f"<xattr><key>ltfs.hash.{kind}sum</key><value>{value}</value></xattr>" for kind, value in hashes.items())
    return file_xml(name, uid).replace("<extentinfo>", f"<extendedattributes>{attributes}</extendedattributes><extentinfo>")


class HashCase(InspectionCase):
    def stored(self, image=None):
        """For each regular file, its hashes by kind."""
        return {row["path"]: {attribute["name"][len("user.ltfs.hash."):-3]: attribute["value"]
                              for attribute in row["attributes"] if attribute["name"].startswith("user.ltfs.hash.")}
                for row in self.json_lines("ls", "-R", image or self.image) if row["type"] == "file"}


class Writing(HashCase):
    def test_each_kind_is_stored_and_its_sum_program_accepts_the_listing(self):
        files = {**dict.fromkeys([*ODD_NAMES, b"-", b"return\r", b" blank"], b"odd"), "d/big": noise(MIB + 1), "d/empty": b""}
        self.store(files, ",".join(f"hash={kind}" for kind in KINDS))
        self.assertEqual(self.json("extract", self.image, "out")["hashes_verified"], len(files))
        self.assertEqual(self.json("check", self.image)["hashes"], {"verified": len(files), "wrong": 0, "unverified": 0})
        self.assertIn(f"<key>ltfs.hash.md5sum</key>\n<value>{hash_of(b'odd', 'md5')}<", self.reelfs("index", self.image).stdout)
        for kind in KINDS:
            listing = self.reelfs("ls", "-R", "--hash", kind, self.image, text=False).stdout
            done = self.command(f"{kind}sum", "--strict", "-c", input=listing, cwd=self.dir / "out")
            self.assertEqual(done.stdout.count(b": OK\n"), len(files))
        self.refused("mount", self.image, self.mnt, "-o", "hash=crc32", saying="md5, sha1, sha256 or sha512", status=2)

    def change_at_random(self, dice, names):
        """Returns the names of the files whose bytes are no longer the same."""
        before = {name: (self.mnt / name).read_bytes() for name in names}
        for name in names:
            with open(self.mnt / name, "r+b", buffering=0) as file:
                for _ in range(dice.randrange(4)):
                    fd, size = file.fileno(), os.fstat(file.fileno()).st_size
                    at = dice.choice([0, size, size + 5000, dice.randrange(size + 1)])
                    way = dice.choice(["write", "write", "truncate", "allocate", "punch", "map"])
                    if way == "write":
                        os.pwrite(fd, dice.randbytes(dice.randrange(1, 9000)), at)
                    elif way == "truncate":
                        os.ftruncate(fd, at)
                    elif way == "allocate":
                        os.posix_fallocate(fd, at, 100)
                    elif way == "punch":
                        self.command("fallocate", "-p", "-o", at, "-l", 100, self.mnt / name)
                    elif size:
                        with mmap.mmap(fd, size) as mapping:
                            mapping[size // 2] ^= 1
        after = {name: (self.mnt / name).read_bytes() for name in names}
        return after, [name for name in names if before[name] != after[name]]

    def test_no_change_leaves_a_stale_hash(self):
        dice, names = random.Random(1), [f"f{number}" for number in range(60)]
        self.store({name: noise(dice.choice([0, 0, 20000]), 1) for name in names}, "hash=sha256")
        self.mount("hash=sha256")
        data, _ = self.change_at_random(dice, names)
        self.assertEqual([os.getxattr(self.mnt / name, SHA256).decode() for name in names[::2]],
                         [hash_of(data[name]) for name in names[::2]])
        data, _ = self.change_at_random(dice, names)
        self.unmount()
        self.assertEqual(self.stored(), {name: {"sha256": hash_of(data[name])} for name in names})

        self.mount()
        data, changed = self.change_at_random(dice, names)
        (self.mnt / "f0").chmod(0o600)
        self.unmount()
        stored = self.stored()
        self.assertEqual([stored[name] for name in changed], [{}] * len(changed))
        self.assertEqual([name for name in names if stored[name] not in ({}, {"sha256": hash_of(data[name])})], [])
        self.assertTrue(changed and any(stored.values()))

    def test_a_file_written_in_order_is_not_read_back(self):
        self.format()
        self.mount("hash=sha256")
        with open(self.mnt / "sparse", "wb", buffering=0) as file:
            file.truncate(9 * MIB)
            file.write(noise(2 * MIB))
            file.seek(4 * MIB)
            file.write(noise(2 * MIB))
        fsync(self.mnt)
        before = self.json("info", self.mnt)["drive"]["data_sets_read"]
        stored = os.getxattr(self.mnt / "sparse", SHA256).decode()
        self.assertEqual(self.json("info", self.mnt)["drive"]["data_sets_read"], before)
        self.assertEqual(stored, hash_of((self.mnt / "sparse").read_bytes()))

    def test_a_crash_leaves_no_hash_or_the_right_one(self):
        self.store({"changed": b"old", "kept": b"kept"}, "hash=sha256")
        self.mount("hash=sha256")
        with open(self.mnt / "changed", "ab") as file:
            file.write(b"new")
        fsync(self.mnt)
        self.crash()
        self.assertEqual(self.stored(), {"changed": {}, "kept": {"sha256": hash_of(b"kept")}})

    def test_vast_holes_get_no_hash_and_keep_nobody_waiting(self):
        self.format()
        self.mount("hash=sha256")
        with open(self.mnt / "vast", "wb") as file:
            file.seek(1 << 60)
            file.write(b"end")
        self.unmount()
        self.assertIn("gets no hash: its holes are too long", self.log())
        self.assertEqual(self.stored(), {"vast": {}})
        os.setxattr(self.mount() / "vast", SHA256, b"0" * 64)
        self.unmount()
        self.assertEqual(self.json("check", self.image)["hashes"]["unverified"], 1)

    def test_rsync_with_attributes_leaves_them_and_finds_nothing_to_do(self):
        (self.dir / "home").mkdir()
        (self.dir / "home/file").write_bytes(b"data")
        self.format()
        for expected in (True, False):
            self.mount("hash=sha256")
            self.assertEqual("file" in self.command("rsync", "-aXi", "home/", self.mnt).stdout, expected)
            self.unmount()
        self.assertEqual(self.stored(), {"file": {"sha256": hash_of(b"data")}})

    def test_a_hash_that_a_program_sets_ahead_of_the_data_stays_for_that_writing(self):
        self.format()
        self.mount("hash=sha256")
        for name, promised in ("honest", b"data"), ("garbled", b"date"), ("later", b"data"), ("was empty", b""):
            (self.mnt / name).touch()
            os.setxattr(self.mnt / name, "user.ltfs.hash.md5sum", hash_of(promised, "md5").encode())
            (self.mnt / name).write_bytes(b"data")
        (self.mnt / "later").write_bytes(b"data, changed")
        with open(self.mnt / "asked", "wb", buffering=0) as file:
            os.setxattr(file.fileno(), "user.ltfs.hash.md5sum", hash_of(b"data", "md5").encode())
            for part, whole in (b"da", b"da"), (b"ta", b"data"):
                file.write(part)
                self.assertEqual(os.getxattr(file.fileno(), SHA256).decode(), hash_of(whole))
        (self.mnt / "asked").unlink()
        self.unmount()
        self.assertEqual({name: sorted(hashes) for name, hashes in self.stored().items()},
                         {"honest": ["md5", "sha256"], "garbled": ["md5", "sha256"], "later": ["sha256"], "was empty": ["sha256"]})
        self.assertEqual(self.json("check", self.image, status=4)["wrong_hashes"], [{"path": "garbled", "hash": "md5"}])


class Verifying(HashCase):
    def setUp(self):
        super().setUp()
        self.forge(hashed_xml("bad", 2, md5=hash_of(PAYLOAD, "md5"), sha1="0" * 40),
                   hashed_xml("crc", 3, crc32=f"{zlib.crc32(PAYLOAD):08x}"), hashed_xml("malformed", 4, sha256="none"),
                   file_xml("plain", 5), hashed_xml("unknown", 6, blake3="00"),
                   hashed_xml("upper", 7, sha256=hash_of(PAYLOAD).upper() + "\n"))

    def test_check_names_the_file_and_no_repair_hides_it(self):
        self.assertRegex(self.reelfs("check", self.image, "--repair", status=4).stdout, "Wrong hash +bad: sha1\n")
        report = self.json("check", self.image, status=4)
        self.assertEqual(report["hashes"], {"verified": 2, "wrong": 1, "unverified": 2})
        os.removexattr(self.mount() / "bad", "user.ltfs.hash.sha1sum")
        self.unmount()
        self.assertEqual(self.json("check", self.image)["hashes"]["verified"], 3)

    def test_extract_withholds_the_file_unless_it_is_to_salvage(self):
        report = self.json("extract", self.image, "out", status=1)
        self.assertEqual(([row["path"] for row in report["errors"]], report["hashes_verified"]), (["bad"], 2))
        self.assertEqual(sorted(os.listdir(self.dir / "out")), ["crc", "malformed", "plain", "unknown", "upper"])
        self.assertIn("does not match its sha1", self.reelfs("extract", self.image, "out", "bad", "--salvage", status=1).stderr)
        self.assertEqual((self.dir / "out/bad").read_bytes(), PAYLOAD)

    def test_extract_verifies_a_file_whose_pieces_come_out_of_order(self):
        self.store({"patched": noise(600 * KIB)})
        with open(self.mount("hash=md5") / "patched", "r+b") as file:
            file.write(b"start")
        self.unmount()
        self.assertEqual(self.json("extract", self.image, "out", "patched")["hashes_verified"], 1)
        os.setxattr(self.mount() / "patched", "user.ltfs.hash.md5sum", b"0" * 32)
        self.unmount()
        self.reelfs("extract", self.image, "again", "patched", status=1)

    def test_copy_verifies_them_and_adds_none_to_a_doubtful_file(self):
        self.assertIn("bad: it does not match its sha1", self.reelfs("copy", self.image, "new.tape", status=1).stderr)
        self.assertFalse((self.dir / "new.tape").exists())
        report = self.json("copy", self.image, "new.tape", "--salvage", "--hash", "sha256", status=1)
        self.assertEqual([report[f"hashes_{what}"] for what in ("verified", "added", "wrong")], [2, 4, 1])
        done = self.reelfs("ls", "new.tape", "--hash", "sha256", status=1)
        self.assertEqual(done.stdout.splitlines(),
                         [f"{hash_of(PAYLOAD)}  {name}" for name in ("crc", "malformed", "plain", "unknown", "upper")])
        self.assertIn("left out 1 file without a sha256 hash", done.stderr)

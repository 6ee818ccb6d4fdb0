"""Released images keep opening, and the format pages are enough to read them. tests/golden/make made them."""

import hashlib
import json
import lzma
import os

from harness import KIB, ROOT
from independent_cipher import gcm_decrypt, hkdf
from independent_reader import Cartridge, Volume
from raw_tape import RawCase
from snapshot import snapshot

GOLDEN = ROOT / "tests/golden"
KEY, PASSPHRASE = bytes(range(32)), "caf\u00e9 au lait"


def describe(root):
    """A snapshot as JSON can hold it: a line of facts for each path."""
    return {os.fsdecode(path): "; ".join(f"{key} {sorted(value.items()) if key == 'attributes' else value}"
                                         for key, value in sorted(facts.items()))
            for path, facts in snapshot(root).items()}


def latest_files(expected):
    return expected.get("journal") or expected["generations"][max(expected["generations"], key=int)]["files"]


class GoldenCase(RawCase):
    maxDiff = None

    def unpack(self, name):
        self.image.write_bytes(lzma.decompress((GOLDEN / f"{name}.tape.xz").read_bytes()))
        return json.loads((GOLDEN / f"{name}.json").read_text())

    def make_holes(self):
        """In the image c3: over the first header, and in the data of each group."""
        groups = self.json("dump", self.image, "--groups")["groups"]
        self.assertGreater(len(groups), 2)
        holes = [0] + [group["data_offset"] + 1000 for group in groups]
        self.reelfs("damage", self.image, *(f"--hole={at}:{64 * KIB}" for at in holes), "--garbage", "--force")


class Golden(GoldenCase):
    def test_a_copy_of_a_released_image_has_its_files_and_parity(self):
        for name in "files", "journal":
            expected = self.unpack(name)
            self.reelfs("copy", self.image, "new.tape", "--force")
            self.assertEqual(self.json("check", "new.tape")["parity"]["percent"], 5)
            self.assertEqual(describe(self.mount("ro", image=self.dir / "new.tape")), latest_files(expected))
            self.unmount()

    def verify_volume(self, name):
        """Compares each generation and the current state, before and after a file is added."""
        expected = self.unpack(name)
        sealed = ["--seal", expected["seal"]] if "seal" in expected else []
        (self.dir / "key").write_text(KEY.hex())
        key, unlock = (["--key-file", "key"], ",key_file=key") if "--key-file" in expected["options"] else ([], "")
        self.reelfs("check", self.image, *sealed, *key)
        messages = {str(row["generation"]): row["message"] for row in self.json("log", self.image, *key)["generations"]}
        for number, generation in expected["generations"].items():
            self.assertEqual(messages[number], generation["message"])
            self.assertEqual(describe(self.mount(f"ro,generation={number}{unlock}")), generation["files"])
            self.unmount()
        self.assertEqual(describe(self.mount("rw" + unlock)), latest_files(expected))
        # A fall back to the XML would hide a change to the compact index.
        self.assertEqual(self.json("info", self.mnt)["mount"]["index_source"], "cm")
        (self.mnt / "added").write_text("later")
        files = describe(self.remount("ro" + unlock))
        self.assertEqual((self.mnt / "added").read_text(), "later")
        del files["added"]
        self.assertEqual(files, latest_files(expected))
        self.unmount()
        self.reelfs("check", self.image, *sealed, *key)

    def verify_raw(self, name):
        partitions = self.unpack(name)["partitions"]
        self.reelfs("check", self.image)
        self.mt("partseek", 0, 0)
        self.mt("eod")
        self.write(b"later")
        partitions[0].append(("later", 1, 5))
        for number, files in enumerate(partitions):
            self.mt("partseek", 0, number)
            objects = 0
            for text, count, size in files:
                self.assertEqual(self.read(), text.encode() * count)
                objects += -(-len(text) * count // size) + 1
            self.mt("eod")
            self.assertEqual(self.block(), objects)
        self.reelfs("check", self.image)

    def test_every_kind_of_file_is_kept(self):
        self.verify_volume("files")

    def test_every_generation_is_kept(self):
        self.verify_volume("history")

    def test_a_journal_is_replayed(self):
        self.verify_volume("journal")

    def test_an_index_larger_than_the_memory_is_read(self):
        self.verify_volume("small-memory")

    def test_a_write_once_volume_keeps_its_seal(self):
        self.verify_volume("worm")

    def test_a_write_once_volume_that_its_servo_declares(self):
        self.verify_volume("worm-servo")
        self.assertRegex(self.json("cm", self.image)["lockable"]["media_id"], "(?i)^(0x)?574f524d")

    def test_a_write_once_volume_that_its_servo_does_not_declare_is_known_by_what_is_left_of_its_fid(self):
        self.unpack("worm")
        self.reelfs("damage", self.image, "--channel", 0, "--channel", 1, "--channel", 2, "--force")
        self.refused("check", self.image, "--repair", saying="write-once cartridge is read-only", status=8)
        self.reelfs("damage", self.image, "--clear-worm-flag", "--force")
        self.refused("mt", self.image, "--force", "erase", saying="flag was cleared")
        self.refused("format", self.image, "--force", saying="write-once")

    def test_lost_extents_and_unnamed_data_are_remembered(self):
        expected = self.unpack("recovered")
        report = self.json("check", self.image, "--repair", "--lost-found", status=4)
        self.assertEqual(report["lost_files"], expected["lost_files"])
        self.assertEqual({path.name: path.read_text() for path in (self.mount() / "lost+found").iterdir()}, expected["unnamed"])

    def test_raw_partitions_keep_their_records_and_filemarks(self):
        self.verify_raw("raw")

    def test_a_type_with_headers_inside_c1(self):
        self.verify_raw("lto8")

    def test_types_newer_than_the_first_release(self):
        for name in ("lto6", "lto7"):
            self.verify_raw(name)

    def test_volumes_with_c3_and_short_data_sets(self):
        for name in ("c3", "c3-default"):
            self.verify_volume(name)

    def test_raw_tapes_with_c3_and_short_data_sets(self):
        for name in ("c3-raw", "c3-lto9", "ait1"):
            self.verify_raw(name)

    def test_wear_and_history(self):
        expected = self.unpack("worn")
        self.assertEqual(self.read_file(0), b"worn " * 4000)
        self.assertEqual(self.json("map", self.image)["partitions"][0]["used_positions"], expected["used_positions"])
        self.assertEqual(self.json("dump", self.image, "--servo")["spoiled_bands"], expected["spoiled_bands"])
        for _ in ("from the memory", "from the system log"):
            memory = self.json("cm", self.image)
            self.assertEqual((memory["note"], memory["totals"]["rewrites"]), (expected["note"], expected["rewrites"]))
            self.assertIn(expected["rewrites"], [load["rewrites"] for load in memory["last_loads"]])
            self.reelfs("damage", self.image, "--cm", "--force")

    def test_the_parity_of_an_earlier_release_heals(self):
        files = latest_files(self.unpack("c3"))
        self.make_holes()
        self.assertEqual(describe(self.mount("ro")), files)

    def test_encrypted_volumes(self):
        for name in ("encrypted", "encrypted-journal"):
            self.verify_volume(name)

    def test_a_passphrase_gives_the_same_key_however_its_accent_is_typed(self):
        self.unpack("passphrase")
        status, shown = self.answering(["cafe\u0301 au lait"], "dump", self.image, "--record", "0:0", "--passphrase")
        self.assertEqual((status, "secret secret" in shown), (0, True), shown)

    def test_rewrites_make_up_for_a_dead_track(self):
        self.verify_raw("rewrites")


class IndependentReader(GoldenCase):
    def compare(self, read, files):
        regular = {path: facts for path, facts in files.items() if "; data " in facts}
        self.assertTrue(regular)
        for path, facts in regular.items():
            data = read(os.fsencode(path))
            self.assertIn(f"data {len(data), hashlib.sha1(data).hexdigest()}", facts, path)

    def test_it_recovers_files_by_the_compact_index(self):
        for name in ["files", "journal", "small-memory"]:
            with self.subTest(name):
                files = latest_files(self.unpack(name))
                self.compare(Volume(self.image).read_by_pages, files)

    def test_it_recovers_files_by_the_xml(self):
        for name, paths in [("files", ["dir/text", "hard link", "holes", "records", "schemes"]), ("journal", ["notes"])]:
            with self.subTest(name):
                files = self.unpack(name)["generations"]["2"]["files"]
                self.compare(Volume(self.image).read_by_xml, {path: files[path] for path in paths})

    def test_it_recovers_raw_records(self):
        for name, secret in [("raw", {}), ("c3-raw", {}), ("passphrase", {"passphrase": PASSPHRASE.encode()})]:
            partitions = self.unpack(name)["partitions"]
            cartridge = Cartridge(self.image, **secret)
            for number, files in enumerate(partitions):
                objects = []
                for text, count, size in files:
                    data = text.encode() * count
                    objects += [data[at:at + size] for at in range(0, len(data), size)] + [None]
                self.assertEqual(cartridge.objects(number), objects)

    def test_it_heals_a_hole_in_every_group(self):
        files = latest_files(self.unpack("c3"))
        self.make_holes()
        self.compare(Volume(self.image).read_by_pages, files)
        self.reelfs("damage", self.image, f"--hole={self.image.stat().st_size - 600 * KIB}:{200 * KIB}", "--force")
        with self.assertRaises(ValueError):
            Volume(self.image)

    def test_it_decrypts(self):
        for name in ("encrypted", "encrypted-journal"):
            files = latest_files(self.unpack(name))
            self.compare(Volume(self.image, key=KEY).read_by_pages, files)
            with self.assertRaisesRegex(ValueError, "bad key"):
                Volume(self.image, key=bytes(32))

    def test_its_cipher_gives_the_published_answers(self):
        """Test case 16 of McGrew and Viega's GCM specification, and test case 1 of RFC 5869."""
        key, iv, associated, ciphertext, tag, plain = map(bytes.fromhex, [
            "feffe9928665731c6d6a8f9467308308" * 2, "cafebabefacedbaddecaf888", "feedfacedeadbeeffeedfacedeadbeefabaddad2",
            "522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c97598a2bd2555d1aa8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662",
            "76fc6ece0f4e1768cddf8853bb2d551b",
            "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a721c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39"])
        self.assertEqual(gcm_decrypt(key, iv, associated, ciphertext, tag), plain)
        self.assertIsNone(gcm_decrypt(key, iv, associated[1:], ciphertext, tag))
        self.assertEqual(hkdf(b"\x0b" * 22, bytes(range(13)), bytes(range(0xF0, 0xFA)), 42).hex(),
                         "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865")

    def test_it_notices_damage(self):
        self.unpack("raw")
        self.reelfs("damage", self.image, "--channel", 0, "--force")
        with self.assertRaises(ValueError):
            Cartridge(self.image).objects(0)

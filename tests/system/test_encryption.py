"""Encrypted cartridges, through the commands."""

import base64
import errno
import os
import shutil
import struct
import zlib
from pathlib import Path

from harness import KIB, MIB, REELFS, WITHOUT_C3, noise
from independent_reader import Cartridge
from ltfs_volume import VolumeCase, fsync, read_files, sample_files, write_files
from raw_tape import RawCase

KEY = noise(32, 7)
WITH_KEY = ("--key-file", "key")


class EncryptedCase(VolumeCase, RawCase):
    def setUp(self):
        super().setUp()
        (self.dir / "key").write_text(KEY.hex() + "\nstenc keeps a description here\n")
        (self.dir / "other").write_text(noise(32, 8).hex().upper())

    def mount(self, options=None, **more):
        return super().mount(f"{options or 'rw'},key_file=key", **more)


class Volume(EncryptedCase):
    def setUp(self):
        super().setUp()
        self.format(*WITH_KEY)
        self.files = sample_files()
        self.store(self.files)
        self.readers = [("ls",), ("log",), ("index",), ("diff", 1), ("extract", "out"), ("extract", "out", "--salvage"),
                        ("export", "exported"), ("dump", "--record", "b:0"), ("rollback", 1)]

    def test_every_command_takes_the_key(self):
        for command, *words in [("check",), ("info",), ("map",), *self.readers]:
            shutil.rmtree(self.dir / "out", ignore_errors=True)
            done = self.reelfs(command, self.image, *words, *WITH_KEY)
            self.assertNotIn(KEY.hex()[:16], (done.stdout + done.stderr).lower())
            self.assertEqual("plain" in done.stderr, command == "export")
            if command == "extract":
                self.assert_files(read_files(self.dir / "out"), self.files)
        self.reelfs("import", "exported", "again", "--key-file", "other")
        self.assertIn("big", self.reelfs("ls", "again", "--key-file", "other").stdout)

    def test_a_missing_or_wrong_key_gets_one_line_and_changes_nothing(self):
        before = self.digest()
        for command, *words in [("mount", self.mnt), *self.readers]:
            self.refused(command, self.image, *words, saying="key")
            self.refused(command, self.image, *words, "--key-file", "other", saying="encrypted with another key$")
        self.refused("check", self.image, "--repair", "--key-file", "other", saying="another key", status=8)
        self.assertEqual((self.digest(), (self.dir / "out").exists(), (self.dir / "exported").exists()), (before, False, False))
        self.refused("mt", self.image, "erase", saying="holds an LTFS volume")

    def test_a_key_that_is_no_key_is_refused_without_showing_it(self):
        for text in ("", "f" * 63, "f" * 65, "secret" * 11):
            (self.dir / "bad").write_text(text)
            self.refused("ls", self.image, "--key-file", "bad", saying="key file bad must start with a line of 64 hexadecimal digits$")
        self.refused("ls", self.image, "--key-file", "missing", saying="missing: No such file")
        self.refused("ls", self.image, "--passphrase", saying="has no passphrase")
        self.refused("mount", self.image, self.mnt, "-o", "passphrase=secret", saying="takes no value; it asks on the terminal", status=2)

    def test_a_key_may_come_through_a_pipe(self):
        self.assertIn("big", self.reelfs("diff", self.image, 1, 2, "--key-file", "/dev/stdin", input=KEY.hex()).stdout)

    def test_a_plain_cartridge_cannot_stand_in_for_it(self):
        self.format("--force")
        self.refused("mount", self.image, self.mnt, *WITH_KEY, saying="a key was given, but the cartridge is not encrypted")

    def test_damage_is_found_and_repaired_without_the_key(self):
        seal = self.json("seal", self.image)["seal"]
        self.damage("--channel", 2, "--cm", "--hole", f"{self.data_set('b', 1)['image_offset']}:300K")
        report = self.check("--repair", "--seal", seal, status=1)
        self.assertEqual((report["seal_matches"], report["encryption"]["has_key"]), (True, False))
        self.assertRegex(report["notes"][-1], "Without the key, only the codes were verified")
        self.check()
        self.assert_holds(self.files, None)
        self.store({"later": b"later"})
        self.assertTrue(self.check("--seal", seal, *WITH_KEY)["seal_matches"])

    def test_the_journal_is_found_without_the_memory_and_the_pages(self):
        self.format("--force", *WITH_KEY, *WITHOUT_C3)
        write_files(self.mount(), {"synced": b"only in the journal"})
        fsync(self.mnt)
        self.crash()
        self.damage("--cm", "--separators", "index", "--separators", "eod")
        self.assert_holds({"synced": b"only in the journal"})

    def test_info_map_and_dump_say_what_they_could_not_see(self):
        self.assertRegex(self.reelfs("info", self.image).stdout, "Encryption +AES-256-GCM, with a key file\nVolume +not looked at")
        self.assertEqual(self.info()["cartridge"]["required_features"][-2:], ["encryption", "bound-key"])
        self.assertIn("without the key", self.reelfs("map", self.image).stderr)
        self.assertEqual(self.objects()[:2], [("encrypted record", 1, 80), ("filemark", 1, 0)])

    def test_it_stays_encrypted_when_both_headers_are_rebuilt(self):
        self.damage("--hole", f"{self.json('dump', self.image, '--groups')['groups'][0]['data_offset'] - 512 * KIB}:512K",
                    "--hole", "0:512K")
        self.check("--repair", status=1)
        self.refused("ls", self.image, saying="encrypted")
        self.assert_holds(self.files, None)

    def test_a_copy_keeps_changes_removes_and_adds_a_key(self):
        self.refused("copy", self.image, "kept", saying="encrypted; give")
        other = ("--key-file", "other")
        for source, name, words, key in [(self.image, "kept", WITH_KEY, WITH_KEY),
                                         ("kept", "changed", (*WITH_KEY, "--new-key-file", "other"), other),
                                         ("changed", "plain", (*other, "--no-key"), ()),
                                         ("plain", "added", ("--new-key-file", "key"), WITH_KEY),
                                         ("plain", "added too", other, other)]:
            self.reelfs("copy", source, name, *words)
            self.assertEqual(self.json("info", name)["encryption"] is None, not key)
            self.reelfs("extract", name, f"{name}.out", *key)
            self.assert_files(read_files(self.dir / f"{name}.out"), self.files)

    def test_the_mount_says_that_it_encrypts(self):
        self.mount()
        self.assertEqual([os.getxattr(self.mnt, f"user.ltfs.{name}") for name in ("mediaEncrypted", "driveEncryptionState")],
                         [b"true", b"on"])

    def test_mkltfs_does_not_drop_the_key_unasked(self):
        mkltfs = Path(REELFS).parent / "compat/mkltfs"
        self.assertIn("encrypted", self.command(mkltfs, "-d", self.image, "-f", status=16).stderr)
        self.command(mkltfs, "-d", self.image, "-f", "--key-file", "other")
        self.command(mkltfs.with_name("ltfsck"), self.image, "--key-file", "other", status=1)

    def test_a_daemon_with_a_key_leaves_no_core_file(self):
        self.mount()
        self.assertRegex(Path(f"/proc/{self.daemons[self.mnt].pid}/limits").read_text(), "core file size +0 +0 ")


class Secrecy(EncryptedCase):
    PLANTED = [b"planted-name", b"planted-contents", b"planted-attribute", b"planted-value", b"planted-target", b"planted-later"]

    def plant(self, *options):
        self.format("--force", "--compression", "none", "--modulation", "none", "--rules", "size=1M", *WITHOUT_C3, *options)
        mount = self.mount if options else super(EncryptedCase, self).mount
        write_files(mount(), {"planted-name": b"planted-contents"})
        os.setxattr(self.mnt / "planted-name", "user.planted-attribute", b"planted-value")
        os.symlink("planted-target", self.mnt / "link")
        self.unmount()
        write_files(mount(), {"planted-later": b""})
        fsync(self.mnt)
        self.crash()

    def decoded(self):
        """The file; the stream of each area; each separator's payload; and whatever inflates in any of them."""
        cartridge = Cartridge(self.image, key=KEY)
        parts = [self.image.read_bytes()[:MIB]]
        parts += [cartridge.data_set(area, number, *entry) for area in (0, 1) for number, entry in enumerate(cartridge.directory(area))]
        parts += [bytes.fromhex(row.get("hex", "")) for row in self.json("dump", self.image, "--separators")["separators"]]
        for part in list(parts):
            for at in (at for at in range(len(part) - 1) if part[at] == 0x78 and struct.unpack_from(">H", part, at)[0] % 31 == 0):
                try:
                    parts.append(zlib.decompressobj().decompress(part[at:at + 64 * KIB]))
                except zlib.error:
                    pass
        return parts

    def test_no_name_contents_or_attribute_shows_in_records_separators_or_memory(self):
        self.plant()
        self.assertEqual([word for word in self.PLANTED if any(word in part for part in self.decoded())], self.PLANTED)
        self.plant(*WITH_KEY)
        parts = self.decoded()
        self.assertEqual([word for word in [*self.PLANTED, KEY] if any(word in part for part in parts)], [])

    def test_two_copies_that_are_both_appended_to_share_no_iv(self):
        self.format_raw(*WITH_KEY)
        shutil.copy(self.image, self.dir / "twin")
        messages = []
        for image in (self.image, "twin", self.image):
            self.reelfs("mt", image, "rewind")
            self.reelfs("mt", image, "write", "-b", 100, *WITH_KEY, input=bytes(300))
            messages += [base64.b64decode(self.json("dump", image, "--record", f"0:{number}", "--encoded")["data_base64"])
                         for number in range(3)]
        self.assertEqual(len({message[-28:-16] for message in messages}), 9)


class Use(EncryptedCase):
    def test_a_raw_tape_takes_and_gives_records_only_with_its_key(self):
        self.format_raw(*WITH_KEY)
        self.assertIn(b"key", self.write(b"plain", status=1).stderr)
        self.write(b"secret", *WITH_KEY)
        self.mt("rewind")
        self.refused("mt", self.image, "read", saying="key")
        self.assertEqual(self.read(*WITH_KEY), b"secret")
        self.reelfs("copy", self.image, "copied", *WITH_KEY, "--new-key-file", "other")
        self.assertEqual(self.reelfs("dump", "copied", "--record", "0:0", "--key-file", "other").stdout, "secret")

    def test_a_cartridge_fills_to_the_end_and_keeps_its_index(self):
        self.format(*WITH_KEY, "--capacity", "64M", "--block-size", "4K", "--modulation", "none", "--compression", "none")
        with open(self.mount() / "ballast", "wb", buffering=0) as ballast, self.assertRaises(OSError) as full:
            while ballast.write(bytes(256 * KIB)):
                pass
        self.assertEqual(full.exception.errno, errno.ENOSPC)
        size = (self.mnt / "ballast").stat().st_size
        self.assertEqual((self.remount("ro") / "ballast").stat().st_size, size)

    def test_a_passphrase_is_asked_for_on_the_terminal_and_not_shown(self):
        status, shown = self.answering(["open sesame", "open barley"], "format", self.image, "--passphrase")
        self.assertEqual((status, "differ" in shown, self.image.exists()), (1, True, False))
        self.assertEqual(self.answering(["open sesame"] * 2, "format", self.image, "--passphrase")[0], 0)
        self.refused("ls", self.image, saying="give --passphrase")
        self.refused("ls", self.image, "--passphrase", saying="no terminal", start_new_session=True)
        status, shown = self.answering(["open barley"], "ls", self.image, "--passphrase")
        self.assertEqual((status, "not its passphrase" in shown), (1, True))
        self.mnt.mkdir()
        self.addCleanup(self.reelfs, "unmount", self.mnt, status=None)
        status, shown = self.answering(["open sesame"], "mount", self.image, self.mnt, "-o", "passphrase")
        self.assertEqual((status, "sesame" in shown), (0, False), shown)
        self.assertTrue(self.info(self.mnt)["encryption"]["passphrase"])

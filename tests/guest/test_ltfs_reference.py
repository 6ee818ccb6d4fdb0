"""The LTFS reference implementation, unmodified, through its sg backend."""

import re
import unittest

from attached import AttachedCase
from harness import MIB, noise
from interchange import contents, get, reference_directory


@unittest.skipUnless(reference_directory(), "the ltfs of the LTFS reference implementation is not on PATH")
class Reference(AttachedCase):
    def setUp(self):
        super().setUp()
        self.guest("mkdir -p /run/tape")
        self.files = self.dir / "files"
        (self.files / "dir").mkdir(parents=True)
        (self.files / "dir/large").write_bytes(noise(3 * MIB + 1))
        (self.files / "small.xml").write_bytes(b"<small/>")
        (self.files / "link").symlink_to("dir/large")

    def reference(self, words, status=0):
        """A warning or an error has a number that ends in W or E. Those that pass are about the guest's having no
        address, and the dump that the reference takes when its first command meets the unit attention of a power-on."""
        said = self.guest(f"{reference_directory()}/{words}", status=status)
        self.assertEqual(re.findall(r"LTFS(?!39810W|39802W)\d+[EW].*", said), [])
        return said

    def while_mounted(self, drive, options, script):
        return self.reference(f"""ltfs -f -o devname={drive.generic},work_directory=/run/ltfs,trace,{options} /run/tape &
            trap 'umount -l /run/tape' EXIT
            until mountpoint -q /run/tape; do kill -0 $!; sleep 0.2; done
            {script}
            trap - EXIT; umount /run/tape; wait $!""")

    def check(self, drive, options):
        self.assertIn("Volume is consistent", self.reference(f"ltfsck -o {options} {drive.generic}", status=1))
        drive.detach()
        self.reelfs("check", self.image)

    def trade(self, cartridge, options, formatter):
        """Each side reads what the other wrote, and adds to it. Returns what the reference said while mounted."""
        if formatter == "reference":
            self.format("--raw", "--type", cartridge)
            drive = self.attach()
            self.reference(f"mkltfs -d {drive.generic} -s ABC123 -n Traded -r 'size=1K/name=*.xml' -o {options}")
            self.while_mounted(drive, options, "cp -dR files /run/tape/first")
            self.check(drive, options)
            self.mount()
        else:
            self.format("--type", cartridge, "--serial", "ABC123", "--name", "Traded", "--rules", "size=1K/name=*.xml")
            self.command("cp", "-dR", self.files, self.mount() / "first")
        self.assertEqual([get(self.mnt, "volumeSerial"), get(self.mnt, "volumeName")], ["ABC123", "Traded"])
        self.command("cp", "-dR", self.mnt / "first", self.mnt / "second")
        self.unmount()

        drive = self.attach()
        said = self.while_mounted(drive, options, "cp -dR /run/tape/first /run/tape/second .; cp -dR files /run/tape/third")
        self.check(drive, options)
        self.mount("ro")
        for copy in self.dir / "first", self.dir / "second", self.mnt / "first", self.mnt / "second", self.mnt / "third":
            self.assertEqual(contents(copy), contents(self.files), copy)
        return said

    def test_a_volume_that_the_reference_formats_goes_back_and_forth(self):
        self.trade("lto8", "scsi_lbprotect=off", "reference")

    def test_a_volume_that_reelfs_formats_goes_back_and_forth(self):
        self.trade("lto9", "scsi_lbprotect=off", "reelfs")

    def test_blocks_are_protected_by_crc32c(self):
        self.assertIn("LBP Method: 2", self.trade("lto7", "scsi_lbprotect=on", "reelfs"))

    def test_blocks_are_protected_by_the_reed_solomon_crc(self):
        self.assertIn("LBP Method: 1", self.trade("lto5", "scsi_lbprotect=on", "reference"))

    def test_an_encrypted_volume_goes_back_and_forth_once_stenc_has_given_the_key(self):
        key = self.dir / "key"
        key.write_text(noise(32).hex())
        key.chmod(0o600)
        self.format("--type", "lto8", "--key-file", key)
        self.command("cp", "-dR", self.files, self.mount(f"key_file={key}") / "first")
        self.unmount()
        drive = self.attach()
        self.guest(f"stenc -f {drive.tape} -e on -a 1 -k key")
        self.while_mounted(drive, "scsi_lbprotect=on", "cp -dR /run/tape/first /run/tape/second")
        self.check(drive, "scsi_lbprotect=on")
        self.assertEqual(contents(self.mount(f"ro,key_file={key}") / "second"), contents(self.files))

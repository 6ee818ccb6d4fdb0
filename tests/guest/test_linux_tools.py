"""Linux's st and sg drivers, and the programs that people use on them."""

import json
import random
import re
import sys
from pathlib import Path

from attached import FIND_DRIVE, TARGET, AttachedCase
from harness import MIB, REELFS, noise


class LinuxTools(AttachedCase):
    def test_open_iscsi_logs_in_by_the_printed_lines_by_discovery_and_with_chap(self):
        """Here the server is in the guest too, on its default address, so that nothing comes between the two."""
        self.format("--raw", "--type", "lto8", "--modulation", "none")
        (self.dir / "docs").write_bytes(noise(MIB // 4))
        node = f"iscsiadm -m node -T {TARGET} -p 127.0.0.1:3260"
        printed = "sed -n 's/SECRET/twelve-letters/; /^  /p' announced | bash -e"
        discovered = f"""iscsiadm -m discovery -t sendtargets -p 127.0.0.1 | grep {TARGET}
            {node} -o update -n 'node.conn[0].iscsi.HeaderDigest' -v CRC32C; {node} --login
            grep -x 1 /sys/class/iscsi_connection/*/header_digest"""
        for options, login in ("", printed), ("", discovered), ("--chap-file /run/chap", printed):
            self.guest(f"""(umask 077; echo incoming backup twelve-letters >/run/chap); rm -f announced
                {REELFS} serve a.tape {options} >announced &
                trap '{node} --logout; {node} -o delete; kill $!; wait $!' EXIT
                until grep -qs Ctrl-C announced; do kill -0 $!; sleep 0.1; done
                {login}
                {FIND_DRIVE}
                mt-st -f /dev/nst0 eod; tar -cf /dev/nst0 docs""")
        self.reelfs("mt", self.image, "asf", 2)
        archive = self.reelfs("mt", self.image, "read", text=False).stdout
        self.assertTrue(self.command("tar", "-xO", input=archive).stdout == noise(MIB // 4))

    def test_mt_moves_the_tape(self):
        self.format("--raw", "--type", "lto8")
        drive = self.attach()
        self.guest(f"for file in 1 2 3; do printf abc | dd of={drive.tape} bs=1; done")
        steps = [("rewind", 0), ("fsf 2", 8), ("fsr 2", 10), ("bsr", 9), ("bsf", 7), ("bsfm", 4), ("fsfm 2", 11), ("asf 1", 4),
                 ("eod", 12), ("weof 2", 14), ("seek 5", 5), ("lock", 5), ("unlock", 5), ("erase 0", 5), ("retension", 0),
                 ("compression 0", 0), ("compression 1", 0), ("eod", 5)]
        said = self.guest("".join(f"mt-st -f {drive.tape} {words}; mt-st -f {drive.tape} tell\n" for words, _ in steps))
        self.assertEqual([int(block) for block in re.findall(r"At block (\d+)", said)], [block for _, block in steps])
        self.assertRegex(self.guest(f"mt-st -f {drive.tape} status"), r"(?s)File number=1,.*0x5e.*EOD ONLINE")
        self.assertIn("Input/output error", self.guest(f"mt-st -f {drive.tape} fsf", status=2))
        self.assertNotIn("ONLINE", self.guest(f"mt-st -f {drive.tape} offline; mt-st -f {drive.tape} status"))
        self.assertIn("BOT ONLINE", self.guest(f"mt-st -f {drive.tape} load; mt-st -f {drive.tape} status"))

    def test_mt_makes_partitions_and_fixed_blocks(self):
        self.format("--raw", "--type", "lto8", "--capacity", "10GB")
        (self.dir / "data").write_bytes(noise(4096))
        drive = self.attach()
        self.guest(f"""export TAPE={drive.tape}
            mt-st stsetoptions can-partitions scsi2logical; mt-st mkpartition 2000
            mt-st setpartition 1; mt-st setblk 512; dd if=data of=$TAPE bs=2048
            mt-st rewind; dd if=$TAPE bs=8192 | cmp - data""")
        drive.detach()
        tape = self.json("dump", self.image)
        self.assertEqual([round(partition["capacity_bytes"] / 1e9) for partition in tape["partitions"]], [8, 2])
        self.assertEqual([(run["partition"], run["count"], run["size"]) for run in tape["objects"]], [(1, 8, 512), (1, 1, 0)])

    def test_tar_writes_verifies_and_appends(self):
        self.format("--raw", "--type", "lto8")
        for number in range(3):
            (self.dir / f"file{number}").write_bytes(noise(MIB + number, number))
        drive = self.attach()
        # The shared directory gives short reads, which tar takes for a file that shrank.
        said = self.guest(f"""export TAPE={drive.tape}; mkdir /run/tar; cp file? /run/tar; cd /run/tar
            tar -cvW file0; mt-st rewind; tar -r file1; tar -cb 2048 file2
            mkdir out; mt-st rewind; tar -xC out; mt-st asf 1; tar -xb 2048 -C out
            for file in file?; do cmp $file out/$file; done""")
        self.assertIn("Verify file0", said)
        drive.detach()
        self.reelfs("mt", self.image, "asf", 1)
        archive = self.reelfs("mt", self.image, "read", text=False).stdout
        self.assertTrue(self.command("tar", "-xO", input=archive).stdout == noise(MIB + 2, 2))

    def test_tar_continues_on_a_second_tape_at_the_end_of_the_first(self):
        (self.dir / "large").write_bytes(noise(20 * MIB))
        images = [self.image, self.dir / "b.tape"]
        for image in images:
            self.format("--raw", "--type", "lto2", "--capacity", "64M", "--partitions", 4, image=image)
        drives = [self.attach(image=image) for image in images]
        files = " ".join(f"-f {drive.tape.replace('nst', 'st')}" for drive in drives)
        self.guest(f"tar -cMb 512 {files} large; tar -xMOb 512 {files} >copy")
        self.assertTrue((self.dir / "copy").read_bytes() == noise(20 * MIB))
        for drive in drives:
            drive.detach()
        self.reelfs("mt", self.image, "eod")
        self.assertTrue(self.json("mt", self.image, "status")["early_warning"])

    def test_protection_and_damage_reach_a_program_as_errors(self):
        self.format("--raw", "--type", "lto8", "--parity", 0)
        self.reelfs("mt", self.image, "write", "-b", "256K", input=noise(MIB))
        self.reelfs("damage", self.image, "--scratch", "across", "--at", "0:0", "--length", 64, "--force")
        drive = self.attach("--read-only")
        self.assertIn("Read-only file system", self.guest(f"echo >{drive.tape}", status=1))
        self.assertIn("Input/output error", self.guest(f"dd if={drive.tape} of=/dev/null bs=256K", status=1))
        self.assertRegex(self.guest(f"sg_logs -p 0x2e {drive.generic}"), "Read failure: 1")

    def test_stenc_encrypts_what_tar_writes(self):
        self.format("--raw", "--type", "lto8")
        (self.dir / "right").write_text(f"{noise(32, 1).hex()}\nMonday\n")
        (self.dir / "wrong").write_text(f"{noise(32, 2).hex()}\n")
        for name in "plain", "secret":
            (self.dir / name).write_text(f"{name} words\n")
        drive = self.attach()
        stenc, tar, mt = f"stenc -f {drive.tape}", f"tar -f {drive.tape}", f"mt-st -f {drive.tape}"
        self.assertRegex(self.guest(f"{tar} -c plain; {stenc} -e on -a 1 -k right; {tar} -c secret; {mt} asf 1; {stenc} --detail"),
                         r"(?s)Drive Encryption: +on\n.*uKAD\): +Monday\n.*Encrypted and able to decrypt")
        self.assertEqual(self.guest(f"{tar} -xO"), "secret words\n")
        for mode, file, sense in ("on -k right", 0, "07/7402"), ("on -k wrong", 1, "07/7403"), ("off", 1, "07/7401"):
            self.assertIn("Input/output error", self.guest(f"{stenc} -a 1 -e {mode}; {mt} asf {file}; {tar} -xO", status=2))
            self.assertIn(sense, self.trace())
        self.assertRegex(self.guest(f"{mt} asf 1; {stenc} --detail"), r"(?s)Encryption: +off\n.*unable to decrypt.*uKAD\): +Monday\n")
        self.assertIn("plain words\nsecret words\n",
                      self.guest(f"{stenc} -e mixed -a 1 -k right --ckod; {mt} rewind; {tar} -xO; {mt} asf 1; {tar} -xO"))
        self.assertRegex(self.guest(f"{mt} offline; {mt} load; {stenc}"), r"Drive Encryption: +off\n")
        drive.detach()
        self.reelfs("check", self.image)

    def assert_decoded(self, command, *patterns):
        said = self.guest(command)
        # TapeAlert always has 64 flags, of which the last four have no name.
        self.assertNotRegex(said, r"(?i)too short|truncated|bad |unexpected|illegal|reserved param(?!.*flag: 0)|unknown param")
        for pattern in patterns:
            self.assertRegex(said, pattern)
        return said

    def test_sg3_utils_decodes_every_page(self):
        """Each program asks the drive for its list of pages. Two of IBM's own have no decoder, and come as bytes."""
        self.format("--type", "lto8", "--serial", "ABC123")
        sg = self.attach().generic
        self.assertIn("Power on", self.guest(f"sg_turs {sg}", status=6))
        self.assert_decoded(f"sg_inq {sg}", r"Peripheral device type: tape\n.*IBM.*\n.*ULT3580-TD8")

        said = self.assert_decoded(f"sg_vpd --all {sg}", r"Unit serial number: \d{10}", "designator type: NAA", "SPT=1", "WORM=1")
        self.assertEqual(len(re.findall(r"(?m)^\S.* VPD page", said)), len(re.findall(r"(?m)^  .*\[\w+\]$", said)))
        self.assertEqual(re.findall(r"method: (\d+), info_len: (\d+)", said), [("0", "0"), ("1", "4"), ("2", "4")])

        said = self.assert_decoded(f"sg_logs --All {sg}", "Total uncorrected errors = 0", "Cleaning action not required",
                                   "Volume serial number: ABC123", r"Total native capacity \[MB\]: 119\d{5}\n",
                                   r"Alternate partition maximum capacity \(in MiB\): 11\d{6}\n", "Cleaning required: 0")
        self.assertEqual(re.findall(r"Unable to decode page = (\w+)", said), ["0x37"])

        for options in "", "--six", "--control=1", "--control=2":
            said = self.assert_decoded(f"sg_modes -A {options} {sg}", "medium type=0x88", "Density code=0x5e", "Medium Partition")
            self.assertEqual(re.findall(r">> page_code: (\w+)", said), ["0x25"])

        self.assert_decoded(f"sg_read_attr {sg}", "Barcode: ABC123", "Application name: LTFS reelfs", "Volume coherency")
        self.assert_decoded(f"sg_read_attr --sa=3 {sg}", "partitions available: 2")
        self.assert_decoded(f"sg_opcodes --rctd --mask {sg}; sg_opcodes --tmf {sg}", r"\d+ +Locate\(16\)", "Logical unit reset")
        self.assert_decoded(f"sg_luns {sg}; sg_read_block_limits {sg}; sg_requests {sg}", "1 lun entry",
                            "Maximum block size: 8388608", "No Sense")

    def test_sg3_utils_reserves_and_resets_the_drive(self):
        self.format("--raw", "--type", "lto8")
        sg = self.attach().generic
        self.assert_decoded(f"""sg_turs {sg} || sg_turs {sg}; sg_persist --report-capabilities {sg}
            sg_persist --out --register --param-sark=7 {sg}; sg_persist --out --reserve --param-rk=7 --prout-type=3 {sg}
            sg_persist --read-full-status {sg}""", "(?s)Key=0x7.*holder.*Exclusive Access.*iqn.2026-12.local.reelfs:guest")
        self.assertIn("Bus device reset", self.guest(f"sg_reset --device {sg}; sg_turs {sg}", status=6))

    def test_rmt_answers_as_the_st_driver_does(self):
        """Each of the seeded runs starts on an empty tape, and ends by reading back all that it left."""
        choices = [("W", 5)] * 8 + [("R", 9)] * 6 + [("R", 2), ("L", 0)] + [
            ("I", code, count) for code in (1, 2, 3, 4, 5, 6, 8, 10, 11, 12, 22, 35) for count in (1, 2)]
        choose = random.Random(1).choices
        requests = [request for _ in range(40) for request in [
            ("O",), ("I", 6, 1), ("I", 13, 0), *choose(choices, k=12), ("C",), ("O",), ("I", 6, 1), *[("R", 9)] * 8, ("C",)]]
        for image in self.image, "rmt.tape":
            self.format("--raw", "--type", "lto2", "--modulation", "none", image=image)
        (self.dir / "requests").write_text(json.dumps(requests))
        self.guest(f"{sys.executable} -BS {Path(__file__).with_name('ask_driver.py')} {self.attach().tape} <requests >answers")
        texts = {"O": "Ormt.tape\n2\n", "C": "C\n", "W": "W{}\nxxxxx", "R": "R{}\n", "L": "L0\n0\n", "I": "I{}\n{}\n"}
        said = self.reelfs("rmt", input="".join(texts[letter].format(*numbers) for letter, *numbers in requests)).stdout
        ours = re.findall(r"(?m)^x*([AE]\d+)$", said)
        self.assertEqual(list(zip(requests, ours)), list(zip(requests, (self.dir / "answers").read_text().split())))
        self.assertEqual(len(ours), len(requests))

"""reelfs serve of a library, and of a disaster-recovery tape, with libiscsi as the host."""

import os
import signal
import struct
from concurrent.futures import ThreadPoolExecutor

from harness import KIB, MIB, noise
from libiscsi import Libiscsi
from library_case import LibraryCase
from raw_initiator import Raw
from serving import REWIND, TEST_UNIT_READY, ServedCase, TapeCommands, filemarks_cdb, inquiry_cdb, read_cdb, write_cdb

MAIL, DRIVE, SLOT = 10, 500, 999  # the first is slot 1
PREVENT, ALLOW = b"\x1e\0\0\0\x01", b"\x1e"
WARM_RESET, COLD_RESET = 6, 7


class Unit(TapeCommands):
    """A session of its own with one LUN, past the attention of the login."""

    def __init__(self, case, lun):
        self.session, self.lun = Libiscsi(case), lun
        self.state()

    def command(self, cdb, data=b"", expect=0):
        return self.session.command(cdb, data, expect, self.lun)

    def state(self):
        return self.command(TEST_UNIT_READY).code

    def move(self, source, destination):
        return self.command(struct.pack(">BxxxHH", 0xa5, source, destination)).code

    def elements(self):
        """{address: (flags, barcode)} of those that are full."""
        data, found = self.good(bytes.fromhex("b8 10 0000 ffff 00 010000"), expect=64 * KIB)[8:], {}
        while data:
            size, end = struct.unpack_from(">HI", data, 2)
            for at in range(8, 8 + end, size):
                if data[at + 2] & 1:
                    found[int.from_bytes(data[at:at + 2], "big")] = data[at + 2], data[at + 12:at + 44].decode().rstrip()
            data = data[8 + end:]
        return found


class Changer(LibraryCase):
    def start(self, *options):
        self.serve(*options)
        self.changer, self.drives = Unit(self, 1), [Unit(self, 0), Unit(self, 2)]

    def load(self, slot, drive):
        self.assertIsNone(self.changer.move(SLOT + slot, DRIVE + drive))
        self.assertEqual([self.drives[drive].state() for _ in range(2)], ["06/2800", None])
        return self.drives[drive]

    def test_the_luns_are_a_drive_the_changer_and_the_other_drives(self):
        self.create("--slots", 1, "--drive-type", "lto8,lto2")
        self.start()
        answers = [unit.good(inquiry_cdb(32), expect=32) for unit in (self.drives[0], self.changer, self.drives[1])]
        self.assertEqual([(answer[0], answer[16:].strip()) for answer in answers],
                         [(1, b"ULT3580-TD8"), (8, b"L700"), (1, b"Ultrium 2-SCSI")])
        self.assertEqual(self.drives[0].state(), "02/3a00")
        self.assertEqual(self.status()["server_process"], self.server.pid)
        for words in ["serve", self.lib], ["library", self.lib, "create", "--force"]:
            self.refused(*words, saying=f"served over iSCSI .*process {self.server.pid}")
        self.refused("serve", self.lib, "--drive", "x", status=2, saying="0.drive")
        self.refused("serve", self.lib, "--obdr", status=2, saying="not for a library")
        self.refused("serve", self.dir, saying="not a library")

    def test_a_move_flushes_the_drive_and_outlasts_a_crash(self):
        self.create("--slots", 3, "--cartridges", 2, "--drives", 2)
        self.start()
        self.load(1, 0).write(b"never flushed by the host")
        self.refused("mt", self.tape(1), "weof", saying="served over iSCSI")
        self.drives[0].good(PREVENT)
        self.assertEqual(self.changer.move(DRIVE, SLOT + 3), "05/5302")
        self.drives[0].good(ALLOW)
        self.assertIsNone(self.changer.move(DRIVE, DRIVE + 1))
        self.assertEqual(self.drives[0].command(b"\x1b\0\0\0\x01").code, "02/3a00")
        self.load(2, 0)
        self.assertIsNone(self.changer.move(DRIVE, MAIL))
        self.reelfs("mt", self.tape(2), "weof")
        self.stop(signal.SIGKILL)
        self.assertEqual(self.places(), {4: "RF0002L2", "drive1": "RF0001L2"})
        self.start()
        self.assertEqual(self.drives[1].read(100), b"never flushed by the host")
        self.library("unload", 0, 1)
        self.assertEqual(self.changer.state(), "06/2800")
        self.assertEqual(self.changer.elements(), {MAIL: (0x39, "RF0002L2"), SLOT + 1: (0x09, "RF0001L2")})

    def test_hosts_hear_of_imports_and_exports_and_can_forbid_them(self):
        self.create("--slots", 2, "--drives", 2)
        self.start()
        self.library("export", 1)
        self.assertEqual([self.changer.state() for _ in range(2)], ["06/2800", None])
        self.changer.good(PREVENT)
        for words in ["import", "RF0001L2.tape"], ["export", 2], ["load", 2]:
            self.refused("library", self.lib, *words, saying="a host has locked the library")
        self.changer.good(ALLOW)
        self.library("import", "RF0001L2.tape")
        self.assertEqual(self.changer.move(MAIL, DRIVE), "06/2801")
        self.assertEqual(self.changer.elements(), {MAIL: (0x3b, "RF0001L2"), SLOT + 2: (0x09, "RF0002L2")})
        self.library("load", 3, 1)
        self.assertEqual([self.drives[1].state() for _ in range(2)], ["06/2800", None])

    def test_a_bad_image_or_inventory_affects_nothing_else(self):
        self.create("--slots", 4, "--drives", 2)
        self.library("load", 4, 1)
        self.tape(1).unlink()
        self.tape(4).unlink()
        self.tape(2).write_text("not a tape")
        self.start()
        self.assertEqual({address: flags for address, (flags, _) in self.changer.elements().items()},
                         {DRIVE + 1: 0x0d, SLOT + 1: 0x0d, SLOT + 2: 0x09, SLOT + 3: 0x09})
        self.assertEqual(self.changer.move(SLOT + 1, DRIVE), "03/5300")
        self.assertIsNone(self.changer.move(SLOT + 2, DRIVE))
        self.assertEqual([drive.state() for drive in self.drives], ["03/5300", "03/5300"])
        (self.lib / "library.json").write_text("{")
        self.assertIsNone(self.changer.move(DRIVE + 1, SLOT + 4))
        self.load(3, 1).write(b"record")
        self.assertEqual(self.places(), {1: "RF0001L2", 4: "RF0004L2", "drive0": "RF0002L2", "drive1": "RF0003L2"})
        self.assertRegex(self.said(), r"(?s)RF0001L2 stays in slot 1: cannot open.*RF0002L2.tape: not a .*inventory as it was")

    def test_a_move_that_cannot_be_recorded_is_not_made(self):
        self.create("--slots", 1, "--drives", 2)
        self.start()
        self.load(1, 0).write(b"record")
        (self.lib / "library.json").unlink()
        (self.lib / "library.json").mkdir()
        self.assertEqual(self.changer.move(DRIVE, SLOT + 1), "03/5300")
        self.assertEqual(list(self.changer.elements()), [DRIVE])
        self.drives[0].good(b"\x1b\0\0\0\x01")
        self.assertEqual(self.drives[0].read(6), b"record")

    def test_a_mounted_image_stays_in_its_slot(self):
        self.create("--slots", 1, "--drives", 2)
        self.format("--force", image=self.tape(1))
        self.start()
        self.mount(image=self.tape(1))
        self.assertEqual(self.changer.move(SLOT + 1, DRIVE), "05/5302")
        self.unmount()
        self.load(1, 0)
        self.refused("mount", self.tape(1), self.mnt, saying="served over iSCSI")

    def test_drives_stream_at_once_each_with_its_own_faults_while_the_robot_works(self):
        self.create("--slots", 4, "--cartridges", 3, "--drives", 2)
        self.reelfs("drive", self.lib / "1.drive", "set", "dead-tracks=3")
        self.start()
        drives = [self.load(1, 0), self.load(2, 1)]

        def stream(number):
            records = [noise(256 * KIB, 100 * number + i) for i in range(12)]
            for record in records:
                drives[number].write(record)
            drives[number].good(REWIND)
            return all(drives[number].read(len(record)) == record for record in records), drives[number].log_page(2)[0] > 0

        with ThreadPoolExecutor() as pool:
            results = pool.map(stream, range(2))
            for source, destination in [(SLOT + 3, SLOT + 4), (SLOT + 4, SLOT + 3)] * 3:
                self.assertIsNone(self.changer.move(source, destination))
            self.assertEqual(list(results), [(True, False), (True, True)])

    def test_a_concurrent_unload_never_spoils_a_read(self):
        self.create("--slots", 1, "--drives", 2)
        self.reelfs("mt", self.tape(1), "write", "-b", "256K", input=noise(256 * KIB) * 4)
        self.library("load", 1)
        self.start("--timing", "0.0005")

        def shuttle():
            return {self.changer.move(*move) for move in [(DRIVE, SLOT + 1), (SLOT + 1, DRIVE)] * 4}

        with ThreadPoolExecutor() as pool:
            robot = pool.submit(shuttle)
            while not robot.done():
                reply = self.drives[0].command(read_cdb(MIB), expect=MIB)
                self.assertTrue(reply.status or reply.data == noise(256 * KIB))
            self.assertEqual(robot.result(), {None})

    def test_moves_take_emulated_time_and_the_drive_then_loads(self):
        self.create("--slots", 1, "--drives", 2)
        self.start("--trace", "--timing", 1)
        self.library("load", 1)
        self.assertEqual([self.drives[0].state() for _ in range(2)], ["06/2800", "02/0401"])
        self.stop()
        self.start("--trace")
        self.changer.move(DRIVE, SLOT + 1)
        self.assertRegex(self.said(), r"MOVE MEDIUM transport=0 from=500 to=1000 .* GOOD, 27\.\d\d s")

    def test_a_cleaning_cartridge_cleans_only_its_drive_and_only_once(self):
        self.create("--slots", 1, "--drives", 2)
        self.format("--type", "cleaning")
        self.library("import", self.image)
        self.start()
        for drive in 0, 1:
            self.reelfs("drive", self.lib / f"{drive}.drive", "set", "requires-cleaning=on")
        self.assertEqual(self.load(1, 1).command(write_cdb(1), b"x").code, "04/0017")
        self.assertIsNone(self.changer.move(MAIL, DRIVE))
        self.assertEqual([drive.alerts() for drive in self.drives], [set(), {20}])
        self.assertEqual([self.row(f"drive{drive}")["alerts"] for drive in (0, 1)], [[], ["cleaning required"]])
        self.stop()
        self.reelfs("drive", self.lib / "0.drive", "set", "needs-cleaning=on")
        self.start()
        self.assertEqual((self.row("drive0")["cleanings_left"], self.drives[0].alerts()), (49, {20}))

    def test_read_only_changes_no_image(self):
        self.create("--slots", 1, "--drives", 2)
        before = self.tape(1).read_bytes()
        self.start("--read-only")
        self.assertEqual(self.load(1, 0).command(filemarks_cdb(1)).code, "07/2700")
        self.assertIsNone(self.changer.move(DRIVE, SLOT + 1))
        self.assertTrue(self.tape(1).read_bytes() == before)


class DisasterRecovery(ServedCase):
    def start(self, mark=b"EL TORITO SPECIFICATION"):
        self.disc = noise(17 * 2 * KIB + 7) + mark + noise(400 * KIB - 17 * 2 * KIB - 7 - len(mark), 1)
        if not self.image.exists():
            self.format("--raw", "--type", "lto1")
            self.reelfs("mt", self.image, "write", "-b", 512, input=bytes(10 * KIB))
            self.reelfs("mt", self.image, "write", "-b", "2K", input=self.disc)
        self.serve("--obdr")
        return self.connect()

    def connect(self):
        host = Raw(self).login()
        host.command(TEST_UNIT_READY)
        return host

    @staticmethod
    def kind(host):
        return {1: "tape", 5: "CD-ROM"}[host.good(inquiry_cdb(1), expect=1)[0]]

    def test_a_reset_after_the_boot_gives_the_tape_drive(self):
        host = self.start()
        self.assertTrue(host.good(bytes.fromhex("28 00 00000000 00 00c8"), expect=MIB) == self.disc)
        host.manage(WARM_RESET)
        self.assertEqual((self.kind(host), host.command(TEST_UNIT_READY).code), ("tape", "06/2902"))
        self.assertEqual(host.clear_attention().read(KIB), bytes(512))

    def test_only_a_cold_reset_does_so_before_it(self):
        host = self.start()
        host.manage(WARM_RESET)
        self.assertEqual(self.kind(host), "CD-ROM")
        host.manage(COLD_RESET)
        self.assertEqual(self.kind(self.connect()), "tape")

    def test_the_forced_eject_overrides_a_host(self):
        host = self.start()
        host.good(PREVENT)
        os.kill(self.server.pid, signal.SIGUSR1)
        self.assertEqual(self.kind(host), "tape")
        self.assertEqual([host.command(TEST_UNIT_READY).code for _ in range(3)], ["06/2902", "06/3f03", "02/3a00"])

    def test_a_tape_without_the_mark_is_ejected(self):
        host = self.start(mark=b"")
        self.assertEqual((self.kind(host), host.command(TEST_UNIT_READY).code), ("CD-ROM", "02/3a00"))
        self.assertIn("ejected, as no disaster-recovery tape: block 38 lacks the El Torito mark", self.said())

    def test_only_lto1_has_it(self):
        self.format("--raw")
        self.refused("serve", self.image, "--obdr", saying="only an lto1 drive .* lto2")

"""reelfs serve as its user sees it, with libiscsi as the host."""

import fcntl
import itertools
import os
import shutil
import signal
import subprocess

from harness import KIB, MIB, REELFS, TIMEOUT_S, WITHOUT_C3, noise, wait_until
from libiscsi import CRC32C, DISCOVERY, Libiscsi
from serving import (GOOD, INITIATOR, RESERVATION_CONFLICT, RESERVE, REWIND, TARGET, TEST_UNIT_READY, ServedCase,
                     filemarks_cdb, inquiry_cdb, read_cdb, write_cdb)

NOBODY = 65534


class HostCase(ServedCase):
    def host(self, *arguments, **settings):
        return Libiscsi(self, *arguments, **settings).clear_attention()

    def first_file(self):
        self.reelfs("mt", self.image, "rewind")
        return self.reelfs("mt", self.image, "read", text=False).stdout


class Serving(HostCase):
    def test_it_says_where_it_listens_and_discovery_agrees(self):
        self.serve("--target", "iqn.2026-12.example:other")
        self.assertIn(f"iscsiadm -m node -T iqn.2026-12.example:other -p 127.0.0.1:{self.port} --login", self.banner)
        self.assertIn(f"iscsi://127.0.0.1:{self.port}/iqn.2026-12.example:other/0", self.banner)
        self.assertEqual(Libiscsi(self, kind=DISCOVERY, targetname=[""]).discover(),
                         ("iqn.2026-12.example:other", f"127.0.0.1:{self.port},1"))
        self.assertRaisesRegex(ConnectionError, "not found", Libiscsi, self)
        self.assertRegex(self.said(), f"refused 127.0.0.1:.* asks for {TARGET}, and this is iqn.2026-12.example:other")

    def test_lun_0_is_a_tape_drive_and_there_is_no_other(self):
        self.serve()
        host = self.host()
        self.assertEqual(host.good(inquiry_cdb(36), expect=36)[0], 1)
        self.assertEqual(host.good(b"\xa0" + bytes(8) + b"\xff", expect=255), b"\0\0\0\x08" + bytes(12))
        self.assertEqual(host.command(inquiry_cdb(36), expect=36, lun=1).data[0], 0x7f)
        self.assertEqual(host.command(write_cdb(MIB), bytes(MIB), lun=1).code, "05/2500")
        host.call("logout_sync")

    def test_records_come_back_whichever_way_their_data_travels(self):
        self.serve()
        for seed, (immediate, initial_r2t) in enumerate(itertools.product([0, 1], repeat=2)):
            with self.subTest(immediate=immediate, initial_r2t=initial_r2t):
                host = self.host(immediate_data=[immediate], initial_r2t=[initial_r2t], header_digest=[CRC32C * (seed & 1)])
                records = [noise(size, seed) for size in (1, 8191, 256 * KIB, 256 * KIB + 1, MIB + 3 if seed else 8 * MIB)]
                host.good(REWIND)
                for record in records:
                    host.write(record)
                host.good(REWIND)
                self.assertTrue([host.read(len(record)) for record in records] == records)

    def test_residuals_are_exact(self):
        self.serve()
        host, record = self.host(), noise(1000)
        for _ in range(4):
            host.write(record)
        longer, shorter = host.command(write_cdb(1000), record + b"more"), host.command(write_cdb(1000), record[:990])
        self.assertEqual((longer.status, longer.residual), (GOOD, 4))
        self.assertEqual((shorter.code[:2], shorter.residual), ("05", -10))
        host.good(filemarks_cdb(1))
        host.good(REWIND)
        for cdb, expect, code, size, residual in [
                (read_cdb(4096), 4096, None, 1000, 3096), (read_cdb(4096, sili=False), 4096, "00/0000", 1000, 3096),
                (read_cdb(600, sili=False), 600, "00/0000", 600, 0), (read_cdb(1000), 700, None, 700, -300),
                (read_cdb(1000), 1000, None, 1000, 0), (read_cdb(512), 512, "00/0001", 0, 512),
                (read_cdb(512), 512, "08/0005", 0, 512), (inquiry_cdb(36), 0, None, 0, -36)]:
            reply = host.command(cdb, expect=expect)
            self.assertEqual((reply.code, reply.data, reply.residual), (code, record[:size], residual))

    def test_a_signal_unloads_the_tape_with_all_that_was_written(self):
        for how in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            with self.subTest(how):
                self.serve(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
                self.host().write(noise(5000, how))
                self.stop(how)
                self.assertEqual(self.first_file(), noise(5000, how))

    def test_a_killed_server_loses_nothing_that_was_flushed(self):
        for seed, flush in enumerate([filemarks_cdb(1), filemarks_cdb(0), REWIND, b"\x2b", b"\x1b"]):
            with self.subTest(flush.hex()):
                self.serve()
                host = self.host()
                host.write(noise(700 * KIB, seed))
                host.good(flush)
                if flush == filemarks_cdb(1):
                    host.write(noise(2 * MIB))
                self.stop(signal.SIGKILL)
                self.assertTrue(self.first_file() == noise(700 * KIB, seed))

    def test_sessions_share_the_drive_until_one_reserves_it(self):
        self.serve()
        first, second = self.host(), self.host(INITIATOR + "2")
        first.write(b"one")
        second.write(b"two")
        first.good(RESERVE)
        self.assertEqual(second.command(REWIND).status, RESERVATION_CONFLICT)
        first.call("logout_sync")
        second.good(REWIND)
        self.assertEqual([second.read(9), second.read(9)], [b"one", b"two"])

    def test_a_reset_reaches_the_other_sessions(self):
        self.serve()
        first, second = self.host(), self.host(INITIATOR + "2")
        first.call("task_mgmt_lun_reset_sync", 0)
        self.assertEqual(second.command(TEST_UNIT_READY).code, "06/2903")

    def test_read_only_shows_a_protected_cartridge_and_leaves_the_image_alone(self):
        self.format("--raw")
        self.reelfs("mt", self.image, "write", input=b"kept")
        before = self.image.read_bytes()
        self.serve("--read-only")
        host = self.host()
        self.assertEqual(host.command(write_cdb(1), b"x").code, "07/2700")
        self.assertEqual(host.read(99), b"kept")
        self.stop()
        self.assertTrue(self.image.read_bytes() == before)

    def test_the_trace_has_each_command_and_its_result(self):
        self.serve("--trace")
        host = self.host()
        host.write(b"abc")
        host.command(read_cdb(9), expect=9)
        self.assertRegex(self.said(), f"(?s)session 1: {INITIATOR} logged in from 127.0.0.1:.*"
                                      r"session 1, LUN 0: WRITE\(6\) length=3 \[0a 00 00 00 03 00\] -> GOOD.*"
                                      r"READ\(6\).* -> CHECK CONDITION 08/0005")

    def test_it_needs_no_root(self):
        if os.geteuid():
            self.skipTest("the other tests already run without root")
        self.format("--raw")
        os.chown(self.image, NOBODY, NOBODY)
        self.serve(program=shutil.copy(REELFS, self.dir), user=NOBODY, group=NOBODY, extra_groups=[])
        self.host().write(b"anyone")
        self.stop()
        self.assertEqual(self.first_file(), b"anyone")

    def test_a_served_image_has_no_other_writer_but_can_be_looked_at(self):
        self.format()
        self.mnt.mkdir()
        self.serve()
        for words in [("mount", self.image, self.mnt), ("serve", self.image, "--listen", ":0"),
                      ("serve", self.image, "--listen", ":0", "--read-only"), ("format", self.image, "--force"),
                      ("mt", self.image, "weof", "--force"), ("damage", self.image, "--cm", "--force")]:
            self.refused(*words, saying=rf"served over iSCSI by 'reelfs serve' \(process {self.server.pid}\)")
        self.reelfs("info", self.image)
        self.stop(signal.SIGKILL)
        self.mount()
        self.refused("serve", self.image, "--listen", ":0", saying="is mounted at")

    def test_a_port_in_use_is_named(self):
        self.serve()
        self.format("--raw", image="b.tape")
        self.refused("serve", "b.tape", "--listen", f":{self.port}", saying=f"cannot listen on 127.0.0.1:{self.port}.*--listen")


class Security(HostCase):
    """Where an address is not loopback the image is absent, so that nothing is bound even if the refusal fails."""

    def secrets(self, contents, mode=0o600):
        path = self.dir / "chap"
        path.write_text(contents)
        path.chmod(mode)
        return path

    def test_an_address_other_than_loopback_needs_chap_or_a_waiver(self):
        chap = self.secrets("incoming host 0123456789ab\n")
        for address in "0.0.0.0", "192.0.2.1:3260", "[::]:0", "[2001:db8::1]", "[::ffff:192.0.2.1]:1":
            self.refused("serve", "absent", "--listen", address, status=2, saying="not loopback.*--chap-file")
            for option in ["--no-authentication"], ["--chap-file", chap]:
                self.refused("serve", "absent", "--listen", address, *option, saying="absent: cannot open")
        for address in "127.0.0.2", "localhost:1", "[::1]:0", ":0":
            self.refused("serve", "absent", "--listen", address, saying="absent: cannot open")

    def test_bad_options_are_named(self):
        for address in "", "example.invalid:1", "127.0.0.1:65536", "127.0.0.1:", "::1", "[::1", "[::1]1", "3260", "1" * 99:
            self.refused("serve", "absent", "--listen", address, status=2, saying="--listen takes")
        for name in "tape", "iqn.", "iqn.a b", "iqn." + "x" * 220:
            self.refused("serve", "absent", "--target", name, status=2, saying="--target takes")
        self.refused("serve", "absent", "--timing", "soon", status=2, saying="--timing takes")
        self.refused("serve", "absent", "--chap-file", "x", "--no-authentication", status=2, saying="contradict")

    def test_a_bad_chap_file_is_refused_without_showing_a_secret(self):
        for contents, mode, saying in [("incoming host 0123456789ab", 0o644, "chmod 600"), ("", 0o600, "no line"),
                                       ("#\nincoming host 0123456789a", 0o600, "line 2: a secret has 12"),
                                       ("host 0123456789ab", 0o600, "line 1: expected"),
                                       ("incoming a 0123456789ab\noutgoing b 0123456789ab", 0o600, "must differ")]:
            self.refused("serve", "absent", "--chap-file", self.secrets(contents, mode), saying=f"^(?!.*0123456789).*{saying}")

    def test_chap_admits_only_those_who_know_the_secret(self):
        self.serve("--trace", "--chap-file", self.secrets("incoming host secret-of-host\r\noutgoing drive secret-of-drive\r\n"))
        right = {"initiator_username_pwd": ["host", "secret-of-host"]}
        self.host(**right).write(b"one way")
        self.host(**right, target_username_pwd=["drive", "secret-of-drive"]).write(b"mutual")
        for wrong in [{}, {"kind": DISCOVERY}, {"initiator_username_pwd": ["host", "secret-of-drive"]},
                      {"initiator_username_pwd": ["guest", "secret-of-host"]}]:
            self.assertRaisesRegex(ConnectionError, "Authentication fail", Libiscsi, self, **wrong)
        self.assertRaises(ConnectionError, Libiscsi, self, **right, target_username_pwd=["drive", "not-the-secret"])
        self.assertNotIn("secret-of", self.banner + self.said())


class Keys(HostCase):
    KEY = noise(32, 7)

    def set_key(self, host, key, modes, **how):
        page = bytes.fromhex(f"0010 0030 40 00 {modes} 01 00 00 00000000000000 0020") + key
        return host.command(bytes.fromhex("b5 20 0010 0000 00000034"), page, **how).code

    def server_holds(self, piece):
        """A sanitizer's shadow, which is vast, is left out."""
        with open(f"/proc/{self.server.pid}/maps") as maps, open(f"/proc/{self.server.pid}/mem", "rb", 0) as memory:
            spans = [[int(end, 16) for end in line.split()[0].split("-")] for line in maps if " rw-p " in line]
            return any(piece in os.pread(memory.fileno(), end - start, start) for start, end in spans if end - start < 100 * MIB)

    def test_a_key_is_never_traced_or_stored_and_is_wiped_when_cleared(self):
        self.format("--raw", "--modulation", "none", "--compression", "none")
        self.serve("--trace")
        for immediate in 0, 1:
            host = self.host(immediate_data=[immediate])
            self.assertEqual(self.set_key(host, self.KEY, "02 02", lun=1), "05/2500")
            self.assertIsNone(self.set_key(host, self.KEY, "02 02"))
            host.write(noise(300 * KIB))
            host.good(REWIND)
            self.assertTrue(host.read(300 * KIB) == noise(300 * KIB))
            self.assertTrue(self.server_holds(self.KEY))
            self.assertIsNone(self.set_key(host, bytes(32), "00 00"))
            self.assertFalse(self.server_holds(self.KEY[16:]))
            host.good(REWIND)
            self.assertEqual(host.command(read_cdb(9), expect=9).code, "07/7401")
        self.stop()
        self.assertNotIn(self.KEY[:4].hex(), self.said().replace(" ", ""))
        self.assertNotIn(self.KEY, self.image.read_bytes())
        self.reelfs("check", self.image)


class Faults(HostCase):
    def serve_drive(self, *settings):
        self.reelfs("drive", "d", "set", *settings)
        self.serve("--drive", "d")
        return self.host()

    def test_a_fault_set_on_a_running_server_reaches_the_next_command(self):
        host = self.serve_drive()
        host.write(noise(MIB))
        host.good(filemarks_cdb(1))
        self.assertEqual(host.alerts(), set())
        self.reelfs("drive", "d", "set", "fail-after=1K")
        self.assertEqual(host.command(write_cdb(2 * KIB), noise(2 * KIB)).code, "03/0c00")
        self.assertIn(3, host.alerts())
        self.stop(signal.SIGKILL)
        self.assertTrue(self.first_file() == noise(MIB))

    def test_dead_tracks_stop_a_read_until_they_are_cleared(self):
        host = self.serve_drive()
        host.write(noise(KIB))
        host.good(REWIND)
        self.reelfs("drive", "d", "set", "dead-tracks=0-5")
        self.assertEqual(host.command(read_cdb(KIB), expect=KIB).code, "03/1100")
        self.reelfs("drive", "d", "set", "dead-tracks=none")
        host.good(REWIND)
        self.assertEqual(host.read(KIB), noise(KIB))

    def test_damage_is_a_medium_error_and_never_wrong_bytes(self):
        self.format("--raw", *WITHOUT_C3)
        self.reelfs("mt", self.image, "write", "-b", "256K", input=noise(2 * MIB))
        self.reelfs("damage", self.image, "--scratch", "across", "--at", "0:2", "--length", "40", "--seed", "1", "--force")
        self.serve()
        host, codes = self.host(), []
        for at in range(0, 2 * MIB, 256 * KIB):
            reply = host.command(read_cdb(256 * KIB), expect=256 * KIB)
            codes.append(reply.code)
            self.assertTrue(reply.data == (b"" if reply.code else noise(2 * MIB)[at:at + 256 * KIB]))
        self.assertEqual((set(codes), codes[0], codes[-1]), ({None, "03/1100"}, None, None))
        self.assertIn(3, host.alerts())

    def test_neither_the_drive_nor_its_user_overwrites_the_other(self):
        host = self.serve_drive("drift=1")
        for seed in range(4):
            host.write(noise(MIB, seed))
        host.good(filemarks_cdb(1))
        self.assertEqual(self.json("drive", "d")["calibrated_drift"], 1)
        self.reelfs("drive", "d", "set", "serial=7")
        host.good(REWIND)
        self.reelfs("drive", "d", "set", "seed=9")
        self.stop()
        kept = self.json("drive", "d")
        self.assertEqual([kept[key] for key in ("calibrated_drift", "serial", "seed")], [1, 7, 9])
        self.assertGreater(kept["metres_since_brush"], 0)

    def test_a_mount_that_shares_the_file_keeps_changes_too(self):
        self.reelfs("drive", "d", "set")
        self.format()
        self.mount("drive=d")
        self.reelfs("drive", "d", "set", "serial=7")
        self.reelfs("drive", self.mnt, "set", "seed=9")
        self.unmount()
        self.assertEqual([self.json("drive", "d")[key] for key in ("serial", "seed")], [7, 9])

    def test_a_change_waits_for_another_and_keeps_it(self):
        self.reelfs("drive", "d", "set")
        with open(self.dir / "d") as locked:
            fcntl.flock(locked, fcntl.LOCK_EX)
            waiting = self.enterContext(subprocess.Popen([REELFS, "drive", "d", "set", "seed=9"], cwd=self.dir))
            with open("/proc/locks") as locks:
                wait_until(lambda: not locks.seek(0) and f"WRITE {waiting.pid} " in locks.read(), "the lock")
            (self.dir / "new").write_text('{"serial": 7}')
            (self.dir / "new").rename(self.dir / "d")
        self.assertEqual(waiting.wait(TIMEOUT_S), 0)
        self.assertEqual([self.json("drive", "d")[key] for key in ("serial", "seed")], [7, 9])

    def test_a_spoilt_drive_file_is_reported_once_and_changes_nothing(self):
        host = self.serve_drive("fail-after=1K")
        for text in "", "{":
            (self.dir / "d").write_text(text)
            host.good(TEST_UNIT_READY)
        self.assertEqual(host.command(write_cdb(2 * KIB), noise(2 * KIB)).code, "03/0c00")
        self.assertEqual(self.said().count("d: the drive stays as it was"), 1)
        (self.dir / "d").write_text("{}")

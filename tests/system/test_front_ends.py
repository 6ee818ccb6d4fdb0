"""mkltfs, ltfs and ltfsck. The exit statuses are those of the reference implementation 2.4.8.4."""

import contextlib
import errno
import os
import re
import subprocess
import unittest

from harness import MIB, TIMEOUT_S, is_mounted, noise, wait_until
from interchange import FRONT_ENDS, HandMadeTape, InterchangeCase, digest, directory, get, put

BACKEND_OPTIONS = ("-e sg -i ltfs.conf --kmi-backend=none -t -x --syslogtrace -o scsi_lbprotect=on,strict_drive "
                   "-o nostrict_drive -o autodump -o noautodump")


class FrontEndCase(InterchangeCase):
    def mkltfs(self, *words, **options):
        return self.command(FRONT_ENDS / "mkltfs", "-d", self.image, *words, **options)

    def ltfsck(self, *words, **options):
        return self.command(FRONT_ENDS / "ltfsck", *words, self.image, **options)

    def prepare_mount_point(self):
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            self.skipTest("/dev/fuse is not usable")
        self.mnt.mkdir(exist_ok=True)
        self.addCleanup(self.reelfs, "unmount", self.mnt, status=None)

    def ltfs(self, options, **keywords):
        self.prepare_mount_point()
        return self.command(FRONT_ENDS / "ltfs", "-o", f"devname={self.image}", "-o", options, self.mnt, **keywords)

    def write_history(self):
        """Generation 2 has `first`, and generation 3 also `second`."""
        self.mkltfs("-n", "History", "-r", "size=1K/name=*.xml")
        (self.mount() / "first").write_bytes(b"1")
        put(self.mnt, "commitMessage", "one file")
        (self.mnt / "second").write_bytes(b"2")
        self.unmount()


class Mkltfs(FrontEndCase):
    def test_short_and_long_options_describe_the_volume(self):
        for words in ("-e file -s ABC123 -n Name -c -b 65536 -r size=2K -q -f",
                      "--backend=file --tape-serial=ABC123 --volume-name=Name --no-compression --blocksize=65536 "
                      "--rules=size=2K --quiet --force"):
            self.assertEqual(self.mkltfs(*words.split()).stderr, "")
            mnt = self.mount()
            self.assertEqual([get(mnt, name) for name in ("volumeSerial", "volumeName", "volumeCompression",
                                                          "volumeBlocksize", "policyMaxFileSize")],
                             ["ABC123", "Name", "false", "65536", "2048"])
            self.unmount()

    def test_cartridge_keeps_its_kind_and_needs_force_once_in_use(self):
        self.format("--raw", "--type", "lto5", "--capacity", "1G", "--modulation", "none", "--serial", "KIND01")
        before = self.json("info", self.image)["cartridge"]
        self.mkltfs()
        formatted = digest(self.image)
        self.assertIn("--force", self.mkltfs(status=16).stderr)
        self.assertEqual(digest(self.image), formatted)
        self.mkltfs("-f")
        after = self.json("info", self.image)["cartridge"]
        for key in "type", "serial", "modulation", "capacity_bytes":
            self.assertEqual(after[key], before[key], key)

    def test_write_once_cartridge_is_not_formatted_again(self):
        self.format("--worm", "--name", "Once")
        self.assertIn("write-once", self.mkltfs("-f", status=8).stderr)
        self.assertEqual(get(self.mount(), "volumeName"), "Once")

    def test_wipe_leaves_a_blank_cartridge_of_the_same_kind(self):
        for option in "-w", "--long-wipe":
            self.format("--force", "--type", "lto5", "--serial", "KIND01")
            self.mkltfs(option, "--destructive", status=1)
            status = self.json("mt", self.image, "status")
            self.assertEqual([status[key] for key in ("type", "serial", "partitions", "end_of_data")],
                             ["lto5", "KIND01", 1, True])

    def test_options_of_backends_are_accepted_and_a_key_draws_a_warning(self):
        self.assertEqual(self.mkltfs(*f"-q -k {BACKEND_OPTIONS}".split()).stderr, "")
        self.assertEqual(self.ltfsck(*f"-q -k {BACKEND_OPTIONS}".split(), status=1).stderr, "")
        self.assertIn("NOT encrypted", self.mkltfs("-f", "-o", "kmi_dki_for_format=key").stderr)
        self.mkltfs("-f", "-o", "bogus", status=16)

    def test_each_program_tells_its_version_and_its_options(self):
        for program, letter in ("mkltfs", "-p"), ("ltfsck", "-p"), ("ltfs", "-a"):
            self.assertIn("Options:", self.command(FRONT_ENDS / program, letter).stdout)
            self.assertRegex(self.command(FRONT_ENDS / program, "-o", "noautodump", "-V").stdout, r"^reelfs \d")

    def test_failures_have_the_references_statuses(self):
        for words, status in [("-s abc", 16), ("--bogus", 16), ("-b 100", 8), ("-r x", 8), ("-d no/such", 8),
                              ("-d .", 8)]:
            self.assertEqual(len(self.mkltfs(*words.split(), status=status).stderr.splitlines()), 1)
        self.command(FRONT_ENDS / "mkltfs", status=16)
        self.assertFalse(self.image.exists())

    def test_force_spares_a_mounted_image_and_a_file_that_is_no_image(self):
        self.image.write_text("precious")
        self.mkltfs("-f", status=8)
        self.assertEqual(self.image.read_text(), "precious")
        self.image.write_text("")
        self.mkltfs()
        self.assertIn(str(self.mount()), self.mkltfs("-f", status=8).stderr)


class Ltfs(FrontEndCase):
    def test_script_runs_with_the_front_ends_first_on_path(self):
        self.prepare_mount_point()
        script = """mkltfs -d a.tape -s RUN001
                    ltfs -o devname=a.tape -o eject,noatime,min_pool_size=25,max_pool_size=50 \\
                         -o tape_backend=sg,volname=x,work_directory=work,capture_index mnt
                    echo hello > mnt/f
                    fusermount3 -u mnt
                    ltfsck a.tape 2>&1 | grep 'Volume is consistent'
                    grep '<name>f</name>' work/RUN001.schema"""
        self.command("sh", "-ec", script, env={**os.environ, "PATH": f"{FRONT_ENDS}:{os.environ['PATH']}"})

    def test_every_option_of_the_reference_is_accepted(self):
        self.mkltfs()
        self.ltfs("config_file=x,work_directory=w,atime,noatime,tape_backend=sg,iosched_backend=unified,kmi_backend=none,"
                  "min_pool_size=1,max_pool_size=2,quiet,trace,syslogtrace,fulltrace,verbose=3,eject,noeject,"
                  "symlink_type=posix,scsi_append_only_mode=off,scsi_lbprotect=on,strict_drive,nostrict_drive,autodump,"
                  "noautodump,nonempty,direct_io,max_read=1048576,max_write=1048576,big_writes,use_ino,hard_remove,"
                  "sync_read,fsname=ltfs:x,kernel_cache,attr_timeout=1")
        (self.mnt / "file").write_bytes(b"data")
        self.reelfs("unmount", self.mnt)
        self.ltfs("force_mount_no_eod,rw")
        self.assertEqual((self.mnt / "file").read_bytes(), b"data")
        self.assert_fails(errno.EROFS, (self.mnt / "new").touch)

    @unittest.skipUnless(os.geteuid() == 0, "needs root")
    def test_a_mount_by_root_lets_others_in_unless_told(self):
        self.mkltfs()
        for options, open_to_all in ("ro", True), ("allow_other,noallow_other", False), ("noallow_other,allow_other", True):
            self.ltfs(options)
            shown = self.command("findmnt", "-no", "OPTIONS", self.mnt).stdout
            self.assertEqual("allow_other" in shown, open_to_all, options)
            self.reelfs("unmount", self.mnt)

    def test_listed_devices_go_by_path_name_or_serial_number(self):
        def run(program, *words, **options):
            # The first name leads into the test's own directory, so that nothing can be made in /dev.
            devices = f"/dev/..{self.dir}/sg3=a.tape::b.tape"
            return self.command(FRONT_ENDS / program, *words, env=os.environ | {"REELFS_DEVICES": devices}, **options)

        drives = re.findall(r"^Device Name = ([^ ,]*), Vendor ID = .*, Product ID = .*, Serial Number = ([^ ,]*), ",
                            run("ltfs", "-o", "device_list").stderr, re.M)
        self.assertEqual(drives, [(f"/dev/..{self.dir}/sg3", "REELFS0001"), ("b.tape", "REELFS0002")])
        run("mkltfs", "-d", drives[0][0], "-s", "FIRST1")
        run("mkltfs", "-d", drives[1][1], "-s", "SECOND")
        self.assertEqual(sorted(os.listdir(self.dir)), ["a.tape", "b.tape"])
        self.assertIn("Tape attribute: Barcode = FIRST1.", run("ltfs", "-f", "-o", "devname=REELFS0001", status=1).stderr)
        run("ltfsck", "REELFS0002", status=1)
        run("ltfs", "-o", "devname=REELFS0002,release_device")
        run("ltfs", "-o", "devname=REELFS0003,release_device", status=1)

    def test_foreground_mount_lasts_until_it_is_unmounted(self):
        self.mkltfs()
        self.prepare_mount_point()
        daemon = subprocess.Popen([FRONT_ENDS / "ltfs", "-f", "-s", self.mnt, f"-odevname={self.image}"])
        self.addCleanup(self._clean_up, daemon, self.mnt)
        wait_until(lambda: is_mounted(self.mnt) or daemon.poll() is not None, "the mount")
        self.assertIsNone(daemon.poll())
        self.reelfs("unmount", self.mnt)
        self.assertEqual(daemon.wait(TIMEOUT_S), 0)

    def test_owner_and_masks_decide_what_is_shown(self):
        self.write_history()
        for options, modes in ("umask=022", [0o755, 0o755]), ("fmask=133,umask=077", [0o644, 0o700]), (
                "fmask=0,dmask=027", [0o777, 0o750]):
            self.ltfs(f"ro,uid={os.getuid()},gid=4321,{options}")
            shown = [(self.mnt / "first").stat(), self.mnt.stat()]
            self.assertEqual([(s.st_gid, s.st_mode & 0o777) for s in shown], [(4321, mode) for mode in modes])
            self.reelfs("unmount", self.mnt)

    def test_rollback_mount_is_an_earlier_state_read_only(self):
        self.write_history()
        self.ltfs("rollback_mount=2")
        self.assertEqual(os.listdir(self.mnt), ["first"])
        self.assert_fails(errno.EROFS, (self.mnt / "new").touch)

    def test_failure_exits_1(self):
        self.ltfs("ro", status=1)
        self.mkltfs("-r", "size=1K", "--no-override")
        self.assertIn("cannot be changed", self.ltfs("rules=size=2K", status=1).stderr)
        self.assertIn("bogus", self.ltfs("bogus", status=1).stderr)
        self.assertIn("devname", self.command(FRONT_ENDS / "ltfs", self.mnt, status=1).stderr)


class Ltfsck(FrontEndCase):
    def test_statuses_are_the_references(self):
        self.ltfsck(status=8)
        self.write_history()
        for words, status in [("", 1), ("-e file -f", 1), ("-z", 1), ("-l", 0), ("-g 2", 0), ("-r -g 3", 0),
                              ("-g 9", 8), ("-r -g 9", 8), ("-r", 16), ("-g x", 16), ("--bogus", 16)]:
            self.ltfsck(*words.split(), status=status)
        self.assertEqual(self.generation(), 3)
        self.format("--raw", "--force")
        self.ltfsck(status=4)

    def test_list_has_every_index_and_its_message(self):
        self.write_history()
        before = digest(self.image)
        rows = re.findall(r"^ +(\d+): [\d-]{10} [\d:]{8}\.\d{9} \S+ +(.*)\n +(.*)", self.ltfsck("-l").stdout, re.M)
        self.assertEqual(rows, [("3", "(0, 5)->(1, 13)", "No commit message"),
                                ("3", "(1, 13)->(1, 9)", "No commit message"), ("2", "(1, 9)->(1, 5)", "one file"),
                                ("1", "(1, 5) <<Initial Index>>", "No commit message")])
        self.assertRegex(self.ltfsck("-l", "-m").stdout,
                         r'2.4.0, "LTFS reelfs.*\n +History\n +\[ +Allowed +\] 1024 \*.xml')
        self.assertEqual(digest(self.image), before)

    def test_list_goes_either_way_and_captures_indexes(self):
        self.write_history()
        for words, generations in ("-l -v forward", "1233"), ("--salvage-rollback-points --traverse=backward", "3321"):
            self.assertEqual("".join(re.findall(r"^ +(\d+): ", self.ltfsck(*words.split()).stdout, re.M)), generations)
        self.ltfsck("-l", "-v", "sideways", status=16)
        self.ltfsck("--capture-index", "-g", "9", status=8)
        for words, files in (["-g", "2"], [1]), ([], [0, 1, 2]):
            self.ltfsck("--capture-index", *words)
            self.assertEqual([path.read_text().count("<file>") for path in sorted(self.dir.glob("*-?.schema"))], files)

    def test_a_permanent_write_error_is_repaired_unless_the_tab_is_set(self):
        self.mkltfs()
        self.reelfs("drive", "failing", "set", "fail-after=100K")
        with contextlib.suppress(OSError):
            (self.mount("drive=failing") / "file").write_bytes(noise(2 * MIB))
        self.unmount(status=1)
        self.reelfs("cm", self.image, "--write-protect", "on")
        self.ltfsck(status=4)
        self.reelfs("cm", self.image, "--write-protect", "off")
        self.ltfsck(status=1)
        (self.mount() / "later").write_bytes(b"x")

    def test_rollback_erases_nothing(self):
        self.write_history()
        self.ltfsck("-r", "-g", "2", "-j", status=1)
        self.assertEqual(os.listdir(self.mount()), ["first"])
        self.assertEqual((self.remount("generation=3") / "second").read_bytes(), b"2")

    def test_full_recovery_keeps_data_behind_the_last_index(self):
        tape = HandMadeTape()
        tape.add_index(directory("", 1))
        tape.add_record(b"orphan")
        self.import_tape(tape)
        self.ltfsck("-f", status=1)
        self.assertEqual([path.read_bytes() for path in (self.mount() / "lost+found").iterdir()], [b"orphan"])

    def test_lost_data_exits_4(self):
        self.mkltfs()
        self.write_a_file_and_lose_part_of_it()
        self.assertNotIn("consistent", self.ltfsck(status=4).stderr)

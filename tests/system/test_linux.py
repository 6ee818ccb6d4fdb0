"""mount(8), umount(8), fstab, mkfs(8), fsck(8), syslog and an ordinary user, each in a private mount namespace."""

import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

from harness import MIB, REELFS, TIMEOUT_S, Case, noise, wait_until
from manual import programs

AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]

# /sbin gets the helpers, /etc an fstab, /dev a log socket and a FUSE device for everyone, and /run starts empty.
# The namespace lets go of its copies of other tests' mounts, which would keep their daemons from ending.
PREPARE = """
    umount --all --types fuse.reelfs --internal-only --no-canonicalize --no-mtab --lazy 2>/dev/null || true
    for top in sbin etc; do mount -t overlay -o "lowerdir=$PWD/$top:$(realpath /$top)" overlay /$top; done
    mount -t tmpfs -o mode=755 tmpfs dev
    cp -a /dev/null /dev/urandom /dev/fuse dev
    chmod 666 dev/fuse
    ln -s "$PWD/syslog" dev/log
    mount --no-mtab --move dev /dev
    mount --no-mtab -t tmpfs -o mode=755 tmpfs /run
    echo ready
    exec cat
"""


class NamespaceCase(Case):
    def setUp(self):
        super().setUp()
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            self.skipTest("/dev/fuse is not usable")
        for name in "sbin", "etc", "dev", "mnt":
            (self.dir / name).mkdir()
        # A copy, since the build may be out of another user's reach.
        shutil.copy(REELFS, self.dir / "sbin/reelfs")
        for name in programs():
            (self.dir / "sbin" / name).symlink_to("reelfs")
        self.fstab("")
        # fusermount3 needs it to unmount, and a root that has never booted has none.
        (self.dir / "etc/mtab").symlink_to("/proc/self/mounts")
        self.holder = self.enterContext(subprocess.Popen(
            ["unshare", "--mount", "sh", "-ec", PREPARE], cwd=self.dir, text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT))
        answer = self.holder.stdout.readline().strip()
        if answer != "ready":
            self.skipTest(f"needs root, a mount namespace and overlayfs: {answer}")
        self.addCleanup(self.inside, "/sbin/reelfs", "unmount", self.mnt, status=None)
        self.format()

    def entering(self, *words):
        return ["nsenter", f"--target={self.holder.pid}", "--mount", "--root", "--wd", "env",
                "PATH=/usr/sbin:/usr/bin:/sbin:/bin", *words]

    def inside(self, *words, **options):
        return self.command(*self.entering(*words), **options)

    def fstab(self, text):
        (self.dir / "etc/fstab").write_text(text + "\n")

    def mounts(self):
        """The options of each mount at `self.mnt`."""
        table = Path(f"/proc/{self.holder.pid}/mounts").read_text(errors="replace")
        return [set(line.split()[3].split(",")) for line in table.splitlines() if line.split()[1] == str(self.mnt)]

    def daemon(self):
        for process in Path("/proc").glob("[0-9]*"):
            try:
                # In a chroot, a path in another mount namespace shows from the real root.
                if any(os.readlink(fd).endswith(str(self.image)) for fd in (process / "fd").iterdir()):
                    return int(process.name)
            except OSError:
                continue
        raise AssertionError("no process has the image open")

    def volume(self):
        return json.loads(self.inside("reelfs", "info", "--json", self.image).stdout)["volume"]

    def files(self):
        return self.volume()["files"]


class Mount(NamespaceCase):
    def test_files_survive_mount_and_umount_under_either_type(self):
        for count, kind in enumerate(["reelfs", "fuse.reelfs"], 1):
            self.inside("mount", "-t", kind, "a.tape", "mnt")
            self.inside("touch", f"mnt/{kind}")
            self.inside("umount", "mnt")
            self.assertEqual((self.mounts(), self.files()), ([], count))
        self.assertEqual(self.inside("cat", "/run/mount/utab").stdout, "")

    def test_umount_reports_an_index_that_was_not_written(self):
        """Only a umount that has waited can know."""
        for name in self.mnt, "mnt", self.image:
            with self.subTest(name):
                self.inside("mount", "-t", "reelfs", self.image, self.mnt)
                self.inside("touch", "mnt/file")
                self.command("prlimit", f"--pid={self.daemon()}", "--fsize=0")
                self.assertRegex(self.inside("umount", name, status=32).stderr, "reelfs: .*too large")
                self.assertEqual(self.mounts(), [])

    def test_umount_of_a_busy_mount_fails_and_a_later_one_still_waits(self):
        self.inside("mount", "-t", "reelfs", self.image, self.mnt)
        self.assertIn("in use", self.inside("sh", "-c", f"cd mnt; umount {self.mnt}", status=32).stderr)
        self.inside("touch", "mnt/file")
        self.command("prlimit", f"--pid={self.daemon()}", "--fsize=0")
        self.inside("umount", self.mnt, status=32)
        self.assertEqual(self.mounts(), [])

    def test_umount_of_a_bind_mount_says_nothing_and_leaves_the_other(self):
        self.inside("sh", "-ec", "mkdir bound; mount -t reelfs a.tape mnt; mount --bind mnt bound")
        self.assertEqual(self.inside("umount.fuse.reelfs", "bound").stderr, "")
        self.inside("touch", "mnt/file")

    def test_umount_clears_a_dead_mount(self):
        self.inside("mount", "-t", "reelfs", self.image, self.mnt)
        os.kill(self.daemon(), signal.SIGKILL)
        wait_until(lambda: self.inside("stat", "-f", "mnt", status=None).returncode, "the daemon's end")
        self.inside("umount", self.mnt)
        self.assertEqual(self.mounts(), [])

    def test_mount_all_mounts_an_fstab_line_once(self):
        (self.dir / "link.tape").symlink_to(self.image)
        self.fstab(f"{self.dir}/link.tape {self.mnt} reelfs defaults,ro,nofail,noatime,nodev,allow_other,x-a=b 0 0")
        self.inside("mount", "-a")
        self.inside("mount", "-a")
        self.assertIn("already mounted", self.inside("mount", self.mnt, status=32).stderr)
        self.assertIn("mount it again", self.inside("mount", "-o", "remount,rw", self.mnt, status=1).stderr)
        (options,) = self.mounts()
        self.assertEqual(options & {"ro", "nodev", "nosuid", "allow_other"}, {"ro", "nodev", "nosuid", "allow_other"})
        self.inside("umount", self.mnt)
        self.assertEqual(self.mounts(), [])

    def test_a_remount_to_read_only_completes_the_volume_and_can_be_undone(self):
        self.inside("mount", "-t", "reelfs", self.image, self.mnt)
        for count in 1, 2:
            self.inside("touch", f"mnt/{count}")
            self.inside("mount", "-o", "remount,ro", self.mnt)
            volume = self.volume()
            self.assertEqual((volume["files"], volume["complete"]), (count, True))
            self.assertIn("Read-only", self.inside("touch", "mnt/more", status=1).stderr)
            self.inside("mount", "-t", "reelfs", "-o", "remount,rw", self.image, self.mnt)
            self.assertLessEqual({"rw", "nosuid", "nodev", "noatime"}, self.mounts()[0])

    def test_a_remount_needs_no_helper_of_ours(self):
        (self.dir / "bare").mkdir()
        for name in "reelfs", "mount.fuse":
            shutil.copy(shutil.which(name, path=f"{self.dir}/sbin:/sbin"), self.dir / "bare")
        self.inside("sh", "-ec", "mount --bind bare /sbin; reelfs mount a.tape mnt; touch mnt/file; mount -o remount,ro mnt")
        self.assertEqual(("ro" in self.mounts()[0], self.files()), (True, 1))

    def test_a_remount_says_what_it_could_not_do(self):
        self.inside("mount", "-t", "reelfs", self.image, self.mnt)
        self.assertIn("timing stays", self.inside("mount", "-o", "remount,sync,timing=real", self.mnt).stderr)
        self.assertIn("sync", self.mounts()[0])
        self.inside("mount", "-o", "remount,async", self.mnt)
        busy = self.inside("sh", "-c", "mount -o remount,ro mnt 3>mnt/file", status=32)
        self.assertIn("open for writing", busy.stderr)
        self.command("prlimit", f"--pid={self.daemon()}", "--fsize=0")
        self.assertIn("too large", self.inside("mount", "-o", "remount,ro", self.mnt, status=32).stderr)

    def test_unmount_in_a_copy_of_the_mount_namespace_writes_the_index_and_returns(self):
        self.inside("sh", "-ec", "reelfs mount a.tape mnt; touch mnt/first")
        self.assertIn("another mount namespace", self.inside("unshare", "--mount", "reelfs", "unmount", "mnt").stderr)
        self.assertEqual((len(self.mounts()), self.files()), (1, 1))
        self.inside("touch", "mnt/second")
        self.command("prlimit", f"--pid={self.daemon()}", "--fsize=0")
        self.assertIn("too large", self.inside("unshare", "--mount", "reelfs", "unmount", "mnt", status=1).stderr)

    def test_unmount_from_another_network_or_process_namespace_knows_the_outcome(self):
        for count, flags in enumerate([["--net"], ["--pid", "--fork"], ["--net", "--pid", "--fork"]], 1):
            with self.subTest(flags):
                self.inside("sh", "-ec", f"reelfs mount a.tape mnt; touch mnt/{count}")
                self.assertEqual(self.inside("unshare", *flags, "reelfs", "unmount", "mnt").stderr, "")
                self.assertEqual((self.mounts(), self.files()), ([], count))
                self.inside("sh", "-ec", "reelfs mount a.tape mnt; touch mnt/lost")
                self.command("prlimit", f"--pid={self.daemon()}", "--fsize=0")
                self.assertIn("too large", self.inside("unshare", *flags, "reelfs", "unmount", "mnt", status=1).stderr)
                self.assertEqual(self.mounts(), [])

    def test_an_image_is_trusted_only_when_asked(self):
        for options, guards in ("defaults", {"nosuid", "nodev"}), ("trust", set()), ("trust,nodev", {"nodev"}):
            with self.subTest(options):
                self.inside("mount", "-t", "reelfs", "-o", options, self.image, self.mnt)
                found = self.mounts()[0] & {"nosuid", "nodev"}
                self.inside("umount", self.mnt)
                self.assertEqual(found, guards)

    def test_the_flags_of_mount_reach_the_helper(self):
        self.inside("mount", "-f", "-t", "reelfs", self.image, self.mnt)
        self.assertIn("'odd'", self.inside("mount", "-t", "reelfs", "-o", "odd", self.image, self.mnt, status=1).stderr)
        self.assertIn("missing", self.inside("mount", "-t", "reelfs", "missing", self.mnt, status=32).stderr)
        self.assertEqual(self.mounts(), [])
        said = self.inside("mount", "-snv", "-t", "reelfs", "-o", "odd", self.image, self.mnt).stderr
        self.assertIn(f"is mounted at {self.mnt}", said)
        self.assertEqual(len(self.mounts()), 1)

    def test_a_daemon_in_the_background_reports_to_syslog(self):
        log = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        log.bind(str(self.dir / "syslog"))
        log.settimeout(TIMEOUT_S)
        self.inside("reelfs", "mount", self.image, self.mnt)
        self.inside("touch", "mnt/file")
        daemon = self.daemon()
        self.command("prlimit", f"--pid={daemon}", "--fsize=0")
        self.inside("reelfs", "unmount", self.mnt, status=1)
        self.assertRegex(log.recv(4096).decode(), rf"^<28>.* reelfs\[{daemon}\]: .*a\.tape: .*too large")


class OrdinaryUser(NamespaceCase):
    def setUp(self):
        super().setUp()
        shutil.chown(self.image, "nobody")
        shutil.chown(self.mnt, "nobody")

    def test_a_user_mounts_and_unmounts_through_fusermount(self):
        (self.dir / "data").write_bytes(noise(MIB))
        self.inside(*AS_NOBODY, "sh", "-ec", """
            reelfs mount a.tape mnt; cp data mnt; reelfs unmount mnt
            reelfs mount a.tape mnt; cmp data mnt/data""")
        self.assertLessEqual({"user_id=65534", "nosuid", "nodev"}, self.mounts()[0])
        self.inside(*AS_NOBODY, "reelfs", "unmount", "mnt")
        self.assertEqual((self.mounts(), self.files()), ([], 1))

    def test_an_unmount_that_cannot_reach_the_daemon_claims_no_success(self):
        self.inside(*AS_NOBODY, "reelfs", "mount", "a.tape", "mnt")
        self.assertIn("cannot be asked", self.inside("unshare", "--net", "reelfs", "unmount", "mnt", status=1).stderr)
        self.assertEqual(self.mounts(), [])

    def test_a_user_mounts_an_fstab_line_that_allows_it(self):
        self.fstab(f"{self.image} {self.mnt} reelfs noauto,user 0 0")
        self.inside(*AS_NOBODY, "sh", "-ec", f"mount {self.mnt}; touch mnt/file; umount {self.mnt}")
        self.assertEqual((self.mounts(), self.files()), ([], 1))


class MkfsAndFsck(NamespaceCase):
    def test_mkfs_formats_and_keeps_a_file_that_exists(self):
        self.inside("mkfs", "-t", "reelfs", "--serial", "NEW001", "b.tape")
        self.inside("mkfs", "-t", "reelfs", "--serial", "NEW002", "b.tape", status=1)
        self.assertIn("NEW001", self.reelfs("info", "b.tape").stdout)

    def test_fsck_repairs_only_when_told_to(self):
        for flag in "-a", "-p", "-y":
            with self.subTest(flag):
                self.reelfs("damage", self.image, "--cm", "--force")
                before = self.image.read_bytes()
                self.inside("fsck", "-t", "reelfs", self.image, status=4)
                self.inside("fsck", "-t", "reelfs", "-nf", self.image, status=4)
                self.assertEqual(self.image.read_bytes(), before)
                self.inside("fsck", "-t", "reelfs", flag, self.image, status=1)
                self.assertEqual(self.inside("fsck.reelfs", "-p", self.image).stdout, "")

    def test_fsck_has_its_own_statuses_for_failure_and_usage(self):
        self.inside("fsck.reelfs", "missing", status=8)
        self.inside("fsck.reelfs", "-ny", self.image, status=16)

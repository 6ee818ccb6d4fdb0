"""What the system tests share: a scratch directory, the built command, and mounts that always get cleaned up."""

import json
import os
import random
import shutil
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
REELFS = str(Path(os.environ.get("REELFS", ROOT / "build/tools/reelfs")).resolve())
SHARED = ROOT.parent / "shared"
TIMEOUT_S = 120
KIB = 1024
MIB = KIB * KIB
# For tests of what C1 and C2 do alone, and of what follows a loss.
WITHOUT_C3 = ("--parity", "0")


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def failing_reads(first, end, while_exists=None):
    """An environment in which the host fails to read those bytes of any file."""
    return os.environ | {"LD_PRELOAD": str(Path(REELFS).parents[1] / "tests/failing_reads.so"),
                         "FAILING_BYTES": f"{first}-{end}"} | ({"FAILING_WHILE": str(while_exists)} if while_exists else {})


def is_mounted(directory):
    with open("/proc/self/mounts", errors="replace") as mounts:
        return any(line.split()[1] == str(directory) for line in mounts)


def wait_until(condition, what):
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting for {what}")
        time.sleep(0.005)


class Case(unittest.TestCase):
    """Each test runs in a directory of its own, with `self.image` and `self.mnt` as the default paths."""

    def setUp(self):
        self.dir = Path(tempfile.mkdtemp(prefix="reelfs-test-")).resolve()
        self.dir.chmod(0o755)
        self.addCleanup(shutil.rmtree, self.dir, ignore_errors=True)
        self.image = self.dir / "a.tape"
        self.mnt = self.dir / "mnt"
        self.daemons = {}

    def command(self, *words, status=0, **options):
        """Runs any program, and checks its exit status unless that is None. Output comes as text by default."""
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        if options.setdefault("text", not isinstance(options.get("input"), bytes)):
            options["errors"] = "surrogateescape"
        options.setdefault("cwd", self.dir)
        options.setdefault("timeout", TIMEOUT_S)
        done = subprocess.run([os.fspath(w) if isinstance(w, (bytes, Path)) else str(w) for w in words],
                              capture_output=True, **options)
        if status is not None:
            self.assertEqual(done.returncode, status, f"{words}: {done.stderr}{done.stdout[-2000:]}")
        return done

    def reelfs(self, *words, **options):
        return self.command(REELFS, *words, **options)

    def json(self, *words, **options):
        return json.loads(self.reelfs(*words, "--json", **options).stdout)

    def json_lines(self, *words, **options):
        return [json.loads(line) for line in self.reelfs(*words, "--json", **options).stdout.splitlines()]

    def refused(self, *words, saying, status=1, **options):
        """Checks that the command fails with one line that matches `saying`."""
        error = self.reelfs(*words, status=status, **options).stderr
        self.assertRegex(error, saying)
        self.assertEqual(len(error.splitlines()), 1, error)

    def format(self, *options, image=None):
        self.reelfs("format", image or self.image, *options)

    def mount(self, options=None, image=None, at=None, **popen_options):
        """Mounts in the foreground, so that the daemon is our child. Returns the mount point."""
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            self.skipTest("/dev/fuse is not usable")
        at = at or self.mnt
        at.mkdir(exist_ok=True)
        with open(f"{at}.log", "w") as log:
            daemon = subprocess.Popen([REELFS, "mount", "-f", image or self.image, at, *(["-o", options] if options else [])],
                                      stdin=subprocess.DEVNULL, stderr=log, cwd=self.dir, **popen_options)
        self.daemons[at] = daemon
        self.addCleanup(self._clean_up, daemon, at)
        wait_until(lambda: is_mounted(at) or daemon.poll() is not None, "the mount")
        self.assertIsNone(daemon.poll(), self.log(at))
        return at

    def log(self, at=None):
        """What the latest daemon at a mount point has said."""
        return Path(f"{at or self.mnt}.log").read_text(errors="replace")

    def unmount(self, at=None, status=0):
        at = at or self.mnt
        done = self.reelfs("unmount", at, status=status)
        self.assertEqual(self.daemons.pop(at).wait(TIMEOUT_S), status, self.log(at))
        return done

    def remount(self, options=None):
        self.unmount()
        return self.mount(options)

    def crash(self, at=None):
        """Kills the daemon, and clears away the dead mount."""
        at = at or self.mnt
        self._clean_up(self.daemons.pop(at), at)

    @staticmethod
    def _clean_up(daemon, at):
        if daemon.poll() is None:
            daemon.send_signal(signal.SIGKILL)
        daemon.wait(TIMEOUT_S)
        if is_mounted(at):
            subprocess.run(["fusermount3", "-uz", at], timeout=TIMEOUT_S, check=False)

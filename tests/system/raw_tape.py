"""What the tests of raw tapes share."""

import fcntl
import os
import pty
import re
import select
import subprocess
import termios
from unittest import mock

from harness import REELFS, TIMEOUT_S, Case

LTFS_LABEL = b"VOL1ABC123L".ljust(24) + b"LTFS".ljust(55) + b"4"


class RawCase(Case):
    def setUp(self):
        super().setUp()
        state = mock.patch.dict(os.environ, XDG_STATE_HOME=str(self.dir / "state"))
        state.start()
        self.addCleanup(state.stop)
        self.drive = self.dir / "a.drive"

    def format_raw(self, *options, image=None):
        self.format("--raw", *options, image=image)

    def mt(self, *words, **options):
        return self.reelfs("mt", self.image, *words, **options)

    def write(self, data, *words, **options):
        """Writes one file: records, and a filemark."""
        return self.mt("write", *words, input=data, **options)

    def read(self, *words, **options):
        return self.mt("read", *words, text=False, **options).stdout

    def read_file(self, number, *words):
        self.mt("asf", number)
        return self.read(*words)

    def block(self):
        return self.json("mt", self.image, "tell")["block"]

    def objects(self):
        """The tape as (kind, count, size) runs."""
        return [(run["kind"], run["count"], run["size"]) for run in self.json("dump", self.image)["objects"]]

    def counters(self, done):
        """The figures that --log printed."""
        log = os.fsdecode(done.stderr)
        counters = {name: int(count) for name, count in re.findall(r"[;,] ([a-z ]+) (\d+)", log)}
        return counters | {"seconds": float(re.search(r"([\d.]+) s emulated", log)[1])}

    def label_as_ltfs(self):
        for partition in (0, 1):
            self.mt("partseek", 0, partition)
            self.write(LTFS_LABEL, "--force")

    def answering(self, answers, *words, stdin=os.devnull):
        """Types each answer at its prompt on the command's terminal. Returns the exit status, and what was shown."""
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        with open(stdin, "rb") as data, subprocess.Popen(
                [REELFS, *map(str, words)], stdin=data, stdout=theirs, stderr=theirs, cwd=self.dir, start_new_session=True,
                preexec_fn=lambda: fcntl.ioctl(1, termios.TIOCSCTTY, 0)) as process:
            self.addCleanup(process.kill)
            shown, answers, prompts = b"", list(answers), 0
            while process.poll() is None or select.select([ours], [], [], 0)[0]:
                if select.select([ours], [], [], 0.01)[0]:
                    shown += os.read(ours, 4096)
                if len(re.findall(rb"(?:hrase|again) for [^\n]*: ", shown)) > prompts and not termios.tcgetattr(ours)[3] & termios.ECHO:
                    prompts += 1
                    os.write(ours, (answers.pop(0) if answers else "").encode() + b"\n")
            os.close(theirs)
            return process.returncode, shown.decode()

    def on_terminal(self, *words, typing=b"", **environment):
        """Returns the exit status, and all that the terminal showed."""
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        os.write(ours, typing)
        with subprocess.Popen([REELFS, *map(str, words)], stdin=theirs, stdout=theirs, stderr=theirs,
                              env=os.environ | {"TERM": "xterm", "NO_COLOR": ""} | environment) as process:
            os.close(theirs)
            shown = b""
            try:
                while chunk := os.read(ours, 4096):
                    shown += chunk
            except OSError:  # EIO is how a terminal says that its last user has gone.
                pass
            return process.wait(TIMEOUT_S), shown.decode()

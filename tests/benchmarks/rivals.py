"""The things that are compared, each as a volume that can be formatted, mounted and unmounted."""

import contextlib
import os
import re
import select
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

BUILD = Path(__file__).resolve().parents[2] / "build-bench"
REELFS = BUILD / "tools/reelfs"
TIMEOUT_S = 900


def run(*words, **options):
    options.setdefault("stdout", subprocess.DEVNULL)
    done = subprocess.run([str(word) for word in words], stderr=subprocess.PIPE, check=False, **options)
    if done.returncode:
        said = ((done.stdout or b"")[-2000:] + done.stderr).decode(errors="replace")
        raise SystemExit(f"bench: '{' '.join(map(str, words))}' ended with status {done.returncode}\n{said}")
    return done


@dataclass
class Usage:
    """Of a daemon, from its start to its end."""
    cpu_s: float = 0
    peak_bytes: int = 0
    serving_s: float = 0  # of its first thread, up to the unmount


class Rival:
    def __init__(self, name, directory):
        self.name = name
        self.store = directory / "".join(filter(str.isalnum, name))
        self.mnt = self.store.with_suffix(".mnt")
        self.daemon = None
        self.usage = Usage()
        self.last_size = 0

    def remove(self):
        run("rm", "-rf", self.store)

    def size(self):
        self.last_size = int(run("du", "-sb", self.store, stdout=subprocess.PIPE).stdout.split()[0])
        return self.last_size

    def peak_bytes(self):
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.daemon.pid}/status").read_text())[1])

    def _is_mounted(self, mounts):
        mounts.seek(0)
        return b" %s " % bytes(self.mnt) in mounts.read()

    @contextlib.contextmanager
    def mounted(self, *options):
        """Ends when the daemon has, so all is written."""
        self.mnt.mkdir(exist_ok=True)
        with open("/proc/self/mounts", "rb", buffering=0) as mounts, open(self.store.with_suffix(".log"), "w") as log:
            changes = select.poll()
            changes.register(mounts, select.POLLPRI)
            self.daemon = subprocess.Popen([*self.mount_command(), *options], stdout=log, stderr=log)
            deadline = time.monotonic() + TIMEOUT_S
            try:
                while not self._is_mounted(mounts):
                    if self.daemon.poll() is not None or time.monotonic() > deadline:
                        raise SystemExit(f"bench: {self.name} did not mount: {Path(log.name).read_text()[-500:]}")
                    changes.poll(100)
                yield self.mnt
                serving_ns = int(Path(f"/proc/{self.daemon.pid}/task/{self.daemon.pid}/schedstat").read_text().split()[0])
                run("fusermount3", "-u", self.mnt)
                _, status, usage = os.wait4(self.daemon.pid, 0)
                self.daemon.returncode = status
                if status:
                    raise SystemExit(f"bench: {self.name} failed: {Path(log.name).read_text()[-500:]}")
                self.usage = Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024, serving_ns / 1e9)
            finally:
                if self.daemon.returncode is None:
                    self.daemon.kill()
                    self.daemon.wait()
                    subprocess.run(["fusermount3", "-uzq", self.mnt], check=False)


class Reelfs(Rival):
    def __init__(self, directory, *options, name=None):
        super().__init__(name or " ".join(["reelfs", *options]), directory)
        self.options = options
        self.key = options[options.index("--key-file"):][:2] if "--key-file" in options else ()

    def format(self):
        self.remove()
        run(REELFS, "format", self.store, *self.options)

    def mount_command(self):
        return [REELFS, "mount", "-f", self.store, self.mnt, *self.key]


class Reference(Rival):
    """The LTFS reference implementation, with its file backend."""

    def __init__(self, directory):
        super().__init__("reference", directory)

    @staticmethod
    def is_installed():
        return shutil.which("ltfs") and Path(shutil.which("ltfs")).resolve().name != "reelfs"

    def format(self):
        self.remove()
        self.store.mkdir()
        run("mkltfs", "-e", "file", "-d", self.store)
        settings = self.store / "filedebug_tc_conf.xml"
        settings.write_text(re.sub(r"<capacity_mb>\d+", "<capacity_mb>200000", settings.read_text()))

    def mount_command(self):
        return ["ltfs", "-f", "-o", f"tape_backend=file,devname={self.store},sync_type=unmount", self.mnt]


class Floor(Rival):
    """What the kernel alone takes to move one file, and as many stored bytes as another rival has just made of it."""

    def __init__(self, other, file_bytes):
        super().__init__(f"floor of {other.name}", other.store.parent)
        self.other, self.file_bytes = other, file_bytes

    def format(self):
        self.remove()

    def mount_command(self):
        return [BUILD / "tests/benchmarks/floor", self.store, str(self.other.last_size), str(self.file_bytes), self.mnt]


class Plain(Rival):
    def __init__(self, directory):
        super().__init__("plain directory", directory)

    def format(self):
        self.remove()
        self.store.mkdir()

    @contextlib.contextmanager
    def mounted(self):
        yield self.store

"""Many writers at once, and programs that go on while an index is written."""

import ctypes
import mmap
import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import KIB, MIB, TIMEOUT_S, noise, wait_until
from ltfs_volume import VolumeCase, create_empty_files, read_files


class Writers(VolumeCase):
    def test_hundreds_that_take_turns_each_get_one_extent(self):
        self.format()
        files = {str(number): noise(6 * KIB, number) for number in range(300)}
        self.mount()
        handles = [open(self.mnt / name, "wb", buffering=0) for name in files]
        for at in range(0, 6 * KIB, 2 * KIB):
            for handle, data in zip(handles, files.values()):
                handle.write(data[at:at + 2 * KIB])
        for handle in handles:
            handle.close()
        self.unmount()
        self.assertEqual(self.reelfs("index", self.image).stdout.count("<extent>"), 300)
        self.assert_holds(files)

    def test_more_than_the_memory_for_them_loses_nothing(self):
        self.format("--compression", "none", "--modulation", "none")
        self.mount()
        handles = [open(self.mnt / str(number), "wb", buffering=0) for number in range(200)]
        for _ in range(4):
            for number, handle in enumerate(handles):
                handle.write(bytes([number]) * 120 * KIB)
        for handle in handles:
            handle.close()
        self.unmount()
        self.assertIn(self.reelfs("index", self.image).stdout.count("<extent>"), range(201, 400))
        self.assert_holds({str(number): bytes([number]) * 480 * KIB for number in range(200)})


class DuringAnIndex(VolumeCase):
    def queue(self, pool, call, *arguments):
        """Returns once the call waits for the daemon."""
        thread = []
        future = pool.submit(lambda: thread.append(threading.get_native_id()) or call(*arguments))
        wait_until(lambda: thread and "request_wait" in Path(f"/proc/self/task/{thread[0]}/wchan").read_text(), "the request")
        return future

    def test_a_read_is_answered_before_the_commit_and_a_change_after_it(self):
        if not Path("/proc/kallsyms").exists():
            self.skipTest("the kernel does not say what a thread waits for")
        self.format()
        self.store({"old": b"the marker", "sub/file": b""})
        (self.mount() / "new").write_bytes(b"new")
        old, sub = os.open(self.mnt / "old", os.O_RDONLY | os.O_DIRECT), os.open(self.mnt / "sub/file", os.O_WRONLY)
        os.stat(self.mnt)
        daemon, trace, page = self.daemons[self.mnt], self.dir / "trace", mmap.mmap(-1, 4 * KIB)
        tracer = subprocess.Popen(["strace", "-e", "trace=writev,fsync,fdatasync", "-o", trace, "-p", str(daemon.pid)],
                                  stderr=subprocess.PIPE, text=True)
        self.addCleanup(tracer.communicate, timeout=TIMEOUT_S)
        self.addCleanup(tracer.terminate)
        if "attached" not in tracer.stderr.readline():
            self.skipTest("strace may not attach")
        daemon.send_signal(signal.SIGSTOP)
        wait_until(lambda: "stopped by" in trace.read_text(), "the daemon to stop")
        with ThreadPoolExecutor() as pool:
            try:
                calls = [self.queue(pool, os.setxattr, self.mnt, "user.ltfs.sync", b"1"),
                         self.queue(pool, os.write, sub, b"later"), self.queue(pool, ctypes.CDLL(None).isatty, old),
                         self.queue(pool, os.preadv, old, [page], 0)]
            finally:
                daemon.send_signal(signal.SIGCONT)
        self.assertEqual([call.result() for call in calls], [None, 5, 0, 10])
        tracer.terminate()
        tracer.wait(TIMEOUT_S)
        os.close(old), os.close(sub)
        self.assertRegex(trace.read_text(), r"(?s)\\347\\377\\377\\377.*the marker.*sync\(")  # -ENOTTY comes first
        self.unmount()
        self.assertEqual([self.load(f"generation={number}")["sub/file"] for number in (3, 4)], [b"", b"later"])

    def test_concurrent_readers_and_writers_see_no_wrong_byte(self):
        self.format()
        files = {f"old/{number}": noise(200 * KIB, number) for number in range(10)}
        create_empty_files(self.mount() / "many", 1500)
        self.unmount()
        self.store(files)
        self.mount()
        done = threading.Event()

        def read():
            while not done.is_set():
                for name in files:
                    with open(self.mnt / name, "rb", buffering=0) as file:
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                        self.assertTrue(file.readall() == files[name])
                self.assertEqual(len(os.listdir(self.mnt / "many")), 1500)

        with ThreadPoolExecutor() as pool:
            reader = pool.submit(read)
            try:
                for number in range(8):
                    writer = pool.submit((self.mnt / f"old/new{number}").write_bytes, noise(MIB, number))
                    os.setxattr(self.mnt, "user.ltfs.sync", b"1")
                    writer.result(TIMEOUT_S)
            finally:
                done.set()
            reader.result(TIMEOUT_S)
        self.remount("ro")
        self.assert_files(read_files(self.mnt / "old"), {name[4:]: data for name, data in files.items()}
                          | {f"new{number}": noise(MIB, number) for number in range(8)})
        self.unmount()
        self.assert_complete()

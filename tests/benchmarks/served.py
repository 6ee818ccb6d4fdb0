"""Streaming over iSCSI on loopback, beside the tape of tgt, which stores plain bytes."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

from against_reference import GIB, system_tar
from measuring import medians, mib, seconds, table
from rivals import BUILD, REELFS, Rival, run

RECORD_BYTES = 256 * 1024
TARGET = "iqn.2026-12.local.reelfs:bench"


class Served(Rival):
    def cpu_s(self):
        fields = Path(f"/proc/{self.daemon.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def stream(self, work, source, size):
        """With a server of its own, so that the peak memory is this stream's."""
        with self.serving() as url:
            before_s = self.cpu_s()
            done = run(BUILD / "tests/benchmarks/stream", url, work, source, size // RECORD_BYTES, stdout=subprocess.PIPE)
            return {"s": float(done.stdout), "cpu_s": self.cpu_s() - before_s, "peak": self.peak_bytes()}

    def cycle(self, source, size):
        self.format()
        figures = {work: self.stream(work, source, size) for work in ("write", "read")}
        self.remove()
        return figures


class Ours(Served):
    def __init__(self, directory, *options):
        super().__init__(" ".join(["reelfs", *options]), directory)
        self.options = options

    def format(self):
        run(REELFS, "format", self.store, "--raw", *self.options)

    @contextlib.contextmanager
    def serving(self):
        with subprocess.Popen([REELFS, "serve", self.store, "--listen", "127.0.0.1:0"], stdout=subprocess.PIPE,
                              text=True) as self.daemon:
            try:
                yield next(found[0] for line in self.daemon.stdout if (found := re.search(r"iscsi://\S+", line)))
            finally:
                self.daemon.terminate()


class Tgt(Served):
    """A tgtd of our own, with its own control socket, whatever else runs on the machine."""

    def __init__(self, directory, name, **keys):
        super().__init__(name, directory)
        self.keys = keys
        self.environment = os.environ | {"TGT_IPC_SOCKET": str(directory / "tgt-control")}

    def format(self):
        run("tgtimg", "--op", "new", "--device-type", "tape", "--type", "data", "--barcode", "BENCH1", "--size", 100000,
            "--thin-provisioning", "--file", self.store)

    @contextlib.contextmanager
    def serving(self):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        control = ["--control-port", str(port % 32767 + 1)]
        admin = ["tgtadm", *control, "--lld", "iscsi"]
        with subprocess.Popen(["tgtd", "--foreground", *control, "--iscsi", f"portal=127.0.0.1:{port}"],
                              env=self.environment, stderr=subprocess.DEVNULL) as self.daemon:
            try:
                while subprocess.run([*admin, "--mode", "target", "--op", "show"], env=self.environment,
                                     capture_output=True, check=False).returncode:
                    if self.daemon.poll() is not None:
                        raise SystemExit("bench: tgtd did not start")
                    time.sleep(0.02)
                tuning = [f"target --op update --name {key} --value {value}" for key, value in self.keys.items()]
                for words in [f"target --op new --targetname {TARGET}", *tuning,
                              f"logicalunit --op new --lun 1 --device-type tape --bstype ssc --backing-store {self.store}",
                              "target --op bind --initiator-address 127.0.0.1"]:
                    run(*admin, "--tid", 1, "--mode", *words.split(), env=self.environment)
                yield f"iscsi://127.0.0.1:{port}/{TARGET}/1"
            finally:
                self.daemon.kill()


def streaming(place, directory, inputs, runs):
    noise = inputs / "noise"
    run("sh", "-c", f"head -c {GIB // 4} /dev/urandom > {noise}")
    ours = [Ours(directory), Ours(directory, "--modulation", "none"), Ours(directory, "--type", "lto8")]
    # As it comes, tgt takes 8 KiB in a PDU and asks for the rest of each record. Tuned, it does as reelfs does.
    tgts = [Tgt(directory, "tgt"),
            Tgt(directory, "tgt, tuned", MaxRecvDataSegmentLength=RECORD_BYTES, FirstBurstLength=RECORD_BYTES, InitialR2T="No")]
    if not shutil.which("tgtd"):
        print("tgtd is not on PATH, so it is left out.")
        tgts = []
    for title, source, size in ("random data", noise, GIB), ("the tar of system files", system_tar(inputs), GIB):
        results = medians(runs, ours + tgts, lambda rival: rival.cycle(source, size))
        table(f"{mib(size)} of {title} over iSCSI, on {place}",
              ["Work", "By", "MB/s", *(f"Of {tgt.name}" for tgt in tgts), "Server's CPU", "Peak memory"],
              [[work, rival.name, f"{size / 1e6 / figures['s']:.0f}", *(f"{by[tgt]['s'] / figures['s']:.2f}x" for tgt in tgts),
                seconds(figures["cpu_s"]), mib(figures["peak"])] for work, by in results.items() for rival, figures in by.items()])
    table(f"The server's peak memory, once, on {place}", ["Stream", "Write", "Read"],
          [[mib(size), *(mib(figures["peak"]) for figures in ours[0].cycle(noise, size).values())] for size in (GIB // 4, 4 * GIB)])

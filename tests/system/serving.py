"""A served image, and the tape commands that the tests give it through either initiator."""

import re
import signal
import subprocess
from dataclasses import dataclass

from harness import REELFS, TIMEOUT_S, Case

TARGET = "iqn.2026-12.local.reelfs:tape"
INITIATOR = "iqn.2026-12.local.reelfs:test"
GOOD, CHECK_CONDITION, RESERVATION_CONFLICT = 0, 2, 0x18
TEST_UNIT_READY, REWIND, RESERVE = b"\x00", b"\x01", b"\x16"


def read_cdb(size, sili=True):
    return bytes([0x08, 2 * sili]) + size.to_bytes(3, "big")


def write_cdb(size):
    return b"\x0a\0" + size.to_bytes(3, "big")


def filemarks_cdb(count):
    return b"\x10\0" + count.to_bytes(3, "big")


def inquiry_cdb(size):
    return b"\x12\0\0" + size.to_bytes(2, "big")


@dataclass
class Reply:
    status: int
    data: bytes
    sense: bytes
    residual: int  # negative for an overflow

    @property
    def code(self):
        """The sense key, ASC and ASCQ, as the trace has them."""
        return f"{self.sense[2] & 15:02x}/{self.sense[12:14].hex()}" if self.sense else None


class TapeCommands:
    """For a class that has `command(cdb, data=b"", expect=0)`."""

    def good(self, cdb, data=b"", expect=0):
        reply = self.command(cdb, data, expect)
        assert reply.status == GOOD, f"{cdb.hex()}: status {reply.status}, sense {reply.code}"
        return reply.data

    def clear_attention(self):
        if self.command(TEST_UNIT_READY).status:
            self.good(TEST_UNIT_READY)
        return self

    def write(self, record):
        self.good(write_cdb(len(record)), record)

    def read(self, size):
        return self.good(read_cdb(size), expect=size)

    def log_page(self, page):
        """{parameter: value}"""
        data, parameters = self.good(bytes([0x4d, 0, 0x40 | page, 0, 0, 0, 0, 0x10]), expect=0x1000)[4:], {}
        while data:
            parameters[int.from_bytes(data[:2], "big")] = int.from_bytes(data[4:4 + data[3]], "big")
            data = data[4 + data[3]:]
        return parameters

    def alerts(self):
        return {flag for flag, value in self.log_page(0x2e).items() if value}


class ServedCase(Case):
    def serve(self, *options, image=None, program=REELFS, **popen_options):
        """Serves `self.image`, a new raw tape unless there is one, on a free port of loopback."""
        if not image and not self.image.exists():
            self.format("--raw")
        with open(self.dir / "serve.log", "w") as log:
            self.server = subprocess.Popen([program, "serve", image or self.image, "--listen", "127.0.0.1:0", *map(str, options)],
                                           stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, text=True,
                                           cwd=self.dir, **popen_options)
        self.addCleanup(self._end, self.server)
        self.banner = ""
        while not self.banner.endswith("stops.\n"):
            line = self.server.stdout.readline()
            self.assertTrue(line, self.said())
            self.banner += line
        self.port = int(re.search(r" on 127\.0\.0\.1:(\d+)\n", self.banner)[1])

    def said(self):
        return (self.dir / "serve.log").read_text(errors="replace")

    def stop(self, how=signal.SIGTERM):
        self.server.send_signal(how)
        self.assertEqual(self.server.wait(TIMEOUT_S), -how if how == signal.SIGKILL else 0, self.said())

    def _end(self, server):
        """A server that has crashed, or that cannot stop, fails the test."""
        with server:
            try:
                if server.returncode is None:
                    self.stop()
            finally:
                server.kill()

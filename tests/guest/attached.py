"""What the guest's tests share: `reelfs serve` on the host, and a guest that has logged in to it."""

import platform
import re
import shlex
import subprocess
import unittest

from harness import REELFS, TIMEOUT_S, Case
from machine import Machine

TARGET = "iqn.2026-12.local.reelfs:tape"

# There is no udev to wait on, and the kernel names a drive's nodes some time after the login.
FIND_DRIVE = """(
for try in {1..3000}; do
    for tape in /sys/class/scsi_tape/nst?; do
        if [[ -e /dev/${tape##*/} && -e $tape/device/generic && " $known " != *" ${tape##*/} "* ]]; then
            generic=$(readlink "$tape/device/generic")
            [[ -e /dev/${generic##*/} ]] && echo "/dev/${tape##*/} /dev/${generic##*/}" && exit
        fi
    done
    sleep 0.1
done
dmesg | tail
false)
"""

# On a busy host a ping can be late, and open-iscsi would then drop a connection that is well.
START_ISCSID = """
echo InitiatorName=iqn.2026-12.local.reelfs:guest >/etc/iscsi/initiatorname.iscsi
printf 'node.conn[0].timeo.%s\\n' 'noop_out_timeout = 300' 'login_timeout = 300' 'logout_timeout = 300' >>/etc/iscsi/iscsid.conf
printf 'node.session.err_timeo.%s_timeout = 300\\n' abort lu_reset >>/etc/iscsi/iscsid.conf
iscsid
"""


@unittest.skipUnless(platform.machine() == "x86_64", "the guest runs the host's programs, and is an x86-64")
class GuestCase(Case):
    machine = None

    def serve(self, *options, image=None):
        """Returns the server's process, with its `port`."""
        with (self.dir / "trace").open("a") as trace:
            server = subprocess.Popen([REELFS, "serve", image or self.image, "--listen", "127.0.0.1:0", "--trace", *options],
                                      stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=trace, text=True)
        self.addCleanup(server.communicate, timeout=TIMEOUT_S)
        self.addCleanup(server.kill)
        server.port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
        return server

    def stop(self, server):
        server.terminate()
        self.assertEqual(server.wait(TIMEOUT_S), 0)

    def trace(self):
        """What the test's servers have said."""
        return (self.dir / "trace").read_text() if (self.dir / "trace").exists() else ""

    def guest(self, script, status=0):
        """Runs it in the test's directory, and returns its output."""
        found, output = self.machine.run(f"cd {shlex.quote(str(self.dir))}\n{script}")
        if status not in (None, found):
            self.fail(f"exit status {found} from:\n{script}\n{output[-5000:]}\n{self.trace()[-2000:]}")
        return output


class Drive:
    """A cartridge in a server that open-iscsi has logged in to. `tape` and `generic` are the guest's device nodes."""

    def __init__(self, case, image, options, find=FIND_DRIVE):
        self.case = case
        self.server = case.serve(*options, image=image)
        self.wire = next(wire for wire in case.machine.wires if not wire.port)
        port = self.wire.port = self.server.port
        self.node = f"iscsiadm -m node -T {TARGET} -p 127.0.0.1:{port}"
        case.addCleanup(self.log_out, status=None)
        case.guest(f"""
            socat -t0 -b262144 TCP-LISTEN:{port},bind=127.0.0.1,nodelay,fork,max-children=1 \
                "OPEN:$(echo {self.wire.device}),nonblock" &>/dev/null &
            echo $! >/run/wire{port}
            until grep -q ':{port:04X} 00000000:0000 0A' /proc/net/tcp; do sleep 0.1; done""")
        said = case.guest(f"known=$(cd /sys/class/scsi_tape; echo *)\n"
                          f"{self.node} -o new\n{self.node} --login\n{find}")
        self.tape, self.generic = said.split()[-2:]

    def log_out(self, status=0):
        if self.wire:
            wire, self.wire = self.wire, None
            self.case.guest(f"trap 'kill $(</run/wire{wire.port})' EXIT\n{self.node} --logout", status=status)
            wire.port = None

    def detach(self):
        self.log_out()
        self.case.stop(self.server)


class AttachedCase(GuestCase):
    """The tests of a class share one guest, in which iscsid runs."""

    @classmethod
    def setUpClass(cls):
        cls.machine = Machine()
        cls.addClassCleanup(cls.machine.stop)
        status, output = cls.machine.run(START_ISCSID)
        if status:
            raise AssertionError(output)

    def attach(self, *options, image=None):
        return Drive(self, image, options)

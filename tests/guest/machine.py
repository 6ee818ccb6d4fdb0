"""An emulated Linux that runs the host's programs and shares its scratch directory.

It has no network card. A wire, which is a virtio port, carries one TCP connection at a time to a server of the test's."""

import contextlib
import os
import select
import shlex
import shutil
import socket
import subprocess
import tempfile
import threading
from pathlib import Path

from harness import MIB, ROOT

PACKAGES = ROOT / "build-guest/root"
MODULES = "virtio_pci virtio_console virtio_scsi 9pnet_virtio 9p overlay fuse st sg crc32c_generic iscsi_tcp".split()
WIRES = 2
TIMEOUT_S = 600


class Wire:
    """A port shows neither the start of a connection nor its end. The first bytes stand for one, and the target's
    closing, after a logout, for the other."""

    def __init__(self, number):
        self.device = f"/dev/vport*p{number}"
        self.ours, self.theirs = socket.socketpair()
        self.port = None
        threading.Thread(target=self._relay, daemon=True).start()

    def _relay(self):
        while first := self.ours.recv(MIB):
            with contextlib.suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)) as target:
                target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                target.sendall(first)
                other = {self.ours: target, target: self.ours}
                while data := (source := select.select(other, [], [])[0][0]).recv(MIB):
                    other[source].sendall(data)


class Machine:
    def __init__(self, *qemu_options):
        self.dir = Path(tempfile.mkdtemp(prefix="reelfs-guest-"))
        self.commands, theirs = socket.socketpair()
        self.commands.settimeout(TIMEOUT_S)
        self.wires = [Wire(2 + i) for i in range(WIRES)]
        self.scripts = 0
        ports = [theirs, *(wire.theirs for wire in self.wires)]
        kernel, = PACKAGES.glob("boot/vmlinuz-*")
        words = ["qemu-system-x86_64", "-accel", "tcg", "-m", "1G", "-nodefaults", "-nic", "none", "-display", "none",
                 "-serial", "stdio", "-no-reboot", "-kernel", kernel, "-initrd", self._make_initrd(kernel),
                 "-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check",
                 "-device", "virtio-serial-pci"]
        for tag, path, mode in ("host", "/", "on"), ("packages", PACKAGES, "on"), ("scratch", self.dir.parent, "off"):
            words += ["-virtfs", f"local,mount_tag={tag},path={path},readonly={mode},security_model=none,multidevs=remap"]
        for number, port in enumerate(ports, 1):
            words += ["-chardev", f"socket,id=port{number},fd={port.fileno()}",
                      "-device", f"virtserialport,chardev=port{number},nr={number}"]
        with (self.dir / "console").open("w") as console:
            self.qemu = subprocess.Popen([*words, *qemu_options], stdin=subprocess.DEVNULL, stdout=console, stderr=console,
                                         pass_fds=[port.fileno() for port in ports])
        for port in ports:
            port.close()

    def _make_initrd(self, kernel):
        tree = self.dir / "initrd.d"
        for name in "bin", "modules":
            (tree / name).mkdir(parents=True)
        shutil.copy(PACKAGES / "bin/busybox", tree / "bin")
        shutil.copy(Path(__file__).with_name("init"), tree)
        path = f"{os.environ['PATH']}:/usr/sbin:/bin"
        (tree / "settings").write_text(f"export LANG=C.UTF-8 SCRATCH={shlex.quote(str(self.dir.parent))} PATH={shlex.quote(path)}\n")
        plan = subprocess.check_output([shutil.which("modprobe", path=path), "-C", "/dev/null", "-d", PACKAGES, "-S",
                                        kernel.name.removeprefix("vmlinuz-"), "-a", "--show-depends", *MODULES], text=True)
        modules = dict.fromkeys(line.split()[1] for line in plan.splitlines() if line.startswith("insmod"))
        # The emulated processor lacks the instruction that this one needs.
        for order, module in enumerate(module for module in modules if "crc32c-intel" not in module):
            shutil.copy(module, tree / f"modules/{order:02}.ko")
        subprocess.run("find . | cpio --quiet -o -H newc -R 0:0 >../initrd", shell=True, cwd=tree, check=True)
        return self.dir / "initrd"

    def run(self, script):
        """Runs bash with -e and pipefail, as root. Returns the exit status, and all the output."""
        self.scripts += 1
        path = self.dir / f"script{self.scripts}"
        path.write_text(script)
        output = Path(f"{path}.out")
        try:
            self.commands.sendall(b"%s\n" % bytes(path))
            return int(self.commands.recv(16)), output.read_text(errors="replace")
        except (OSError, ValueError) as cause:
            self.qemu.kill()
            said = "".join(log.read_text(errors="replace") for log in (output, self.dir / "console") if log.exists())
            raise AssertionError(f"the guest died or hung in:\n{script}\n{said[-5000:]}") from cause

    def stop(self):
        self.qemu.kill()
        self.qemu.wait()
        shutil.rmtree(self.dir)

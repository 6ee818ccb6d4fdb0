"""The drive as a CD-ROM, with a tape that is written as the manual says: Linux mounts it, and a PC boots from it."""

import re

from attached import FIND_DRIVE, TARGET, AttachedCase, Drive, GuestCase
from harness import MIB, REELFS, ROOT, noise

FIND_CD = """modprobe -a sr_mod isofs
(for try in {1..3000}; do [[ -e /dev/sr0 && -e /dev/sg0 ]] && echo /dev/sr0 /dev/sg0 && exit; sleep 0.1; done; false)
"""

# mov al, 42; out 0xf4, al; hlt. qemu's debug device then ends it with the status 2 * 42 + 1.
BOOT_CODE = bytes.fromhex("b02a e6f4 f4")


def write_tape(case):
    (case.dir / "cd").mkdir()
    (case.dir / "cd/boot").write_bytes(BOOT_CODE.ljust(2048, b"\0"))
    (case.dir / "cd/payload").write_bytes(noise(2 * MIB))
    (case.dir / "home").mkdir()
    (case.dir / "home/letter").write_text("saved\n")
    case.command("genisoimage", "-R", "-b", "boot", "-no-emul-boot", "-o", "rescue.iso", "cd")
    script = re.search(r"(?s)```text\n(reelfs format rescue.tape.*?)```", (ROOT / "docs/library.md").read_text())[1]
    case.command("bash", "-ec", f'reelfs() {{ {REELFS} "$@"; }}\n{script}')
    return case.dir / "rescue.tape"


class Mounting(AttachedCase):
    def test_linux_mounts_the_cd_and_after_a_reset_reads_the_backup_behind_it(self):
        Drive(self, write_tape(self), ["--obdr"], FIND_CD)
        self.guest("mkdir -p /run/cd; mount -o ro /dev/sr0 /run/cd; cmp /run/cd/payload cd/payload; umount /run/cd\n"
                   "cmp /dev/sr0 rescue.iso")
        self.guest("dd if=/dev/zero of=/dev/sr0 bs=2K count=1 conv=fsync", status=1)
        self.guest(f"""sg_reset --target /dev/sg0
            echo 1 >/sys/block/sr0/device/delete; iscsiadm -m session --rescan
            {FIND_DRIVE}
            mt-st -f /dev/nst0 fsf 2; tar -xOf /dev/nst0 home/letter | grep saved""")


class Booting(GuestCase):
    def test_a_pc_boots_from_the_tape(self):
        server = self.serve("--obdr", image=write_tape(self))
        self.command("qemu-system-x86_64", "-accel", "tcg", "-nodefaults", "-nic", "none", "-display", "none",
                     "-no-reboot", "-boot", "reboot-timeout=0", "-device", "isa-debug-exit,iobase=0xf4",
                     "-device", "virtio-scsi-pci,id=hba",
                     "-drive", f"if=none,id=cd,format=raw,readonly=on,file=iscsi://127.0.0.1:{server.port}/{TARGET}/0",
                     "-device", "scsi-generic,bus=hba.0,drive=cd,bootindex=0", status=2 * 42 + 1)

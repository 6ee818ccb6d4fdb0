"""Bacula's btape, on a drive that qemu's own initiator attaches: the way of a virtual machine, and the faster one."""

import re

from attached import FIND_DRIVE, TARGET, GuestCase
from machine import Machine

CONFIGURATION = """
Storage { Name = guest; WorkingDirectory = /run; PidDirectory = /run }
Director { Name = none; Password = none }
Messages { Name = Standard }
Device {
    Name = Drive; MediaType = LTO; ArchiveDevice = /dev/nst0
    AutomaticMount = yes; AlwaysOpen = yes; RemovableMedia = yes; RandomAccess = no
}
"""


class Bacula(GuestCase):
    def boot(self, server):
        self.machine = Machine("-device", "virtio-scsi-pci,id=hba",
                               "-drive", f"if=none,id=tape,format=raw,file=iscsi://127.0.0.1:{server.port}/{TARGET}/0",
                               "-device", "scsi-generic,bus=hba.0,drive=tape")
        self.addCleanup(self.machine.stop)
        self.guest(FIND_DRIVE)
        (self.dir / "bacula-sd.conf").write_text(CONFIGURATION)

    def test_btape_passes_its_whole_test(self):
        self.format("--raw", "--type", "lto8", "--compression", "zstd")
        self.boot(self.serve())
        said = self.guest("printf 'test\\nquit\\n' | btape -c ./bacula-sd.conf Drive")
        self.assertNotRegex(said, r"(?i)fail|ERR=|NOT correct|appears|!!!", said)
        for verdict, count in [("Test Succeeded. End Write, rewind, and re-read test", 2), ("This is correct!", 6),
                               ("Block re-read correct. Test succeeded!", 1), ("End Forward space files test", 1)]:
            self.assertEqual(said.count(verdict), count, said)
        scan, sample = re.findall(r"(?s)(?:scan of blocks:|Sample correct output ===)\n(.*?Total files.*?)\n", said)
        self.assertEqual(scan, sample)

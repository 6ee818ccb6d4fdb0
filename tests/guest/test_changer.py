"""A served library, under mtx, Linux's ch driver and Bacula."""

import re
import sqlite3
from contextlib import closing

from attached import AttachedCase, Drive
from harness import MIB, noise
from machine import PACKAGES

# Links in /run name the changer and the drives by their LUNs, since the kernel numbers them as it finds them.
FIND_LIBRARY = """(
for try in {1..3000}; do
    found=(/sys/class/scsi_device/*:0/device/scsi_tape/nst? /sys/class/scsi_device/*:1/device/scsi_generic/sg?
           /sys/class/scsi_device/*:2/device/scsi_tape/nst?)
    found=("${found[@]/#*\\//\\/dev\\/}")
    if ls "${found[@]}" &>/dev/null; then
        ln -sf ${found[0]} /run/tape0; ln -sf ${found[1]} /run/changer; ln -sf ${found[2]} /run/tape1
        echo /run/tape0 /run/changer
        exit
    fi
    sleep 0.1
done
false)
"""

DIRECTORIES = "WorkingDirectory = /run/bacula; PidDirectory = /run/bacula"
STORAGE = f"""
Storage {{ Name = sd; SDAddress = 127.0.0.1; {DIRECTORIES} }}
Director {{ Name = dir; Password = secret }}
Messages {{ Name = Standard; director = dir = all }}
Autochanger {{
    Name = Library; Device = Drive; ChangerDevice = /run/changer
    ChangerCommand = "/etc/bacula/scripts/mtx-changer %c %o %S %a %d"
}}
Device {{
    Name = Drive; MediaType = LTO; ArchiveDevice = /run/tape0; Autochanger = yes; MaximumBlockSize = 262144
    AutomaticMount = yes; AlwaysOpen = yes; RemovableMedia = yes; RandomAccess = no
}}
"""
CLIENT = f"""
FileDaemon {{ Name = fd; FDAddress = 127.0.0.1; {DIRECTORIES} }}
Director {{ Name = dir; Password = secret }}
Messages {{ Name = Standard; director = dir = all, !restored }}
"""
DIRECTOR = f"""
Director {{ Name = dir; DirAddress = 127.0.0.1; Password = secret; QueryFile = /dev/null; Messages = Standard; {DIRECTORIES} }}
Catalog {{ Name = catalog; dbname = bacula }}
Messages {{ Name = Standard; console = all }}
Client {{ Name = fd; Address = 127.0.0.1; Password = secret; Catalog = catalog }}
Autochanger {{ Name = Library; Address = 127.0.0.1; Password = secret; Device = Library; MediaType = LTO }}
Pool {{ Name = Tapes; PoolType = Backup }}
FileSet {{ Name = Files; Include {{ File = /run/files }} }}
JobDefs {{ Name = Usual; Client = fd; FileSet = Files; Storage = Library; Pool = Tapes; Messages = Standard }}
Job {{ Name = Backup; Type = Backup; Level = Full; JobDefs = Usual }}
Job {{ Name = Restore; Type = Restore; Where = /run/restored; JobDefs = Usual }}
"""
CONSOLE = "Director { Name = dir; Address = 127.0.0.1; Password = secret }\n"


class Changer(AttachedCase):
    def start(self, *options):
        self.library = self.dir / "lib"
        self.reelfs("library", "lib", "create", "--slots", 4, "--cartridges", 3, "--drives", 2, *options)
        self.attached = Drive(self, self.library, [], FIND_LIBRARY)
        self.guest("mkdir -p /run/bacula /var/lib/bacula; ln -sf mt-st /usr/bin/mt")

    def mtx(self, words, status=0):
        return self.guest(f"mtx -f /run/changer {words}", status=status)

    def test_mtx_and_the_ch_driver_see_and_move_cartridges(self):
        self.start("--type", "lto8")
        self.assertRegex(self.mtx("inquiry inventory"), r"(?s)Medium Changer.*'STK +'.*'L700 +'")
        self.assertRegex(self.guest("loaderinfo -f /run/changer"),
                         r"(?s)Storage Elements: 4.*Import/Export Element.*: 2.*Data Transfer Elements: 2")
        self.guest("modprobe ch; until [[ -e /dev/sch0 ]]; do sleep 0.1; done; dmesg | grep 'type #2 (st): 0x3e8+4'")
        self.mtx("load 2 1 transfer 1 5 position 3")
        self.assertEqual([" ".join(line.split()) for line in self.mtx("status").splitlines()], [
            "Storage Changer /run/changer:2 Drives, 6 Slots ( 2 Import/Export )",
            "Data Transfer Element 0:Empty",
            "Data Transfer Element 1:Full (Storage Element 2 Loaded):VolumeTag = RF0002L8",
            "Storage Element 1:Empty", "Storage Element 2:Empty", "Storage Element 3:Full :VolumeTag=RF0003L8",
            "Storage Element 4:Empty", "Storage Element 5 IMPORT/EXPORT:Full :VolumeTag=RF0001L8",
            "Storage Element 6 IMPORT/EXPORT:Empty"])
        self.assertIn("Source Element Address 1000 is Empty", self.mtx("load 1 0", status=1))
        self.assertIn("DR_OPEN", self.guest("mt -f /run/tape0 status"))
        self.assertIn("BOT ONLINE", self.guest("mt -f /run/tape1 status"))

        self.reelfs("library", "lib", "export", 5)
        self.format("--type", "cleaning", image="CLN001CU.tape")
        self.reelfs("library", "lib", "import", "CLN001CU.tape", 6)
        self.assertRegex(self.mtx("altres status"), r"5 IMPORT/EXPORT:Empty\s+Storage Element 6 IMPORT/EXPORT:Full :VolumeTag=CLN001CU")

        self.reelfs("drive", "lib/1.drive", "set", "requires-cleaning=on")
        self.assertIn("Input/output error", self.guest("echo text | dd of=/run/tape1", status=1))
        self.assertIn("Clean Now", self.guest("tapeinfo -f /dev/$(ls /sys/class/scsi_device/*:2/device/scsi_generic)"))
        self.mtx("unload 2 1 load 6 1 unload 6 1 load 2 1")
        self.guest("echo text | dd of=/run/tape1; mt -f /run/tape1 offline")
        self.mtx("unload 4 1")
        self.assertEqual(self.reelfs("mt", "lib/RF0002L8.tape", "read").stdout, "text\n")

    def test_two_drives_are_written_at_once(self):
        self.start()
        self.mtx("load 1 0 load 2 1")
        for drive in 0, 1:
            (self.dir / f"data{drive}").write_bytes(noise(8 * MIB, drive))
        self.guest("dd if=data0 of=/run/tape0 bs=64K & dd if=data1 of=/run/tape1 bs=64K; wait $!")
        luns = "".join(re.findall(r"LUN (\d)\W+WRITE\(6\)", self.trace()))
        self.assertRegex(luns, "02+0|20+2")
        self.mtx("unload 1 0 unload 2 1 load 1 1 load 2 0")
        self.guest("dd if=/run/tape1 bs=64K | cmp - data0 & dd if=/run/tape0 bs=64K | cmp - data1; wait $!")

    def test_btape_passes_its_autochanger_test(self):
        self.start()
        (self.dir / "sd.conf").write_text(STORAGE)
        self.mtx("load 2 0")
        said = self.guest("printf 'autochanger\\ny\\nquit\\n' | btape -c ./sd.conf Drive")
        self.assertIn("The test autochanger worked!!", said)
        self.assertIn("Full (Storage Element 1 Loaded)", self.mtx("status"))

    def test_bacula_backs_up_across_two_cartridges_and_restores(self):
        self.start("--capacity", "64M")
        for name, text in ("sd", STORAGE), ("fd", CLIENT), ("dir", DIRECTOR), ("console", CONSOLE):
            (self.dir / f"{name}.conf").write_text(text)
        with closing(sqlite3.connect(self.dir / "bacula.db")) as catalog:
            catalog.executescript((PACKAGES / "usr/share/dbconfig-common/data/bacula-director-sqlite3/install/sqlite3").read_text())
        (self.dir / "files").mkdir()
        for number in range(10):
            (self.dir / f"files/{number}").write_bytes(noise(7 * MIB, number))
        said = self.guest(f"""cp bacula.db /run/bacula; cp -r files /run
            trap 'kill $(jobs -p); wait; rm -r /run/files /run/restored' EXIT
            for daemon in sd fd dir; do bacula-$daemon -f -c $PWD/$daemon.conf & done
            for port in 238D 238E 238F; do until grep -q ":$port 00000000:0000 0A" /proc/net/tcp; do kill -0 %1 %2 %3; sleep 0.2; done; done
            printf '%s\\n' 'label barcodes pool=Tapes slots=1-2 drive=0' yes 'run job=Backup yes' wait messages \\
                'restore select current all done yes' wait messages | timeout 400 bconsole -c $PWD/console.conf
            diff -r /run/files /run/restored/run/files""")
        self.assertRegex(said, r"(?s)Volume name\(s\): +RF000.L2\|RF000.L2.*Termination: +Backup OK\n.*Termination: +Restore OK\n")
        self.assertNotRegex(said, r"Error:|Fatal error|Warning:", said)
        status = self.json("library", "lib")
        used = sorted(row["used_bytes"] / row["capacity_bytes"] for row in status["slots"] + status["drives"] if row["barcode"])
        self.assertTrue(used[0] == 0 < used[1] < 0.9 < used[2], used)

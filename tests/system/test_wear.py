"""A worn drive and a worn cartridge, chosen partitions and the helical type, through the commands."""

import errno

from harness import KIB, MIB, noise
from ltfs_volume import VolumeCase, sample_files
from raw_tape import RawCase


class WearCase(VolumeCase, RawCase):
    pass


class Rewrites(WearCase):
    def fill(self, options):
        self.format("--force", "--capacity", "64M", "--modulation", "none", "--compression", "none")
        with open(self.mount(options) / "ballast", "wb", buffering=0) as ballast, self.assertRaises(OSError) as full:
            while ballast.write(bytes(MIB)):
                pass
        self.assertEqual(full.exception.errno, errno.ENOSPC)
        return (self.mnt / "ballast").stat().st_size

    def test_a_worn_drive_fills_a_volume_sooner_and_its_index_still_fits(self):
        healthy = self.fill(None)
        self.reelfs("drive", self.mnt, "set", "dead-tracks=0-3")
        self.unmount()
        self.reelfs("drive", self.drive, "set", "dead-tracks=3")
        worn = self.fill(f"drive={self.drive}")
        self.unmount()
        self.assertTrue(healthy * 0.4 < worn < healthy * 0.7, (worn, healthy))
        self.assert_holds({"ballast": bytes(worn)})
        self.assertTrue(self.info()["volume"]["complete"])

    def test_the_map_shows_them_and_the_stop_writes_by_region(self):
        self.format_raw("--capacity", "2G")
        self.write(noise(700 * KIB))
        self.reelfs("drive", self.drive, "set", "stop-writes=3")
        self.write(noise(700 * KIB), "--drive", self.drive)
        regions = self.json("map", self.image)["regions"]
        self.assertEqual((len(regions), [(region["rewrites"], region["stop_writes"]) for region in regions[:5]]),
                         (80, [(0, 0), (6, 3), (6, 3), (0, 0), (0, 0)]))
        self.assertRegex(self.reelfs("map", self.image).stdout, r"Stop-writes in 80 regions along the tape; 9 is 3\n099\.{77}\n")
        self.assertIn("rewrites, up to 6", self.reelfs("map", self.image, "--svg", "-").stdout)


class Calibration(WearCase):
    def test_short_writes_add_up_to_one_since_the_drive_file_keeps_the_vote(self):
        self.format_raw()
        self.reelfs("drive", self.drive, "set", "drift=3")
        for count in range(5):
            state = self.json("drive", self.drive)
            self.assertEqual((state["calibrated_drift"], len(state["history_forward"])), (0, count))
            self.write(b"short", "--drive", self.drive)
        self.assertEqual(self.json("drive", self.drive)["calibrated_drift"], 3)

    def test_a_drive_can_be_given_a_baseline(self):
        self.format_raw()
        self.reelfs("drive", self.drive, "set", "baseline-rewrites=2")
        self.assertEqual(self.counters(self.write(noise(MIB), "--drive", self.drive, "--log"))["rewrites"], 3 * 2)


class Servo(WearCase):
    def test_a_tape_without_it_does_not_load_but_can_be_salvaged(self):
        self.format()
        self.store(sample_files())
        self.damage("--servo-band", 2)
        self.assert_holds(sample_files())
        self.assertEqual(self.check(status=4)["tape"]["spoiled_servo_bands"], [2])
        self.damage("--servo-band", 3)
        self.refused("ls", self.image, saying="servo is lost .*copy --salvage")
        self.reelfs("copy", self.image, "saved", "--salvage")
        self.image = self.dir / "saved"
        self.assert_holds(sample_files())
        self.refused("damage", self.image, "--servo-band", 5, "--force", saying="no servo band 5")

    def test_a_degaussed_cartridge_has_only_its_memory(self):
        self.format_raw()
        self.write(b"gone")
        self.reelfs("cm", self.image, "--note", "still here")
        self.damage("--degauss")
        self.refused("mt", self.image, "status", saying="degaussed")
        self.assertEqual((self.json("cm", self.image)["note"], self.json("dump", self.image, "--servo")["words"]), ("still here", []))
        self.assertEqual(self.check(status=4)["tape"]["lost_data_sets"], 1)


class Partitions(WearCase):
    def gigabytes(self):
        return [round(partition["capacity_bytes"] / 2**30) for partition in self.info()["partitions"]]

    def test_they_have_chosen_sizes_and_the_last_comes_and_goes(self):
        self.format_raw("--capacity", "20G", "--partitions", "1G,10G,rest")
        self.assertEqual(self.gigabytes(), [1, 10, 9])
        self.mt("setpartition", 1)
        self.write(b"stays")
        self.mt("delpartition")
        self.mt("addpartition", "2G")
        self.mt("addpartition", "rest")
        self.mt("addpartition", "3G")
        self.assertEqual(self.gigabytes(), [1, 10, 2, 4, 3])
        self.mt("setpartition", 1)
        self.assertEqual(self.read(), b"stays")
        self.check()

    def test_bad_sizes_and_an_ltfs_volume_are_refused(self):
        for sizes in ("rest,1G", "1G,,rest", "1G,0", "1G," * 256 + "1G"):
            self.refused("format", self.image, "--raw", "--partitions", sizes, saying="--partitions takes", status=2)
        self.refused("format", self.image, "--raw", "--partitions", "150G,150G", saying="do not fit")
        self.format()
        self.refused("mt", self.image, "delpartition", saying="LTFS volume")


class History(WearCase):
    def test_cm_shows_the_totals_the_last_drives_and_the_copy_on_the_tape(self):
        self.format_raw()
        for serial in (7, 8):
            self.reelfs("drive", self.drive, "set", f"serial={serial}")
            self.write(noise(500 * KIB), "--drive", self.drive)
        self.mt("mkpartition", 1000)
        memory = self.json("cm", self.image)
        self.assertEqual([(int(load["drive"], 16), load["data_sets_written"]) for load in memory["last_loads"]],
                         [(0, 0), (8, 2), (7, 2), (0, 0)])
        self.assertEqual([memory[part]["data_sets_written"] for part in ("totals", "system_log")], [4, 4])
        self.assertEqual(self.info()["usage"]["data_sets_written"], 4)
        self.assertRegex(self.reelfs("cm", self.image).stdout, r"manufacturer +REELFS\n +date +\d{4}-\d\d-\d\d")


class Helical(WearCase):
    def test_a_volume_mounts_and_is_shown_as_what_it_is(self):
        self.format("--type", "ait1")
        files = sample_files() | {"large": noise(2 * MIB)}
        self.store(files)
        self.damage("--hole", f"{self.data_set('b', 1)['image_offset']}:1M")
        self.assert_holds(files)
        self.repair()
        self.assertRegex(self.reelfs("map", self.image).stdout, "ait1, helical scan in one pass of 170 m")
        self.assertIn(">helical<", self.reelfs("map", self.image, "--svg", "-").stdout)
        self.assertRegex(self.reelfs("dump", self.image, "--data-set", "b:1").stdout,
                         r"frame 19, CCQ sets 1064-1119:\n  \+azimuth( \.{8}){7}\n  -azimuth")
        self.refused("dump", self.image, "--servo", saying="helical")
        self.refused("serve", self.image, "--listen", "127.0.0.1:0", saying="are LTO, and none takes ait1")
        self.assertNotEqual(self.reelfs("library", "shelf", "create", "--type", "ait1", status=None).returncode, 0)

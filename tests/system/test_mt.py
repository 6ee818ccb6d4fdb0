"""reelfs mt: positioning, writing and refusing as a tape drive does."""

import os

from harness import KIB, MIB, WITHOUT_C3, noise
from raw_tape import LTFS_LABEL, RawCase


class ThreeFiles(RawCase):
    """Records at blocks 0-2, 4-5 and 7; filemarks at 3, 6 and 8."""

    def setUp(self):
        super().setUp()
        self.format_raw(*WITHOUT_C3)
        self.files = [noise(3 * KIB, 1), noise(2 * KIB, 2), noise(100, 3)]
        for data in self.files:
            self.write(data, "-b", "1K")

    def test_each_motion_ends_where_mt_says(self):
        for words, block in [("rewind", 0), ("fsf", 4), ("fsr 2", 6), ("bsr", 5), ("bsf", 3), ("eod", 9), ("bsf 2", 6),
                             ("bsfm", 4), ("fsfm 2", 8), ("asf 2", 7), ("asf 0", 0), ("seek 5", 5), ("fsf 0", 5),
                             ("nop", 5), ("retension", 0), ("eom", 9), ("offline", 0), ("seod", 9), ("eject", 0)]:
            self.mt(*words.split())
            self.assertEqual(self.block(), block, words)

    def test_a_motion_that_stops_short_fails_and_keeps_where_it_stopped(self):
        for words, saying, block in [("bsf 4", "beginning", 0), ("fsr 5", "filemark", 4), ("fsf 3", "ends at block 9", 9),
                                     ("bsr", "filemark", 8), ("seek 10", "ends at block 9", 9), ("read", "rewind", 9)]:
            self.refused("mt", self.image, *words.split(), saying=saying)
            self.assertEqual(self.block(), block, words)

    def test_files_read_back_one_after_another(self):
        self.mt("rewind")
        self.assertEqual([self.read() for _ in self.files], self.files)
        self.assertEqual(self.read_file(0, 2), self.files[0][:2 * KIB])

    def test_writing_discards_what_followed(self):
        self.mt("seek", 5)
        self.write(b"new")
        self.mt("weof", 2)
        self.assertEqual(self.objects(), [("record", 3, KIB), ("filemark", 1, 0), ("record", 1, KIB), ("record", 1, 3),
                                          ("filemark", 3, 0)])
        self.assertEqual(self.read_file(1), self.files[1][:KIB] + b"new")

    def test_a_file_without_its_filemark_reads_with_a_warning(self):
        self.mt("seek", 5)
        self.mt("erase")
        self.mt("asf", 1)
        done = self.mt("read", text=False)
        self.assertEqual(done.stdout, self.files[1][:KIB])
        self.assertIn(b"may be incomplete", done.stderr)

    def test_empty_input_discards_nothing(self):
        self.mt("rewind")
        self.refused("mt", self.image, "write", saying="input is empty")
        self.assertEqual(self.read_file(2), self.files[2])

    def test_erase_keeps_what_lies_before_the_position(self):
        self.mt("asf", 1)
        self.mt("erase")
        self.assertEqual(self.objects(), [("record", 3, KIB), ("filemark", 1, 0)])

    def test_status_counts_files_and_changes_nothing(self):
        self.mt("seek", 5)
        before = self.image.read_bytes()
        status = self.json("mt", self.image, "status")
        self.assertEqual([status[key] for key in ("file", "block_in_file", "block", "end_of_data")], [1, 1, 5, False])
        self.assertRegex(self.mt("status").stdout, r"block in file +1\n")
        self.assertEqual(self.mt("tell").stdout, "At block 5 in partition 0.\n")
        self.assertEqual(self.image.read_bytes(), before)

    def test_a_write_protected_tape_keeps_its_position_and_its_bytes(self):
        self.reelfs("cm", self.image, "--write-protect", "on")
        before = self.image.read_bytes()
        self.assertEqual([self.read_file(1), self.read()], self.files[1:])
        self.mt("asf", 1)
        self.refused("mt", self.image, "weof", saying="write-protect")
        self.assertEqual(self.image.read_bytes(), before)
        self.reelfs("cm", self.image, "--write-protect", "off")
        self.assertEqual([self.read(), self.read()], self.files[1:])
        self.assertEqual(list((self.dir / "state/reelfs").iterdir()), [])

    def test_a_truncated_image_reads_but_takes_no_writes(self):
        os.truncate(self.image, self.json("dump", self.image, "--data-set", "0:2")["image_offset"])
        self.assertEqual(self.read_file(1), self.files[1])
        self.refused("mt", self.image, "weof", saying="truncated")

    def test_nothing_is_written_at_a_position_that_was_lost(self):
        self.reelfs("damage", self.image, "--cm", "--force")
        for _ in range(2):
            self.refused("mt", self.image, "weof", saying="position was lost")
        self.mt("eod")
        self.write(b"fourth")
        self.assertEqual([self.read_file(0), self.read_file(3)], [self.files[0], b"fourth"])

    def test_bad_requests_leave_the_tape_alone(self):
        before = self.image.read_bytes()
        for words, saying in [("rewnid", "did you mean 'rewind'"), ("fsf x", "whole number"), ("seek", "needs a number"),
                              ("fsf 99999999999999999999", "whole number"), ("tell 1", "unexpected"),
                              ("write -b 16M", "at most"), ("write -b 0", "size"), ("rewind --json", "--json"),
                              ("rewind --timing soon", "--timing")]:
            self.refused("mt", self.image, *words.split(), saying=saying, status=2)
        for words, saying in [("setblk 512", "variable"), ("wset", "setmarks"),
                              ("rewind --drive none", "reelfs drive")]:
            self.refused("mt", self.image, *words.split(), saying=saying)
        self.assertEqual(self.image.read_bytes(), before)


class Cartridges(RawCase):
    def test_partitions_hold_their_own_data(self):
        self.format_raw("--partitions", 256)
        for partition in (255, 7):
            self.mt("setpartition", partition)
            self.write(b"in %d" % partition)
        self.mt("partseek", 0, 255)
        self.assertEqual(self.read(), b"in 255")
        self.mt("rewind")
        self.assertEqual(self.json("mt", self.image, "tell"), {"partition": 255, "block": 0})
        self.refused("mt", self.image, "setpartition", 256, saying="no partition 256")
        self.refused("mt", self.image, "setpartition", 2**32 + 7, saying="no partition")

    def test_mkpartition_sizes_the_partition_that_its_sign_names(self):
        self.format_raw("--capacity", "1GB")
        for megabytes, sizes in [(100, [900, 100]), (-100, [100, 900]), (0, [1000])]:
            self.write(b"gone")
            self.mt("--", "mkpartition", megabytes)
            listing = self.json("dump", self.image)
            self.assertEqual([round(p["capacity_bytes"], -7) / 1e6 for p in listing["partitions"]], sizes)
            self.assertEqual(listing["objects"], [])
        self.refused("mt", self.image, "mkpartition", 1000, saying="leaves nothing")

    def test_a_full_tape_says_how_much_it_took(self):
        self.format_raw("--capacity", "64M", "--partitions", 8, "--compression", "none")
        data = noise(9 * MIB)
        error = self.write(data, status=1).stderr.decode()
        kept = self.read_file(0)
        self.assertIn(f"only {len(kept)} bytes were written: reached the early warning", error)
        self.assertGreater(len(kept), 6_000_000)
        self.assertTrue(data.startswith(kept))

    def test_write_once_takes_only_appends(self):
        self.format_raw("--worm")
        self.write(b"first")
        self.mt("rewind")
        for words in ("write", "weof", "erase", "mkpartition 0", "erase --force"):
            self.refused("mt", self.image, *words.split(), input="over", saying="write-once")
        self.mt("eod")
        self.write(b"second")
        self.assertEqual([self.read_file(0), self.read()], [b"first", b"second"])

    def test_an_ltfs_volume_is_overwritten_only_by_force(self):
        self.format_raw("--partitions", 2)
        self.label_as_ltfs()
        self.mt("offline")
        for words in ("write", "weof", "erase", "mkpartition 0"):
            self.refused("mt", self.image, *words.split(), input="over", saying="LTFS volume.*--force")
        self.assertEqual(self.read(), LTFS_LABEL)
        self.mt("mkpartition", 0, "--force")
        self.assertEqual(self.objects(), [])

    def test_a_closed_output_does_not_send_records_into_the_image(self):
        self.format_raw()
        data = noise(MIB)
        self.write(data)
        self.mt("rewind")
        self.refused("mt", self.image, "read", saying="standard output", preexec_fn=lambda: os.close(1))
        self.assertFalse(data[8 * KIB:9 * KIB] in self.image.read_bytes())

    def test_what_is_no_tape_is_refused_by_name(self):
        self.refused("mt", self.image, "status", saying="a.tape")
        self.image.write_bytes(b"text")
        self.refused("mt", self.image, "weof", saying="a.tape")
        self.assertEqual(self.image.read_bytes(), b"text")

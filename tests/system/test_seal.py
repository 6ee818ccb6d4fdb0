"""reelfs seal, against a digest worked out here from the documented definition."""

import hashlib
import struct

from harness import MIB, WITHOUT_C3, noise
from raw_tape import LTFS_LABEL, RawCase


def seal_of(*files):
    """Each file is a partition and one record, which a filemark follows."""
    return hashlib.sha256(b"".join(struct.pack("<BBI", partition, 0, len(record)) + record + struct.pack("<BBI", partition, 1, 0)
                                   for partition, record in files)).hexdigest()


class Seal(RawCase):
    def seal(self):
        return self.json("seal", self.image)["seal"]

    def test_it_covers_the_objects_in_the_order_recorded(self):
        self.format_raw("--partitions", 3)
        files = [(2, b"first"), (0, noise(MIB)), (2, b"third"), (1, b"fourth")]
        self.assertEqual(self.seal(), seal_of())
        for partition, record in files:
            self.mt("setpartition", partition)
            self.mt("eod")
            self.write(record, "-b", "1M")
        before = self.image.read_bytes()
        self.assertEqual(self.reelfs("seal", self.image).stdout, seal_of(*files) + "\n")
        self.assertEqual(self.image.read_bytes(), before)

    def test_an_ltfs_index_partition_counts_only_if_it_is_write_once(self):
        for options, partitions in [([], [1]), (["--worm"], [0, 1])]:
            self.format_raw("--partitions", 2, "--force", *options)
            self.label_as_ltfs()
            self.assertEqual(self.seal(), seal_of(*[(partition, LTFS_LABEL) for partition in partitions]))

    def test_healed_damage_leaves_it_alone_and_lost_data_gives_none(self):
        self.format_raw(*WITHOUT_C3)
        self.write(b"record")
        self.reelfs("damage", self.image, "--channel", 0, "--force")
        self.assertEqual(self.seal(), seal_of((0, b"record")))
        self.reelfs("damage", self.image, "--channel", 1, "--force")
        self.refused("seal", self.image, saying="0:0 cannot be read")

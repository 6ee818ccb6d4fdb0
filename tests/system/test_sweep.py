"""Seeded damage all over an LTFS image. REELFS_SWEEP=N tries N times as many places, and prints a table."""

import collections
import os
import random

from harness import KIB, MIB, WITHOUT_C3, noise
from ltfs_volume import VolumeCase, sample_files

DENSITY = int(os.environ.get("REELFS_SWEEP", 1))
HOLE, LONGEST = 64 * KIB, 4 * MIB
SLOTS = (0, 512 * KIB)
MEMORY = 384 * KIB
FID = MIB


class Sweep(VolumeCase):
    def prepare(self, modulation, *options, large=400 * KIB):
        self.format("--modulation", modulation, *options)
        self.files = sample_files() | {f"large{i}": noise(large, i) for i in range(3)}
        self.store(self.files)
        self.modulation, self.whole, self.chance = modulation, self.image.read_bytes(), random.Random(1)

    def outcome(self):
        """Whatever the damage, a file has its bytes or an error, and check names the files that fail. A mount
        may still read a small one from rows that were spared."""
        found = self.load()
        failed = {name for name, data in found.items() if data is None}
        self.assert_files(found, self.files | dict.fromkeys(failed))
        report = self.check(status=None)
        named = {lost["path"] for lost in report["lost_files"]}
        self.assertLessEqual(failed, named)
        if named:
            return "files lost"
        if report["status"] == "clean":
            return "harmless"
        self.check("--repair", status=1)
        self.assertEqual(set(self.check()["index_copies"].values()), {"good"})
        return "repaired"

    def sweep(self, kind, inflict, cases, may_lose=False):
        outcomes = collections.Counter()
        for case in cases:
            with self.subTest(kind=kind, case=case):
                self.image.write_bytes(self.whole)
                inflict(*case)
                outcomes[self.outcome()] += 1
                self.assertTrue(may_lose or not outcomes["files lost"])
        self.assertGreater(outcomes["repaired"] + outcomes["files lost"], 0)
        if DENSITY > 1:
            print(f"| {kind} | {self.modulation} | {len(cases)} | {outcomes['harmless']} | {outcomes['repaired']} "
                  f"| {outcomes['files lost']} |", flush=True)

    def holes(self, size, count, landmarks=()):
        """One in each of so many equal stretches; zeros and garbage take turns."""
        step = len(self.whole) // count
        offsets = [*landmarks, *(i * step + self.chance.randrange(step) for i in range(count))]
        return [(offset, size, i if i % 2 else None) for i, offset in enumerate(offsets)]

    def sweep_without_c3(self, modulation):
        self.prepare(modulation, *WITHOUT_C3)
        separators = self.json("dump", self.image, "--separators")["separators"]
        page = [found["image_offset"] for found in separators if found["kind"] == "index"][-1]
        landmarks = [*SLOTS, SLOTS[0] + MEMORY, SLOTS[1] + MEMORY, FID, page - HOLE // 2, len(self.whole) - HOLE]
        self.sweep("Hole of 64 KiB", self.punch, self.holes(HOLE, 5 * DENSITY, landmarks))
        self.sweep("Hole of 256 KiB", self.punch, self.holes(4 * HOLE, 2 * DENSITY), may_lose=True)
        if DENSITY == 1:
            return
        self.sweep("Hole of 128 KiB", self.punch, self.holes(2 * HOLE, DENSITY), may_lose=True)
        self.sweep("One dead channel", self.damage, [("--channel", channel) for channel in range(8)])
        for kind, words, may_lose in [("Bit errors at 1e-4", "--ber 1e-4", False), ("Bit errors at 1e-3", "--ber 1e-3", True),
                                      ("Scratch across 8 CCQ sets", "--scratch across --length 8", True),
                                      ("Drop-in of 4 CCQ sets", "--drop-in", False)]:
            self.sweep(kind, self.damage, [(*words.split(), "--seed", seed) for seed in range(4)], may_lose)

    def sweep_with_c3(self, modulation):
        """The dense sweep's image has two groups, and the landmarks include their border."""
        self.prepare(modulation, large=(26 if DENSITY > 1 else 2) * MIB)
        groups = self.json("dump", self.image, "--groups")["groups"]
        landmarks = [0, len(self.whole) - LONGEST, *(group[part] - LONGEST // 2 for group in groups
                                                    for part in ("parity_offset", "data_offset") if group[part] > LONGEST)]
        self.sweep("Hole of 4 MiB", self.punch, self.holes(LONGEST, 2 * DENSITY, landmarks))
        if DENSITY == 1:
            return
        for size in (64, 256, 1024):
            self.sweep(f"Hole of {size} KiB", self.punch, self.holes(size * KIB, DENSITY))
        for size in (4352, 5120, 8192):
            self.sweep(f"Hole of {size} KiB", self.punch, self.holes(size * KIB, DENSITY // 2), may_lose=True)

    def test_channel_bits(self):
        self.sweep_without_c3("rll17")

    def test_unmodulated(self):
        self.sweep_without_c3("none")

    def test_channel_bits_with_c3(self):
        self.sweep_with_c3("rll17")

    def test_unmodulated_with_c3(self):
        self.sweep_with_c3("none")

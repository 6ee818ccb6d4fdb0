"""reelfs damage: each kind of wear, on a raw tape."""

import shutil

from harness import MIB, WITHOUT_C3, noise
from raw_tape import RawCase


class DamageCase(RawCase):
    def damage(self, *words, image=None):
        return self.json("damage", image or self.image, *words, "--force")["damage"]


class Wear(DamageCase):
    def setUp(self):
        super().setUp()
        self.format_raw(*WITHOUT_C3)
        self.data = noise(MIB)
        self.write(self.data)

    def states(self, data_set):
        return [row["states"] for row in self.json("dump", self.image, "--data-set", f"0:{data_set}")["grid"]]

    def separator_kinds(self):
        return [found["kind"] for found in self.json("dump", self.image, "--separators")["separators"]]

    def assert_healed(self):
        self.assertTrue(self.read_file(0) == self.data)

    def test_one_dead_channel_is_healed_and_two_give_an_error(self):
        self.damage("--channel", 3)
        self.assertEqual(self.states(2), [["clean"] * 3 + ["lost"] + ["clean"] * 4] * 64)
        self.assert_healed()
        self.mt("rewind")
        self.damage("--channel", 4)
        self.assertEqual(self.read(status=1), b"")

    def test_a_scratch_along_covers_its_length(self):
        self.assertEqual(self.damage("--scratch", "along:6", "--at", "0:1", "--length", 1),
                         [{"kind": "scratch-along", "channel": 6, "partition": 0, "first_data_set": 1, "data_sets": 1}])
        self.assertEqual([sum(row[6] != "clean" for row in self.states(number)) for number in range(3)], [0, 64, 0])
        self.assert_healed()

    def test_a_scratch_across_and_a_drop_in_go_together(self):
        self.damage("--scratch", "across", "--drop-in", "--at", "0:0", "--seed", 1)
        states = self.states(0)
        self.assertEqual((states.count(["drop-in"] * 8), sum("clean" not in row for row in states)), (4, 8))
        self.assert_healed()

    def test_bit_errors_follow_the_seed(self):
        copies = [shutil.copy(self.image, self.dir / name) for name in ("same", "other")]
        flipped = self.damage("--ber", "1e-4", "--seed", 7)[0]["bits"]
        before = int.from_bytes(copies[0].read_bytes(), "big")
        self.assertEqual(bin(before ^ int.from_bytes(self.image.read_bytes(), "big")).count("1"), flipped)
        for copy, seed in zip(copies, (7, 8)):
            self.damage("--ber", "1e-4", "--seed", seed, image=copy)
        self.assertEqual([copy.read_bytes() == self.image.read_bytes() for copy in copies], [True, False])
        self.assert_healed()

    def test_separators_are_lost_singly_by_kind_or_all(self):
        self.damage("--separators", "eod")
        self.assertEqual(self.separator_kinds(), ["conditions"] * 3)
        self.damage("--separators", "one")
        self.assertEqual(self.separator_kinds(), ["conditions"] * 2)
        self.damage("--separators", "all")
        self.assertEqual(self.separator_kinds(), [])
        self.assert_healed()

    def test_the_tape_outlives_its_memory(self):
        other = self.dir / "b.tape"
        self.format_raw(image=other)
        for words, state in [(["--cm"], "dead"), (["--cm-from", other], "foreign")]:
            self.damage(*words)
            self.assertEqual(self.json("cm", self.image)["state"], state)
            self.assert_healed()

    def test_it_asks_first(self):
        before = self.image.read_bytes()
        self.refused("damage", self.image, "--cm", input="y\n", saying="--force")
        self.assertEqual(self.on_terminal("damage", self.image, "--cm", typing=b"\n")[0], 1)
        self.assertEqual(self.image.read_bytes(), before)
        status, shown = self.on_terminal("damage", self.image, "--channel", 1, "--seed", 5, typing=b"y\n")
        self.assertEqual((status, self.states(0)[0][1]), (0, "lost"))
        self.assertRegex(shown, r"\[y/N\] dead-channel: channel 1, data sets 4\r\nseed 5")

    def test_one_impossible_request_stops_all(self):
        before = self.image.read_bytes()
        self.format_raw("--cm-size", "4K", image="small")
        for words in ("--channel 8", "--scratch along:8", "--drop-in --at 0:3", "--clear-worm-flag", "--cm-from none",
                      "--cm-from small", "--cm-from a.tape", "--separators journal"):
            self.refused("damage", self.image, "--force", "--channel", 0, *words.split(), saying="a.tape: ")
        for words in ("", "--ber 0", "--ber 0.6", "--channel x", "--scratch deep", "--separators some", "--cm --length 0"):
            self.refused("damage", self.image, "--force", *words.split(), saying="damage: ", status=2)
        self.assertEqual(self.image.read_bytes(), before)


class WriteOnce(DamageCase):
    def setUp(self):
        super().setUp()
        self.format_raw("--worm")
        self.write(b"evidence")

    def assert_rejected(self, cause):
        self.refused("mt", self.image, "rewind", saying=cause)
        self.assertEqual(self.reelfs("dump", self.image, "--record", "0:0").stdout, "evidence")

    def test_a_cleared_flag_is_rejected(self):
        self.damage("--clear-worm-flag")
        self.assert_rejected("flag was cleared")

    def test_a_swapped_memory_is_rejected(self):
        self.format_raw(image="other")
        self.damage("--cm-from", "other")
        self.assert_rejected("swapped")

    def test_a_dead_memory_makes_it_read_only(self):
        self.damage("--cm")
        self.assertEqual(self.read_file(0), b"evidence")
        self.refused("mt", self.image, "weof", saying="read-only")

"""reelfs dump: records, data sets, separators and servo words."""

import base64
import os

from harness import MIB, WITHOUT_C3, noise
from raw_tape import RawCase


class Dump(RawCase):
    TEXT = b"test string " * 100

    def setUp(self):
        super().setUp()
        self.format_raw("--partitions", 2, *WITHOUT_C3)
        self.data = noise(MIB)
        self.write(self.data, "-b", "100K")
        self.mt("setpartition", 1)
        self.write(self.TEXT)

    def dump(self, *words, **options):
        return self.reelfs("dump", self.image, *words, **options).stdout

    def test_the_listing_gathers_records_of_one_size(self):
        self.assertEqual(self.objects(), [("record", 10, 102400), ("record", 1, 24576), ("filemark", 1, 0),
                                          ("record", 1, 1200), ("filemark", 1, 0)])
        self.assertRegex(self.dump(), r"0:0-9 +10 records of 102400 bytes\n")
        self.assertNotIn("0:0", self.dump("-p", "b"))

    def test_a_record_comes_as_bytes_or_on_a_terminal_in_hexadecimal(self):
        self.assertEqual(self.dump("--record", "0:3", text=False), self.data[307200:409600])
        self.assertEqual(base64.b64decode(self.json("dump", self.image, "--record", "b:0")["data_base64"]), self.TEXT)
        self.assertRegex(self.on_terminal("dump", self.image, "--record", "b:0")[1], r"^000000  74 65 73 74 .* test string test\r")

    def test_an_encoded_record_is_its_sldc_stream(self):
        stream = self.dump("--record", "b:0", "--encoded", text=False)
        bits = "".join(f"{byte:08b}" for byte in stream)
        self.assertLess(len(stream), 100)
        self.assertTrue(bits.startswith("1" * 9 + "0101" + "".join(f"0{byte:08b}" for byte in b"test ")), bits)

    def test_a_data_set_shows_its_dsit_and_the_rotation_of_its_ccqs(self):
        shown = self.json("dump", self.image, "--data-set", "0:1")
        self.assertEqual([shown["dsit"][key] for key in ("number", "first_object", "objects")], [1, 4, 4])
        self.assertEqual([row["ccqs"] for row in shown["grid"]], [[8 * s + (c + s) % 8 for c in range(8)] for s in range(64)])

    def test_rewrites_and_failures_show_in_the_grid(self):
        self.reelfs("drive", self.drive, "set", "dead-tracks=5")
        self.write(b"more", "--drive", self.drive)
        text = self.dump("--data-set", "b:1")
        self.assertRegex(text, r"rewritten CCQ sets 64-127:\n(  channel  \d( \.{8}){8}\n){5}  channel  5( _{8}){8}\n")
        self.assertNotIn("\033", text)
        self.assertIn("\033[", self.on_terminal("dump", self.image, "--data-set", "b:1")[1])
        self.assertNotIn("\033", self.on_terminal("dump", self.image, "--data-set", "b:1", NO_COLOR="1")[1])

    def test_separators_carry_the_conditions_of_each_data_set(self):
        separators = self.json("dump", self.image, "--separators", "-p", 0)["separators"]
        self.assertEqual([s["conditions"]["data_set"] for s in separators if s["kind"] == "conditions"], [0, 1, 2])
        self.assertEqual((separators[-1]["kind"], len(separators[-1]["hex"])), ("eod", 2 * separators[-1]["size"]))
        self.assertRegex(self.dump("--separators"), r"before 1:1 +conditions .* data set 0, ")

    def test_servo_words_spell_the_media_identifier(self):
        servo = self.json("dump", self.image, "--servo", "--lpos", 1000)
        self.assertEqual([word["lpos"] for word in servo["words"]], list(range(1000, 1036)))
        symbols = [word["manufacturer_symbol"] for word in servo["words"]]
        digits = symbols[symbols.index(14) + 1:][:17]
        self.assertEqual(sum(digit * 14**i for i, digit in enumerate(digits)), int(servo["media_id"], 16))

    def test_a_damaged_image_shows_what_is_left_and_stays_as_it_is(self):
        self.reelfs("damage", self.image, "--scratch", "across", "--at", "0:1", "--length", 64, "--cm", "--force")
        os.truncate(self.image, self.image.stat().st_size - 10)
        before = self.image.read_bytes()
        self.assertEqual(self.objects()[:3], [("record", 3, 102400), ("unreadable object", 5, 0), ("record", 2, 102400)])
        shown = self.json("dump", self.image, "--data-set", "0:1")
        self.assertEqual((shown["readable"], shown["dsit"]), (False, None))
        self.assertEqual(self.dump("--record", "0:5", status=1), "")
        for view in ("--separators", "--servo"):
            self.assertTrue(self.dump(view))
        self.assertEqual(self.image.read_bytes(), before)

    def test_what_is_not_there_is_named(self):
        for words, saying in [("--record 0:12", "no record 0:12"), ("--record 0:11", "filemark"), ("-p 2", "no partition 2"),
                              ("--data-set 0:3", "no data set 0:3"), ("--servo --lpos 99999999999", "LPOS")]:
            self.refused("dump", self.image, *words.split(), saying=saying)
        for words in ("--record 5", "--record c:1", "--data-set 0:x", "--encoded", "--lpos 1", "--servo --separators"):
            self.refused("dump", self.image, *words.split(), saying=words.split()[0], status=2)

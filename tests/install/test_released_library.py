"""Programs that were linked to a released libtapecore run with this one."""

import re
import shutil
from pathlib import Path

from harness import REELFS, ROOT, Case

RELEASED = Path(__file__).with_name("released")
LIBRARY = Path(REELFS).parents[1] / "tapecore/libtapecore.so"
INCOMPATIBLE = 4


class ReleasedLibrary(Case):
    def compare(self, description):
        """Types that no public header defines may change, and calls may be added."""
        headers = self.dir / "headers"
        headers.mkdir(exist_ok=True)
        for header in ROOT.glob("tapecore/*.h"):
            shutil.copy(header, headers)
        current = self.command("abidw", "--headers-dir", headers, "--drop-private-types", "--no-architecture", LIBRARY)
        (self.dir / "current.abi").write_text(current.stdout)
        return self.command("abidiff", "--no-added-syms", description, "current.abi", status=None)

    def test_every_released_call_and_type_is_unchanged(self):
        descriptions = sorted(RELEASED.glob("*.abi"))
        self.assertTrue(descriptions)
        for description in descriptions:
            with self.subTest(description.name):
                done = self.compare(description)
                self.assertEqual(done.returncode, 0, done.stdout + done.stderr)

    def test_the_comparison_sees_a_grown_struct_a_renumbered_constant_and_a_missing_call(self):
        released = (RELEASED / "1.0.0.abi").read_text()
        for name, old, new in [("tape_blank", r"(name='tape_blank' size-in-bits=')\d+", r"\g<1>64"),
                               ("TAPE_ZSTD", r"(name='TAPE_ZSTD' value=')1", r"\g<1>7"),
                               ("tape_gone", r"'tape_erase'", "'tape_gone'")]:
            with self.subTest(name):
                (self.dir / "other.abi").write_text(re.sub(old, new, released))
                done = self.compare("other.abi")
                self.assertTrue(done.returncode & INCOMPATIBLE, done.stderr)
                self.assertIn(name, done.stdout)

    def test_the_constants_that_no_call_names_keep_their_values(self):
        constants = [line.split() for line in (RELEASED / "constants.txt").read_text().splitlines()]
        source = "".join(f'#include "tapecore/{header.name}"\n' for header in ROOT.glob("tapecore/*.h"))
        source += "".join(f'_Static_assert({name} == {value}, "{name}");\n' for name, value in constants)
        self.command("cc", "-I", ROOT, "-fsyntax-only", "-xc", "-", input=source)

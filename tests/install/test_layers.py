"""The layers call only downwards, and keep their state to themselves."""

import runpy
from pathlib import Path

from harness import REELFS, ROOT, Case

LAYERS = runpy.run_path(str(ROOT / "tests/layers"))
BUILD = Path(REELFS).parents[1]


class Layers(Case):
    def test_the_build_has_no_ring_no_call_upwards_and_no_use_of_a_private_header(self):
        self.assertEqual(LAYERS["faults"](BUILD), [])

    def test_a_call_back_up_would_be_seen(self):
        calls = LAYERS["calls_of"](LAYERS["objects_of"](BUILD)[1])
        self.assertIn("tapecore/recording/catalog.c", calls["tapecore/stream/writer.c"])
        calls["tapecore/recording/catalog.c"]["tapecore/stream/writer.c"] = "writer_drain"
        found = "\n".join(LAYERS["faults_in_calls"](calls))
        self.assertRegex(found, "ring: .*recording/catalog.c .*stream/writer.c")
        self.assertIn("catalog.c calls up to writer_drain", found)

    def test_a_private_header_would_be_seen(self):
        for source, header in [("tapecore/drive/load.c", "tapecore/stream/state.h"),
                               ("fs/fuse/files.c", "fs/volume/state.h"),
                               ("tapecore/scsi/target.c", "tapecore/stream/stream.h")]:
            self.assertEqual(LAYERS["faults_in_includes"](source, f'#include "{header}"'),
                             [f"{source} includes {header}"])

"""How a library's costs grow with its slots."""

import re
import subprocess
import sys
import time
from contextlib import ExitStack

from measuring import medians, seconds, table, timed
from rivals import BUILD, REELFS, run

sys.path.insert(0, str(BUILD.parent / "tests/system"))

SIZES = [100, 1000]


class Session(ExitStack):
    """What Libiscsi asks of a test case."""

    addCleanup = ExitStack.callback


def start_and_ask(library):
    from libiscsi import Libiscsi
    start = time.perf_counter()
    with subprocess.Popen([REELFS, "serve", library, "--listen", "127.0.0.1:0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            with Session() as session:
                session.port = int(re.search(r":(\d+)$", server.stdout.readline())[1])
                host = Libiscsi(session)

                def command(cdb, expect=0):
                    return host.command(bytes.fromhex(cdb), expect=expect, lun=1)

                command("00")
                assert len(command("b8 12 0000 ffff 00 010000", 1 << 16).data) == 16 + 52 * int(library.name)
                figures = {"Start the server, log in, and read every element's status": {"s": time.perf_counter() - start}}
                start = time.perf_counter()
                assert not any(command(cdb).status for cdb in ("a5 00 0000 03e8 01f4", "a5 00 0000 01f4 03e8"))
                return figures | {"Move a cartridge into a drive and back": {"s": time.perf_counter() - start}}
        finally:
            server.terminate()


def growth(place, directory, inputs, runs):
    def measure(slots):
        library = directory / str(slots)
        run("rm", "-rf", library)
        figures = {"`library create`": timed(run, REELFS, "library", library, "create", "--slots", slots),
                   "`library status`": timed(lambda: run(REELFS, "library", library, "status", stdout=subprocess.DEVNULL))}
        return figures | start_and_ask(library)

    table(f"A library with every slot full, on {place}", ["Work", *(f"{slots:,} slots" for slots in SIZES), "Growth"],
          [[work, *(seconds(by[slots]["s"]) for slots in SIZES), f"{by[SIZES[1]]['s'] / by[SIZES[0]]['s']:.1f}x"]
           for work, by in medians(runs, SIZES, measure).items()])

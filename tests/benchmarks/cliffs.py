"""Uses that must not cost many times what the ordinary one does."""

import os
import random
import statistics
import subprocess
import time

from measuring import medians, seconds, table
from rivals import BUILD, Reelfs, run

MIB = 1 << 20


def cost_of_reading(rival, names):
    with rival.mounted() as mnt:
        run("cat", *names, cwd=mnt)
    return {"read": {"cpu_s": rival.usage.cpu_s}}


def rows_against_first(costs):
    first = next(iter(costs.values()))["cpu_s"]
    return [[name, seconds(figures["cpu_s"]), f"{figures['cpu_s'] / first:.2f}x"] for name, figures in costs.items()]


def many_writers(place, directory, runs):
    rival = Reelfs(directory)

    def measure(writers):
        names = [str(number) for number in range(writers)]
        rival.format()
        with rival.mounted() as mnt:
            files = [os.open(mnt / name, os.O_WRONLY | os.O_CREAT) for name in names]
            for turn in range(512 * MIB // 8192):
                os.write(files[turn % writers], os.urandom(8192))
            for file in files:
                os.close(file)
        return cost_of_reading(rival, names)

    table(f"Reading 512 MiB that was written 8 KiB at a time to each file in turn, on {place}",
          ["Writers", "Daemon's CPU", "Of one writer"],
          rows_against_first(medians(runs, [1, 2, 8, 128, 129, 300, 1000], measure)["read"]))


def out_of_order(place, directory, runs):
    rival, names = Reelfs(directory, "--type", "lto8"), [f"{number:05}" for number in range(8000)]
    random.Random(1).shuffle(names)
    rival.format()
    with rival.mounted() as mnt:
        for name in names:
            (mnt / name).write_bytes(os.urandom(16384))
    orders = {"of the tape": names[:1500], "random": sorted(names)[:1500]}
    table(f"Reading 1,500 of 8,000 files of 16 KiB on lto8, on {place}", ["Order", "Daemon's CPU", "Of the tape's"],
          rows_against_first(medians(runs, orders, lambda order: cost_of_reading(rival, orders[order]))["read"]))


def during_an_index(place, directory, runs):
    rival = Reelfs(directory)
    rival.format()
    run(BUILD / "tests/benchmarks/populate", rival.store, 150000, 100, 8)

    def measure(_):
        waits = []
        with rival.mounted() as mnt:
            (mnt / "changed").write_text("changed")
            os.stat(mnt / "deep")  # Linux locks the top directory for as long as its attribute is being set.
            start = time.perf_counter()
            with subprocess.Popen(["setfattr", "-n", "user.ltfs.sync", "-v", "1", mnt]) as syncing:
                while syncing.poll() is None:
                    asked, place_in_tree = time.perf_counter(), mnt / f"deep/deep/d{len(waits) % 1500:07}"
                    (place_in_tree / os.listdir(place_in_tree)[0]).read_bytes()
                    waits.append(time.perf_counter() - asked)
            return {"index": {"s": time.perf_counter() - start, "median": statistics.median(waits), "longest": max(waits)}}

    table(f"Listing a directory and reading a file while an index of 150,000 files is written, on {place}",
          ["The index", "Median wait", "Longest wait"],
          [[seconds(value) for value in medians(runs, [rival], measure)["index"][rival].values()]])


def cliffs(place, directory, inputs, runs):
    for measure in many_writers, out_of_order, during_an_index:
        measure(place, directory, runs)

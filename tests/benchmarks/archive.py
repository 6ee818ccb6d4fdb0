"""Keeping an archive: copy beside cp -a, hashes, and find beside find(1)."""

import os
import subprocess

from against_reference import system_tar
from measuring import medians, mib, seconds, table, timed
from rivals import BUILD, REELFS, Reelfs, run
from scaling import write_bytes


def populate(rival, files, per_directory, size):
    rival.format()
    run(BUILD / "tests/benchmarks/populate", rival.store, files, per_directory, size)


def copying(place, directory, inputs, runs):
    source, target, rows = Reelfs(directory, name="source"), Reelfs(directory, name="target"), []

    def by_copy():
        run(REELFS, "copy", source.store, target.store)

    def by_cp():
        target.format()
        with source.mounted() as old, target.mounted() as new:
            run("cp", "-a", f"{old}/.", new)

    def measure(way):
        target.remove()
        return {"copy": timed(way)}

    for name, fill in [("1 GiB of random data", lambda mnt: write_bytes(mnt, 1024)),
                       ("The tar", lambda mnt: run("cp", system_tar(inputs), mnt)),
                       ("/usr/include", lambda mnt: run("cp", "-a", "/usr/include", mnt))]:
        source.format()
        with source.mounted() as mnt:
            fill(mnt)
        copy, cp = medians(runs, [by_copy, by_cp], measure)["copy"].values()
        rows.append([name, seconds(copy["s"]), seconds(cp["s"]), f"{cp['s'] / copy['s']:.2f}x",
                     f"{copy['cpu_s']:.2f} / {cp['cpu_s']:.2f} s"])
    table(f"Copying a volume, on {place}", ["Files", "copy, verified", "cp -a", "Speed", "CPU time"], rows)


def peak_bytes(*words):
    process = subprocess.Popen([str(word) for word in words], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"bench: {words} failed")
    return usage.ru_maxrss * 1024


def copy_memory(place, directory, inputs, runs):
    source, target, rows = Reelfs(directory, name="source"), Reelfs(directory, name="target"), []
    for files, per_directory in [(100000, 100), (300000, 100), (1000000, 100), (3000000, 100), (1000000, 1000000)]:
        populate(source, files, per_directory, 8)
        target.remove()
        peaks = []
        time = timed(lambda: peaks.append(peak_bytes(REELFS, "copy", source.store, target.store)))
        rows.append([f"{files:,} in {files // per_directory:,}", seconds(time["s"]), mib(peaks[0])])
    table(f"Copying many small files, once, on {place}", ["Files in directories", "Time", "Peak memory"], rows)

"""Keeping an archive: copy beside cp -a, hashes, and find beside find(1)."""

import os
import subprocess

from against_reference import system_tar
from measuring import medians, mib, seconds, table, timed
from rivals import BUILD, REELFS, Reelfs, run
from scaling import write_bytes


def populate(rival, files, per_directory, *words):
    rival.format()
    run(BUILD / "tests/benchmarks/populate", rival.store, files, per_directory, *words)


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
    for files, per_directory, *order in [(100000, 100), (300000, 100), (1000000, 100), (3000000, 100), (1000000, 1000000, "shuffled")]:
        populate(source, files, per_directory, 8, *order)
        target.remove()
        peaks = []
        time = timed(lambda: peaks.append(peak_bytes(REELFS, "copy", source.store, target.store)))
        rows.append([", ".join([f"{files:,} in {files // per_directory:,}", *order]), seconds(time["s"]), seconds(time["cpu_s"]), mib(peaks[0])])
    table(f"Copying many small files, once, on {place}", ["Files in directories", "Time", "CPU time", "Peak memory"], rows)


def hashing(place, directory, inputs, runs):
    rival = Reelfs(directory)

    def write(options):
        with rival.mounted(*options) as mnt:
            write_bytes(mnt, 1024)

    def measure(options):
        rival.format()
        return {"write": timed(write, options), "check": timed(run, REELFS, "check", rival.store)}

    ways = [()] + [("-o", f"hash={kind}") for kind in ("md5", "sha1", "sha256", "sha512")]
    times = medians(runs, ways, measure)
    table(f"Hashing 1 GiB of random data, on {place}", ["Mount", "Write", "Check"],
          [[" ".join(way) or "plain", seconds(times["write"][way]["s"]), seconds(times["check"][way]["s"])] for way in ways])


def finding(place, directory, inputs, runs):
    """The same 10,000 files in 100 directories on each of 100 cartridges, and in 100 trees."""
    library, trees, rival = directory / "library", directory / "trees", Reelfs(directory)
    library.mkdir()
    trees.mkdir()
    populate(rival, 10000, 100, 8)
    run(REELFS, "copy", rival.store, directory / "hashed", "--hash", "sha256")
    run(REELFS, "extract", rival.store, directory / "tree")
    rows = []
    for number in range(100):
        run("cp", "-r", "--attributes-only", directory / "tree", trees / f"T{number:05}")
    for title, image in ("no hashes", rival.store), ("sha256", directory / "hashed"):
        for number in range(100):
            run("cp", image, library / f"T{number:05}.tape")
        for ours, theirs in [(["--name", "*04711"], ["-name", "*04711"]), (["--path", "*/d0000047/*"], ["-path", "*/d0000047/*"]),
                             ([], []), (["--hash", "00" * 32], None)]:
            ways = [(REELFS, "find", *ours, library)] + ([("find", trees, *theirs)] if theirs is not None else [])
            first, *second = medians(runs, ways, lambda way: {"find": timed(run, *way)})["find"].values()
            rows.append([title, ours[0] if ours else "everything", seconds(first["s"]), f"{first['cpu_s']:.2f} s",
                         *([seconds(second[0]["s"]), f"{second[0]['s'] / first['s']:.2f}x"] if second else ["", ""])])
    table(f"Searching 100 cartridges of 10,000 files, on {place}", ["Files with", "Search", "reelfs find", "Its CPU time", "find", "Speed"], rows)

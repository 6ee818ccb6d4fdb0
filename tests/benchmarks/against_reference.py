"""reelfs beside the reference implementation and a plain directory."""

import json
import os
import subprocess
import time

from measuring import medians, mib, seconds, table, timed
from rivals import BUILD, REELFS, Floor, Plain, Reelfs, Reference, run

GIB = 1 << 30
TREE = "/usr/include"


def with_others(directory, *ours):
    return [*ours, *([Reference(directory)] if Reference.is_installed() else []), Plain(directory)]


def with_floors(source, *ours):
    return [rival for one in ours for rival in (one, Floor(one, source.stat().st_size))]


def report(title, results):
    rows = []
    for work, by_rival in results.items():
        reference = next((figures["s"] for rival, figures in by_rival.items() if rival.name == "reference"), None)
        rows += [[work, rival.name, seconds(figures["s"]), f"{reference / figures['s']:.2f}x" if reference else "",
                  seconds(figures["cpu_s"]) if "cpu_s" in figures else "",
                  f"{figures['serving']:.0%}" if "serving" in figures and isinstance(rival, Reelfs) else "",
                  mib(figures.get("peak")), mib(figures.get("size"))]
                 for rival, figures in by_rival.items()]
    table(title, ["Work", "By", "Time", "Speed", "CPU", "Serving thread", "Peak memory", "Size"], rows)


def cycle(rival, action):
    """From before the mount until all is on the host's disk."""
    def whole():
        with rival.mounted() as mnt:
            action(mnt)
        run("sync", "-f", rival.store)

    figures = timed(whole)
    return {**figures, "peak": rival.usage.peak_bytes, "serving": rival.usage.serving_s / figures["cpu_s"]}


def write_then_read(write, read, with_dead_channel=False):
    def measure(rival):
        rival.format()
        results = {"write": {**cycle(rival, write), "size": rival.size()}, "read": cycle(rival, read)}
        if rival.name == "reelfs" and with_dead_channel:
            run(REELFS, "damage", rival.store, "--channel", 3, "--force")
            results["read, one channel dead"] = cycle(rival, read)
        rival.remove()
        return results

    return measure


def one_file(source, with_dead_channel):
    def write(mnt):
        run("cp", "--sparse=never", "--reflink=never", source, mnt / "file")

    def read(mnt):
        run("dd", f"if={mnt / 'file'}", "of=/dev/null", "bs=1M")

    return write_then_read(write, read, with_dead_channel)


def random_file(inputs):
    source = inputs / "random"
    if not source.exists():
        with open(source, "wb") as file:
            # In small pieces, since a child's peak memory counts from this process's.
            for _ in range(2 * GIB >> 20):
                file.write(os.urandom(1 << 20))
    return source


def random_data(place, directory, inputs, runs):
    source = random_file(inputs)
    ours = with_floors(source, Reelfs(directory), Reelfs(directory, "--modulation", "none"))
    report(f"2 GiB of random data, on {place}", medians(runs, with_others(directory, *ours), one_file(source, True)))


def system_tar(inputs):
    source = inputs / "system.tar"
    if not source.exists():
        run("sh", "-c", f"tar -C /usr --sort=name -cf - include bin sbin lib share | head -c {GIB} > {source}")
    return source


def system_files(place, directory, inputs, runs):
    source = system_tar(inputs)
    ours = [Reelfs(directory), Reelfs(directory, "--compression", "zstd")]
    report(f"A {mib(source.stat().st_size)} tar of system files, on {place}",
           medians(runs, with_others(directory, *with_floors(source, *ours)), one_file(source, False)))
    print()
    for rival in ours:
        rival.format()
        cycle(rival, lambda mnt: run("cp", source, mnt))
        facts = json.loads(run(REELFS, "info", "--json", rival.store, stdout=subprocess.PIPE).stdout)["cartridge"]
        print(f"Ratio of {facts['compression']}: {facts['compression_ratio']:.2f}")
        rival.remove()


def small_files(place, directory, inputs, runs):
    def write(mnt):
        # The reference refuses some of what -a sets, and rsync then ends with 23.
        run("sh", "-c", f"rsync -a {TREE} {mnt}/ || [ $? = 23 ]")

    measure = write_then_read(write, lambda mnt: run("sh", "-c", f"tar -C {mnt} -cf - . | cat"))
    count = sum(len(files) for _, _, files in os.walk(TREE))
    report(f"rsync -a of {TREE} ({count} files), and tar of it, on {place}",
           medians(runs, with_others(directory, Reelfs(directory)), measure))


def million_files(place, directory, inputs, runs):
    ours = Reelfs(directory)
    ours.format()
    run(BUILD / "tests/benchmarks/populate", ours.store, 1000000, 1000)
    rivals = with_others(directory, ours)[:-1]
    for rival in rivals[1:]:
        run(REELFS, "export", ours.store, rival.store)

    def measure(rival):
        start = time.perf_counter()
        with rival.mounted() as mnt:
            os.stat(mnt / "deep/deep/d0000999/f0999999")
            mounted = time.perf_counter()
            peak = rival.peak_bytes()
            (mnt / f"added {start}").write_text("one more")
        run("sync", "-f", rival.store)
        return {"mount and stat": {"s": mounted - start, "peak": peak},
                "add one file and unmount": {"s": time.perf_counter() - mounted, "peak": rival.usage.peak_bytes}}

    report(f"A million files, on {place}", medians(runs, rivals, measure))
    for rival in rivals:
        rival.remove()

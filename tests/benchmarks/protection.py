"""What C3 and encryption cost, each beside an image without it; and par2 beside C3."""

import os
import shutil
import subprocess

from against_reference import cycle, one_file, random_file, system_tar
from measuring import medians, mib, seconds, table, timed
from rivals import REELFS, Reelfs, run

MIB = 1 << 20
SAMPLE_BYTES = 256 * MIB


def costs(title, source, rivals, runs):
    """Each rival against the first."""
    table(title, ["Work", "By", "Time", "Speed", "CPU", "Peak memory", "Size"],
          [[work, rival.name, seconds(figures["s"]), f"{by[rivals[0]]['s'] / figures['s']:.2f}x", seconds(figures["cpu_s"]),
            mib(figures["peak"]), f"{figures['size'] / by[rivals[0]]['size']:.3f}x" if "size" in figures else ""]
           for work, by in medians(runs, rivals, one_file(source, False)).items() for rival, figures in by.items()])


def longest_hole(path, heals):
    """In the middle of the file, to a quarter of a MiB. `heals` may change the file."""
    whole, low, high = path.with_name("whole"), 0, 256
    shutil.copyfile(path, whole)
    while high - low > 1:
        quarters = (low + high) // 2
        shutil.copyfile(whole, path)
        with open(path, "r+b") as file:
            file.seek(whole.stat().st_size // 2)
            file.write(bytes(quarters * MIB // 4))
        low, high = (quarters, high) if heals() else (low, quarters)
    whole.unlink()
    return f"{low / 4} MiB"


def succeeds(*words):
    return not subprocess.run([str(word) for word in words], capture_output=True, check=False).returncode


def beside_par2(directory, inputs):
    sample, rows = directory / "sample", []
    run("sh", "-c", f"head -c {SAMPLE_BYTES} {random_file(inputs)} > {sample}")
    for options in ("--parity", "0"), (), ("--longest-hole", "16M"):
        rival = Reelfs(directory, "--modulation", "none", *options)
        rival.format()
        writing = cycle(rival, lambda mnt: run("cp", sample, mnt))
        size = rival.size()
        hole = longest_hole(rival.store, lambda: succeeds(REELFS, "extract", rival.store, directory / "out", "--force"))
        rows.append([rival.name, f"{size / SAMPLE_BYTES:.2f}", seconds(writing["s"]), hole])
        rival.remove()
    if not shutil.which("par2"):
        print("par2 is not on PATH, so it is left out.")
    for percent in (5, 10) if shutil.which("par2") else ():
        run("sh", "-c", f"head -c {SAMPLE_BYTES} {random_file(inputs)} > {sample}")
        making = timed(run, "par2", "create", "-q", f"-r{percent}", sample)
        volumes = list(directory.glob("sample*.par2"))
        size = SAMPLE_BYTES + sum(volume.stat().st_size for volume in volumes)
        # Status 1 is its word for damage that it can repair.
        hole = longest_hole(sample, lambda: subprocess.run(["par2", "verify", "-q", f"{sample}.par2"], capture_output=True,
                                                           check=False).returncode == 1)
        rows.append([f"par2 -r{percent}", f"{size / SAMPLE_BYTES:.2f}", seconds(making["s"]), hole])
        run("rm", *volumes)
    table(f"{mib(SAMPLE_BYTES)} of random data, once", ["By", "Size", "Making it", "Longest hole healed"], rows)


def parity(place, directory, inputs, runs):
    rivals = [Reelfs(directory, "--parity", "0"), Reelfs(directory), Reelfs(directory, "--longest-hole", "256M")]
    costs(f"C3, with 2 GiB of random data, on {place}", random_file(inputs), rivals, runs)
    beside_par2(directory, inputs)


def encryption(place, directory, inputs, runs):
    key = directory / "key"
    key.write_text(os.urandom(32).hex())
    rivals = [Reelfs(directory), Reelfs(directory, "--key-file", key, name="encrypted")]
    for title, source in ("2 GiB of random data", random_file(inputs)), ("the tar of system files", system_tar(inputs)):
        costs(f"Encryption, with {title}, on {place}", source, rivals, runs)

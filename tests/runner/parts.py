"""The parts of the suite. Each builds what it needs, and returns its jobs."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from jobs import Job

ROOT = Path(__file__).resolve().parents[2]
UNITTEST_TAP = Path(__file__).with_name("unittest_tap.py")

# What runs under ThreadSanitizer: the unit tests that keep the worker pool busy, and system tests by their names.
CONCURRENT_UNITS = ["unit/codec_base", "unit/codec_outbox", "unit/drive_tape", "unit/drive_time"]
CONCURRENT_WORDS = ["concurrent", "at_once"]

Part = Callable[[], list[Job]]


def quietly(*words: str | Path, **environment: str) -> None:
    subprocess.run(words, cwd=ROOT, env=os.environ | environment, check=True, text=True, errors="replace",
                   stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def configure(name: str, *options: str, **environment: str) -> Path:
    build = ROOT / name
    again = ["--reconfigure"] if (build / "build.ninja").exists() else []
    quietly("meson", "setup", *again, build, "-Dtests=true", "-Dwerror=true", *options, **environment)
    return build


def configure_sanitized(name: str, sanitizers: str) -> Path:
    """With clang, since gcc's UndefinedBehaviorSanitizer ignores log_path beside AddressSanitizer."""
    return configure(name, f"-Db_sanitize={sanitizers}", "-Db_lundef=false", "-Dlibrary=false", "-Dbuildtype=plain",
                     "-Dc_args=-O1 -gline-tables-only -fno-sanitize-recover=all", CC="clang")


def unit_jobs(build: Path) -> list[Job]:
    tests = json.loads((build / "meson-info/intro-tests.json").read_text())
    return [Job(f"unit/{test['name']}", test["cmd"], test["env"], Path(test["workdir"] or build)) for test in tests]


def python_jobs(directory: str, build: Path, *keywords: str) -> list[Job]:
    """A job for each module; with keywords, only for the tests whose names have one."""
    environment = {"REELFS": str(build / "tools/reelfs"), "PYTHONPATH": str(ROOT / "tests/system")}
    filters = [word for keyword in keywords for word in ("-k", keyword)]
    return [Job(f"{directory}/{path.stem}", [sys.executable, "-B", str(UNITTEST_TAP), *filters, path.stem],
                environment, path.parent)
            for path in sorted((ROOT / "tests" / directory).glob("test_*.py"))
            if not keywords or any(keyword in test_names(path) for keyword in keywords)]


def test_names(module: Path) -> str:
    return module.stem + "".join(line for line in module.read_text().splitlines() if "def test_" in line)


def normal() -> list[Job]:
    build = configure("build")
    quietly("ninja", "--quiet", "-C", build)
    return python_jobs("system", build) + python_jobs("install", build) + python_jobs("runner", build) + unit_jobs(build)


def asan() -> list[Job]:
    build = configure_sanitized("build-asan", "address,undefined")
    quietly("ninja", "--quiet", "-C", build)
    return python_jobs("system", build) + unit_jobs(build)


def tsan() -> list[Job]:
    build = configure_sanitized("build-tsan", "thread")
    by_name = {job.name: job for job in unit_jobs(build)}
    units = [by_name[name] for name in CONCURRENT_UNITS]
    quietly("ninja", "--quiet", "-C", build, "tools/reelfs", "tests/failing_reads.so",
            *(Path(job.command[0]).relative_to(build) for job in units))
    return python_jobs("system", build, *CONCURRENT_WORDS) + units


def fuzz() -> list[Job]:
    """The script builds for itself, and leaves its own reports."""
    return [Job("fuzz/targets", [str(ROOT / "tests/fuzz/run")], {}, ROOT, speaks_tap=False)]


def guest() -> list[Job]:
    build = configure("build")
    quietly("ninja", "--quiet", "-C", build, "tools/reelfs")
    if platform.machine() == "x86_64":
        quietly("tools/packages", "install", "guest")
        quietly("tests/guest/unpack", "build-guest")
    return python_jobs("guest", build)


def release() -> list[Job]:
    return python_jobs("release", ROOT / "build")


PARTS: dict[str, Part] = {"normal": normal, "asan": asan, "fuzz": fuzz, "tsan": tsan, "guest": guest,
                          "release": release}
DEFAULT_PARTS = ["normal"]

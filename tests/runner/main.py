"""Usage: tests/run [PART...] [TEST...]

Parts; without arguments, the first:
  normal    unit, system and installation tests, built with warnings as errors
  asan      unit and system tests under AddressSanitizer and UndefinedBehaviorSanitizer
  fuzz      each fuzz target, briefly
  tsan      the concurrent tests under ThreadSanitizer
  guest     tape software in an emulated Linux, attached to `reelfs serve`
  release   the source tarball, a clone and the Debian package, each built afresh

A TEST is any piece of a name that a run prints, such as unit, drive_ or system/test_mt, or one
system test, such as test_mt.CLASS.METHOD. Tests without a part are those of the normal part.
"""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from jobs import Job, Outcome, Supervisor
from parts import DEFAULT_PARTS, PARTS, Part

# A system test often waits, for a daemon or for the disk.
WORKERS = len(os.sched_getaffinity(0)) + 1


@dataclass
class Progress:
    """What has become of one part."""

    name: str
    build_s: float = 0
    outcomes: list[Future[Outcome]] = field(default_factory=list)


def select(jobs: list[Job], patterns: list[str]) -> list[Job]:
    if not patterns:
        return jobs
    chosen = [job for job in jobs if any(pattern in job.name for pattern in patterns)]
    for pattern in patterns:
        module = pattern.split("/")[-1].split(".")[0]
        if "." in pattern:
            chosen += [job.narrowed(pattern.split("/")[-1]) for job in jobs if job.name.endswith("/" + module)]
    return chosen


class Run:
    def __init__(self) -> None:
        self.supervisor = Supervisor()
        self.pool = ThreadPoolExecutor(WORKERS)
        self.free_workers = threading.Semaphore(WORKERS)
        self.parts: list[Progress] = []

    def _work(self, part: str, job: Job) -> Outcome:
        try:
            outcome = self.supervisor.run(job)
            print(outcome.describe(f"{part} {job.name}"), end="", flush=True)
            return outcome
        finally:
            self.free_workers.release()

    def start(self, name: str, part: Part, patterns: list[str]) -> None:
        """Returns once the last job has started, so that the next build uses the cores that fall idle."""
        progress = Progress(name)
        self.parts.append(progress)
        print(f"== {name}: building", flush=True)
        started = time.monotonic()
        try:
            jobs = select(part(), patterns)
        except subprocess.CalledProcessError as failure:
            print(f"{failure.output}FAIL {name} build", flush=True)
            progress.outcomes.append(self.pool.submit(Outcome, failures=["build"]))
            jobs = []
        progress.build_s = time.monotonic() - started
        for job in jobs:
            self.free_workers.acquire()
            progress.outcomes.append(self.pool.submit(self._work, name, job))

    def finish(self) -> int:
        self.pool.shutdown()
        outcomes = [(part.name, future.result()) for part in self.parts for future in part.outcomes]
        if not outcomes:
            print("tests/run: no test has such a name; see 'tests/run --help'", file=sys.stderr)
            return 2
        for part in self.parts:
            tests_s = sum(future.result().processor_s for future in part.outcomes)
            print(f"== {part.name}: {part.build_s:.0f} s to build, {tests_s:.0f} s of processor time to test")
        failures = [f"{name} {failure}" for name, outcome in outcomes for failure in outcome.failures]
        for failure in failures:
            print(f"failed: {failure}")
        passed = sum(outcome.passed for _, outcome in outcomes)
        skipped = sum(len(outcome.skips) for _, outcome in outcomes)
        print(f"{passed} passed, {len(failures)} failed, {skipped} skipped")
        return 1 if failures else 0


def main(words: list[str]) -> int:
    if "--help" in words or "-h" in words:
        print(__doc__, end="")
        return 0
    patterns = [word for word in words if word not in PARTS]
    names = [word for word in words if word in PARTS] or (["normal"] if patterns else DEFAULT_PARTS)
    run = Run()
    try:
        for name in names:
            run.start(name, PARTS[name], patterns)
        return run.finish()
    except KeyboardInterrupt:
        run.supervisor.stop()
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

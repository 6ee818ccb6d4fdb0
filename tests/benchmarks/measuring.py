"""Alternating runs, their medians, and tables of them."""

import resource
import statistics
import time
from collections import defaultdict

from warm_memory import warmth


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(action, *arguments):
    """Wall time, and the CPU time of all processes that ended meanwhile."""
    cpu_s, start = children_cpu_s(), time.perf_counter()
    action(*arguments)
    return {"s": time.perf_counter() - start, "cpu_s": children_cpu_s() - cpu_s}


def medians(runs, subjects, measure):
    """`measure(subject)` gives {work: {figure: value}}. The result is {work: {subject: {figure: median}}}."""
    samples = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for _ in range(runs):
        warmth.renew()
        for subject in subjects:
            for work, figures in measure(subject).items():
                for figure, value in figures.items():
                    samples[work][subject][figure].append(value)
    return {work: {subject: {figure: statistics.median(values) for figure, values in figures.items()}
                   for subject, figures in by_subject.items()} for work, by_subject in samples.items()}


def seconds(value):
    return f"{value * 1000:.3g} ms" if value < 0.5 else f"{value:.2f} s"


def mib(value):
    return f"{value / 2**20:.0f} MiB" if value else ""


def table(title, columns, rows):
    print(f"\n## {title}\n")
    for row in [columns, ["---"] * len(columns), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)

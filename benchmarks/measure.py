"""Running a command and taking its wall time, CPU time and peak memory."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = ROOT / "benchmarks/tools"
WORK = Path(os.environ.get("BENCHMARK_DIR", ROOT / "benchmarks/work")).resolve()
THREADS = 2
ROUNDS = int(os.environ.get("BENCHMARK_ROUNDS", 3))


@dataclass(frozen=True)
class Run:
    wall: float
    cpu: float
    megabytes: float
    folder: Path

    @property
    def gfa(self):
        return self.folder / "out.gfa"

    @property
    def summary(self):
        return json.loads((self.folder / "out.json").read_text())

    def __str__(self):
        return f"{self.wall:.1f} / {self.cpu:.1f} / {self.megabytes:,.0f}"


def bubblebase(*arguments):
    return ["bubblebase", *arguments, "-t", THREADS, "-o", "out.gfa", "--summary", "out.json"]


def measure(command, name="scratch", environment=None):
    """Run in an empty folder of that name. CPU time includes child processes.

    A run that had to compile is repeated, unless it was given an environment of its own.
    """
    folder = WORK / "runs" / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    timed = ["/usr/bin/time", "-o", "usage", "-f", "%e %U %S %M", *map(str, command)]
    with (folder / "log").open("w") as log:
        env = os.environ | (environment or {})
        if subprocess.run(timed, cwd=folder, stdout=log, stderr=log, env=env).returncode:
            sys.exit(f"{command[0]} failed: see {log.name}")
    if environment is None and b"Compiling for this machine" in (folder / "log").read_bytes():
        return measure(command, name, {})
    wall, user, system, kilobytes = map(float, (folder / "usage").read_text().split())
    return Run(wall, user + system, kilobytes / 1024, folder)


def alternate(commands, rounds=ROUNDS):
    """Run the named commands in turn, round after round, so that all meet the same conditions."""
    runs = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            runs[name].append(measure(command, name))
    return runs


def at_once(commands):
    """For CPU times alone. No drift of the machine can come between commands that run together."""
    with ThreadPoolExecutor(len(commands)) as pool:
        return list(pool.map(measure, commands.values(), commands))


def median(runs):
    fields = ("wall", "cpu", "megabytes")
    return replace(runs[-1], **{f: statistics.median(getattr(r, f) for r in runs) for f in fields})


def ratio(ours, theirs, field="wall"):
    """The median of the ratios within each round, and their range."""
    ratios = sorted(
        getattr(a, field) / getattr(b, field) for a, b in zip(ours, theirs, strict=True)
    )
    return f"**{statistics.median(ratios):.2f}** ({ratios[0]:.2f} to {ratios[-1]:.2f})"


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print(
        "|", " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells), "|", flush=True
    )

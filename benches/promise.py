#!/usr/bin/env python3
"""Measures the latency promise and the writes on the `paper` preset, and the cost of `verify`.

`cost` and `steering` are the tables of docs/latency.md, and the others cover every program.
It fails if a checkpoint under the hard bound is late.
"""

import argparse
import functools
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

# For each program, the arguments with which it outlasts the longest epoch.
PROGRAMS = {
    "sort": "rounds=20",
    "hot": "steps=12M",
    "swaps": "steps=250k",
    "stencil": "steps=105",
    "pipeline": "items=12k",
    "kv": "steps=360k",
    "adversary": "passes=12",
}
LATENCIES = [0.25, 0.5, 1, 2, 3, 4, 5]
# The programs, and the CLs in ms, at which the hard bound is under most strain.
COST_POINTS = [
    ("swaps", 1),
    ("swaps", 2),
    ("adversary", 1),
    ("adversary", 2),
    ("kv", 0.25),
    ("stencil", 0.25),
]
Results = dict[str, Any]


@functools.cache
def run(jass: str, arguments: str) -> Results:
    """The JSON of one command, with the CPU time that it took."""
    command, *rest = arguments.split()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "results.json"
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        words = [jass, command, "--quiet", "--json", str(file), *rest]
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        return {**json.loads(file.read_text()), "cpu_seconds": seconds}


def point(
    jass: str, program: str, bound: str, latency: float, epoch: float, stop: str = ""
) -> Results:
    flags = f"--set checkpoint.bound={bound} --latency {latency}ms --epoch {epoch}ms {stop}"
    return run(jass, f"run {flags} --workload {program}")


def longest(jass: str, program: str, bound: str, latency: float) -> float:
    """The longest checkpoint ÷ CL, of those in the first 2 ms or else of the first."""
    epochs = max(1, int(1 / latency))
    # The run stops soon after the last should have committed, and goes further only if it has not.
    for allowance in (0.5 if bound == "hard" else 1.25, 8 * epochs):
        stop = f"--max-cycles {(2 * epochs + allowance) * latency}ms"
        results = point(jass, f"{program} {PROGRAMS[program]}", bound, latency, 2 * latency, stop)
        if len(results["checkpoints"]) >= epochs:
            break
    return float(max(c["latency_cycles"] / c["target_cycles"] for c in results["checkpoints"]))


def stalled(results: Results) -> float:
    return float(results["counters"]["stall_cycles"] / results["cycles"] / len(results["cores"]))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: object) -> None:
    print(f"\n{title}\n")
    row("program", *columns)
    print("|---|" + "--:|" * len(columns))


def latency_table(jass: str, programs: list[str], bound: str) -> float:
    heading(f"Longest checkpoint ÷ CL under `{bound}`, ES = 2 CL", *(f"{t} ms" for t in LATENCIES))
    worst = 0.0
    for program in programs:
        shares = [longest(jass, program, bound, t) for t in LATENCIES]
        row(program, *(f"{share:.2f}" for share in shares))
        worst = max(worst, *shares)
    return worst


def roomy_table(jass: str, programs: list[str]) -> None:
    heading("CL 5 ms, ES 10 ms", "peak work ÷ limit", "data ÷ floor", "exit ÷ that of `none`")
    for program in programs:
        results = point(jass, f"{program} {PROGRAMS[program]}", "hard", 5, 10)
        plain = run(jass, f"run --scheme none --workload {program} {PROGRAMS[program]}")
        peak = max(pages / limit for _, pages, limit in results["dirty_pages"])
        data = results["nvm"]["data_bytes"] / results["nvm"]["floor_bytes"]
        slower = results["exit_cycle"] / plain["exit_cycle"]
        row(program, f"{peak:.2f}", f"{data:.3f}", f"{slower:.3f}")


def cost_table(jass: str) -> None:
    title = "What the hard bound costs, ES 2 ms"
    columns = ["CL", "longest ÷ CL", "its pages", "run time ÷ `none`", "writes ÷ Belady's"]
    heading(title, *columns, "stalled")
    for program, latency in COST_POINTS:
        results = point(jass, program, "hard", latency, 2)
        plain = run(jass, f"run --scheme none --workload {program}")
        slowest = max(results["checkpoints"], key=lambda c: int(c["latency_cycles"]))
        pages = sum(slowest["counters"].get(f"{by}_writes", 0) for by in ("walk", "pull", "nak"))
        ratios = [
            results["exit_cycle"] / plain["exit_cycle"],
            results["nvm"]["data_bytes"] / results["nvm"]["perfect_bytes"],
        ]
        share = slowest["latency_cycles"] / slowest["target_cycles"]
        cells = [f"{share:.2f}", f"{pages:,}", *(f"{ratio:.2f}" for ratio in ratios)]
        row(f"`{program}`", f"{latency} ms", *cells, f"{stalled(results):.0%}")


def steering_table(jass: str, latencies: list[float], epochs: int) -> None:
    title = f"The shortest and longest of {epochs} timer checkpoints ÷ CL, under `paper`, ES 10 ms"
    heading(title, *(f"{t} ms" for t in latencies))
    for name, caches in [
        ("32 KiB caches", "--set l2.size=32K --set llc.size=32K"),
        ("`paper`", ""),
    ]:
        cells = []
        for latency in latencies:
            flags = f"{caches} --max-cycles {10 * epochs + 2 * latency + 1}ms"
            results = point(jass, "swaps steps=2M think=160", "paper", latency, 10, flags)
            shares = [c["latency_cycles"] / c["target_cycles"] for c in results["checkpoints"]]
            cells.append(f"{min(shares):.2f} to {max(shares):.2f}")
        row(f"`swaps`, {name}", *cells)


def writes_table(jass: str, programs: list[str]) -> None:
    latencies = [0.25, 0.5, 1, 2]
    title = "Pages written (÷ a perfect predictor's; share of time stalled), ES 2 ms"
    heading(title, *(f"{t} ms" for t in latencies))
    for program in programs:
        cells = []
        for latency in latencies:
            results = point(jass, program, "hard", latency, 2)
            data, perfect = results["nvm"]["data_bytes"], results["nvm"]["perfect_bytes"]
            cells.append(f"{data // 256:,} ({data / perfect:.2f}; {stalled(results):.0%})")
        row(program, *cells)


def main() -> int:
    tables = ["cost", "steering", "hard", "roomy", "writes", "paper", "verify"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jass", default="target/release/jass")
    parser.add_argument("--programs", nargs="+", default=list(PROGRAMS), choices=PROGRAMS)
    parser.add_argument("--tables", nargs="+", default=tables, choices=tables)
    parser.add_argument("--latencies", nargs="+", type=float, default=[1, 2, 3, 4, 5])
    parser.add_argument("--epochs", type=int, default=5)
    args = parser.parse_args()
    late = "hard" in args.tables and latency_table(args.jass, args.programs, "hard") > 1
    if "roomy" in args.tables:
        roomy_table(args.jass, args.programs)
    if "cost" in args.tables:
        cost_table(args.jass)
    if "steering" in args.tables:
        steering_table(args.jass, args.latencies, args.epochs)
    if "writes" in args.tables:
        writes_table(args.jass, args.programs)
    if "paper" in args.tables:
        latency_table(args.jass, args.programs, "paper")
    if "verify" in args.tables:
        cuts = run(args.jass, "verify --cuts 1000 --resumes 0")["cpu_seconds"]
        print(f"\n1,000 cuts take {cuts / run(args.jass, 'run')['cpu_seconds']:.2f} plain runs.")
    return int(late)


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Measures what `jass-log` saves and costs on the `paper` preset: the tables of docs/log.md."""

import argparse
import tempfile

from promise import Results, heading, row, run

LOG = "--scheme jass-log"
DENSE = [224, 280]


def media(results: Results) -> int:
    return int(results["nvm"]["data_bytes"] + results["nvm"]["metadata_bytes"])


def own_table(jass: str, programs: list[str], size: str) -> None:
    columns = ["NVOverlay's bytes ÷ ours", "`jass`'s ÷ ours", "run time ÷ `jass`", "bytes logged"]
    heading(f"With a log of {size}", *columns)
    for program in programs:
        ours, rival, plain = (
            run(jass, f"run --scheme {scheme} --set log.size={size} {program}")
            for scheme in ("jass-log", "nvoverlay", "jass")
        )
        ratios = [media(rival) / media(ours), media(plain) / media(ours)]
        ratios.append(ours["exit_cycle"] / plain["exit_cycle"])
        row(program, *(f"{ratio:.2f}" for ratio in ratios), ours["nvm"]["log_bytes"])


def worst_table(jass: str) -> None:
    heading("Bytes on the media ÷ `jass`'s", "log", *(f"`log.dense` {dense}" for dense in DENSE))
    for words, size in [(1, "64MiB"), (32, "64MiB"), (32, "256KiB"), (24, "256KiB")]:
        program = f"--workload scribble pages=32768 words={words} passes=2"
        plain = media(run(jass, f"run {program}"))
        keys = [f"--set log.size={size} --set log.dense={dense}" for dense in DENSE]
        ours = [media(run(jass, f"run {LOG} {key} {program}")) for key in keys]
        row(f"`scribble words={words}`", size, *(f"{bytes / plain:.2f}" for bytes in ours))


def wear_table(jass: str) -> None:
    title = "Life of the hottest block ÷ `jass`'s, over 200 epochs of 100 us"
    heading(title, "log", "its laps", *(f"`log.dense` {dense}" for dense in DENSE))
    for name in ["kv", "swaps"]:
        job, size = f"--epoch 100us --max-cycles 20.1ms --workload {name} steps=2M", 1 << 20
        plain = run(jass, f"run {job}")["nvm"]["lifetime_seconds"]
        keys = [f"--set log.size={size} --set log.dense={dense}" for dense in DENSE]
        ours = [run(jass, f"run {LOG} {key} {job}")["nvm"] for key in keys]
        lives = [f"{nvm['lifetime_seconds'] / plain:.1f}" for nvm in ours]
        row(f"`{name}`", f"{size >> 10} KiB", f"{ours[0]['log_bytes'] / size:.1f}", *lives)


def recovery_table(jass: str) -> None:
    heading("The replayer's time", "live log", "recovery")
    for words, passes in [(1, 1), (8, 4), (8, 16), (1, 16)]:
        with tempfile.TemporaryDirectory() as folder:
            program = f"scribble pages=2048 words={words} passes={passes}"
            flags = f"{LOG} --epoch 50us --nvm {folder}/run.nvm"
            logged = run(jass, f"run {flags} --workload {program}")["nvm"]["log_bytes"]
            cycles = run(jass, f"resume {folder}/run.nvm")["restore_cycles"]
        row(f"`{program}`", f"{logged >> 10:,} KiB", f"{cycles / 3.2e6:.2f} ms")


def main() -> None:
    tables = {"worst": worst_table, "wear": wear_table, "recovery": recovery_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jass", default="target/release/jass")
    parser.add_argument("--tables", nargs="*", default=list(tables), choices=tables)
    parser.add_argument("--program", action="append", help="one of your own, with its arguments")
    parser.add_argument("--log-size", default="64MiB", help="the log for those programs")
    args = parser.parse_args()
    if args.program:
        own_table(args.jass, args.program, args.log_size)
    for name in args.tables:
        tables[name](args.jass)


if __name__ == "__main__":
    main()

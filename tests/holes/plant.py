#!/usr/bin/env python3
"""Plants each hole of holes.toml in a copy of the source, and checks that `jass verify` sees it.

With no arguments it plants them all; otherwise those whose names start with an argument. With
--check it only checks that every edit still finds its place.
"""

import itertools
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "target" / "holes"
MACHINE = (
    "--preset tiny --set cores=4 --set llc.tiles=2 --set l2.size=1K --set llc.size=1K "
    "--set nvm.write_latency=300 --latency 1M --resumes 0 --quiet "
    "--fast-forward 12k"
)
PAPER = "--set checkpoint.bound=paper --latency 3k"
RACES = "--set noc.networks=5 --set core.quantum=200 --epoch 1 --max-cycles 400k"
EAGER = "--scheme jass-aggr --set memory.scheduler_pages=32"
SLOW = "--set directory.latency=4000 --set l2.latency=4000 --max-cycles 600k"
TRIALS = [
    f"{SLOW} --epoch 9k --workload migrate lines=2",
    f"{EAGER} --set cores=1 --epoch 2k --workload hot pages=12 steps=1500",
    f"{EAGER} {PAPER} --latency 10k --epoch 20k --workload hot pages=12 steps=800",
    f"{PAPER} --latency 10k --epoch 20k --workload hot pages=6 steps=3000",
    f"{PAPER} --epoch 5k --set memory.scheduler_pages=4 --workload swaps items=1024 steps=100",
    f"{PAPER} --epoch 4k --set noc.jitter=60 --workload false-sharing rows=16 steps=100",
    "--scheme jass-aggr --epoch 3k --set noc.jitter=200 --workload swaps items=512 steps=40",
    f"{RACES} --set noc.jitter=100 --workload false-sharing rows=1",
    f"{RACES} --set noc.jitter=600 --workload migrate lines=2",
]
LOG = "--scheme jass-log --set log.size=128KiB"
BUSY = f"{LOG} {PAPER} --epoch 1 --workload scribble"
LOG_TRIALS = [
    f"{LOG} {PAPER} --latency 10k --epoch 20k --workload hot pages=6 steps=3000",
    f"{LOG} {PAPER} --epoch 5k --set log.dense=60 --workload swaps items=1024 steps=600",
    f"{LOG} --latency 250k --epoch off --workload scribble pages=1500 words=24 passes=1",
    f"{LOG} {PAPER} --set llc.size=128K --epoch off --workload scribble pages=900 passes=1",
    f"{LOG} --epoch 30k --workload scribble pages=30 words=24 passes=30",
    f"--set nvm.write_latency=4000 {BUSY} pages=100 words=24 passes=8",
    f"{BUSY} pages=30 words=24 passes=30",
    f"{BUSY} pages=600 words=8 passes=4",
]

Edit = list[str]


def edited(edits: list[Edit]) -> dict[str, str]:
    """The new text of each file that the edits change."""
    texts: dict[str, str] = {}
    for name, old, new in edits:
        text = texts.get(name) or (ROOT / name).read_text()
        pattern = r"\s*".join(re.escape(token) for token in re.findall(r"\w+|\S", old))
        found = list(re.finditer(pattern, text))
        if len(found) != 1:
            sys.exit(f"{name} has {old!r} {len(found)} times")
        texts[name] = text[: found[0].start()] + new + text[found[0].end() :]
    return texts


def first_failure(texts: dict[str, str], trials: list[str]) -> str | None:
    """Builds the copy with these files changed, and returns what `verify` finds."""
    originals = {name: (COPY / name).read_text() for name in texts}
    for name, text in texts.items():
        (COPY / name).write_text(text)
    build = "cargo build --quiet --bin jass --config profile.dev.package.jass.opt-level=0"
    target = ["--target-dir", str(COPY / "target")]
    built = subprocess.run(
        build.split() + target, cwd=COPY, capture_output=True, text=True, check=False
    )
    for name, text in originals.items():
        (COPY / name).write_text(text)
    if built.returncode != 0:
        sys.exit(built.stderr)
    # Most holes break an invariant before any cut, and cuts are slow in this unoptimised build.
    for cuts, trial in itertools.product([20, 2000], trials):
        flags = f"{MACHINE} --cuts {cuts} {trial}"
        command = [str(COPY / "target/debug/jass"), "verify", *flags.split()]
        ran = subprocess.run(command, capture_output=True, text=True, check=False)
        if ran.returncode == 1:
            return ran.stderr.splitlines()[0]
        if ran.returncode != 0:
            sys.exit(ran.stderr)
    return None


def main(arguments: list[str]) -> int:
    table = tomllib.loads((Path(__file__).parent / "holes.toml").read_text())
    holes = {
        name: edited(table["shared"].get(hole.get("also"), {}).get("edits", []) + hole["edits"])
        for name, hole in table["hole"].items()
    }
    if arguments == ["--check"]:
        return 0
    shutil.copytree(
        ROOT,
        COPY,
        ignore=shutil.ignore_patterns("target", ".git"),
        copy_function=shutil.copy,
        dirs_exist_ok=True,
    )
    if not arguments and (failure := first_failure({}, TRIALS + LOG_TRIALS)):
        sys.exit(f"with no hole planted: {failure}")
    missed = 0
    for name, texts in holes.items():
        if name.startswith(tuple(arguments or [""])):
            failure = first_failure(texts, LOG_TRIALS if name.startswith("log-") else TRIALS)
            missed += failure is None
            print(f"{name}: {failure or 'NOT CAUGHT'}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

#!/usr/bin/env python3
"""Builds the example SoC: to simulate it through power cuts, or as a bitstream for the ULX3S."""

import argparse
import importlib
import json
import os
import re
import shutil
import struct
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
DRIVER = HERE.parent / "driver"
CPUS = {"vexriscv": "VexRiscv.v", "picorv32": "picorv32.v"}
ROM_BYTES = 8192
# The simulated UART and power-up time are quick, so that most cycles go to checkpoints.
BIT_CYCLES = 4
POWER_UP_CYCLES = 500
VERILATOR = """verilator --cc --exe --build -O3 --x-initial unique --no-timing --timescale 1ns/1ns
    -Wno-fatal -Wno-lint -Wno-style --top-module bench --Mdir bench -o bench"""


class Failure(Exception):
    """A step failed, for the reason that the message gives."""


def run(folder: Path, *words: str | Path) -> str:
    """Runs a tool in a folder, and returns what it printed."""
    try:
        done = subprocess.run(
            words,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
    except FileNotFoundError:
        raise Failure(f"{words[0]} is not on the PATH: see docs/ram.md") from None
    if done.returncode != 0:
        last = "\n".join(done.stdout.splitlines()[-30:])
        raise Failure(f"{words[0]} failed:\n{last}")
    return done.stdout


def constants(header: Path) -> dict[str, int]:
    """The numbers of jass_ram.h, without their prefix."""
    found = re.findall(r"#define JASS_RAM_(\w+) (\w+)", header.read_text())
    return {name: int(value, 0) for name, value in found}


def core_files(rtl: Path) -> list[Path]:
    """The Verilog that `jass gen` wrote in a folder."""
    return [rtl / name for name in (rtl / "files.f").read_text().split()]


def without_initial_values(sources: Sequence[Path], folder: Path) -> list[Path]:
    """Copies the core's Verilog, less what tells its registers and memories how to start."""
    folder.mkdir(exist_ok=True)
    initial = re.compile(r"^ *initial (for \(.*?\)\s*)?[^;]*;\n", re.MULTILINE)
    for source in sources:
        text = initial.sub("", source.read_text())
        if re.search(r"^ *initial", text, re.MULTILINE):
            raise Failure(f"{source} has an initial value of an unknown form")
        (folder / source.name).write_text(text)
    return [folder / source.name for source in sources]


def verilate(folder: Path, sources: Sequence[Path], rtl: Path, defines: Mapping[str, int]) -> None:
    """Builds the bench round a SoC, as folder/bench/bench."""
    flags = [f"-D{name}={value}" for name, value in defines.items()]
    shutil.copytree(HERE / "bench", folder / "bench", dirs_exist_ok=True)
    shutil.copy(rtl / "jass_ram.h", folder / "bench")
    command = [*VERILATOR.split(), "-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0", *flags]
    command += ["-CFLAGS", " ".join(["-std=c++17", *flags])]
    run(folder, *command, *sources, "bench/bench.v", "bench.cpp")


def bench_command(folder: Path, mode: str, options: Mapping[str, int]) -> list[str]:
    """The command that runs the bench in a mode that bench.cpp describes."""
    pairs = [f"{name}={value}" for name, value in options.items()]
    return [str(folder / "bench/bench"), mode, *pairs]


def run_bench(folder: Path, mode: str, **options: int) -> tuple[str, dict[str, int]]:
    """Runs the bench, and returns what the UART said, and the figures."""
    *lines, figures = run(folder, *bench_command(folder, mode, options)).splitlines()
    return "\n".join(lines), json.loads(figures)


@dataclass
class Soc:
    """The example with one CPU and one configuration of the core, built in a folder."""

    folder: Path
    cpu: str
    settings: Sequence[str] = field(default_factory=list)

    def generate(self, *defaults: str) -> list[Path]:
        """Writes the core, and returns its files."""
        self.folder.mkdir(parents=True, exist_ok=True)
        settings = [*defaults, *self.settings, "ram.back=block"]
        flags = [f"--set={setting}" for setting in settings]
        jass = os.environ.get("JASS", "jass")
        jass = os.path.abspath(jass) if os.sep in jass else jass
        print(run(self.folder, jass, "gen", "--block=ram", "--out=rtl", *flags), end="")
        return core_files(self.folder / "rtl")

    def sources(self) -> list[Path]:
        """The Verilog round the core."""
        package = f"pythondata_cpu_{self.cpu}"
        try:
            data = Path(importlib.import_module(package).data_location)
        except ModuleNotFoundError:
            raise Failure(f"run `pip install {package.replace('_', '-')}`") from None
        return [data / CPUS[self.cpu], HERE / f"{self.cpu}.v", HERE / "soc.v"]

    def compile(self, source: str = "firmware.c", /, **defines: int) -> None:
        """Builds a source as firmware.hex, which the ROM reads."""
        size = constants(self.folder / "rtl/jass_ram.h")["SIZE"]
        flags = [f"-D{name.upper()}={value}" for name, value in defines.items()]
        flags += [f"-DJASS_{self.cpu.upper()}", "-DJASS_INTERRUPT=3"]
        flags += [f"-Wl,--defsym=jass_ram_size={size}"]
        # Copies, since make cannot take a path with a space in it.
        shutil.copytree(DRIVER, self.folder / "driver", dirs_exist_ok=True)
        shutil.copy(HERE / source, self.folder / "firmware.c")
        shutil.copy(HERE / "regions.ld", self.folder)
        make = ["make", "-f", "driver/firmware.mk", "SOURCES=firmware.c"]
        run(self.folder, *make, "INCLUDES=. rtl", f"DEFINES={' '.join(flags)}")
        image = (self.folder / "firmware.bin").read_bytes().ljust(ROM_BYTES, b"\0")
        words = (f"{word:08x}\n" for (word,) in struct.iter_unpack("<I", image))
        (self.folder / "firmware.hex").write_text("".join(words))

    def build_bench(self, plain: bool = False) -> None:
        """Builds the bench, with the core or with a plain RAM in its place."""
        core = self.generate(f"ram.power_up={POWER_UP_CYCLES}")
        core = without_initial_values(core, self.folder / "scrambled")
        defines = {"BIT_CYCLES": BIT_CYCLES, "POWER_UP_CYCLES": POWER_UP_CYCLES}
        if plain:
            core, defines = [HERE / "bench/plain_ram.v"], {**defines, "PLAIN": 1}
        verilate(self.folder, [*core, *self.sources()], self.folder / "rtl", defines)

    def prepare_cuts(self, cuts: int, seed: int) -> dict[str, int]:
        """Builds firmware with short rounds and epochs, and returns the bench's options."""
        pages, updates = 4, 100
        self.compile(pages=pages, updates=updates, period=10_000)
        limit = constants(self.folder / "rtl/jass_ram.h")["DIRTY_PAGES"]
        options = {"pages": pages, "updates": updates, "at_limit": limit <= pages + 2}
        options |= {"cuts": cuts, "seed": seed, "life": 50_000}
        return {name: int(value) for name, value in options.items()}


def simulate(soc: Soc, cuts: int, seed: int) -> None:
    """Shows the firmware carrying on through power cuts."""
    soc.build_bench()
    options = soc.prepare_cuts(cuts, seed) | {"show": 1}
    sys.stdout.flush()
    command = bench_command(soc.folder, "cuts", options)
    if subprocess.run(command, cwd=soc.folder, check=False).returncode != 0:
        raise Failure("the simulation failed")
    print(f"PASS: after each of {cuts} cuts the RAM and the answers were right")


def native_or_yowasp(program: str) -> str:
    """A program, or its build from PyPI where there is no native one."""
    return program if shutil.which(program) else f"yowasp-{program}"


def bitstream(soc: Soc, seed: int) -> None:
    """Builds the SoC for a ULX3S with an ECP5-85F."""
    core = soc.generate("ram.frequency=25MHz")
    # The core needs no initial values, and Yosys takes minutes to unroll those of a large RAM.
    core = without_initial_values(core, soc.folder / "bare")
    soc.compile()
    pins = [HERE.parents[1] / "constraints/ulx3s.lpf", HERE / "ulx3s.lpf"]
    (soc.folder / "pins.lpf").write_text("\n".join(path.read_text() for path in pins))
    script = "synth_ecp5 -top ulx3s -json ulx3s.json"
    sources = [*core, *soc.sources(), HERE / "ulx3s.v"]
    run(soc.folder, "yosys", "-l", "yosys.log", "-q", "-p", script, *sources)
    flags = "--85k --package CABGA381 --json ulx3s.json --lpf pins.lpf --textcfg routed"
    flags += f" --seed {seed} -l nextpnr.log"
    log = run(soc.folder, native_or_yowasp("nextpnr-ecp5"), *flags.split())
    print(re.findall(r"Max frequency.*", log)[-1])
    run(soc.folder, native_or_yowasp("ecppack"), "routed", "ulx3s.bit")
    print(f"The bitstream is {soc.folder / 'ulx3s.bit'}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["simulate", "bitstream"])
    parser.add_argument("--cpu", choices=list(CPUS), default="vexriscv")
    parser.add_argument("--cuts", type=int, default=20, help="default: 20")
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a ram key, as `jass gen` takes it",
    )
    parser.add_argument("--out", type=Path, help="default: build/TASK-CPU")
    given = parser.parse_args()
    if given.cuts < 1 or given.seed < 0:
        parser.error("--cuts must be at least 1, and --seed at least 0")
    folder = given.out or Path("build", f"{given.task}-{given.cpu}")
    soc = Soc(folder.resolve(), given.cpu, given.set)
    try:
        if given.task == "simulate":
            simulate(soc, given.cuts, given.seed)
        else:
            bitstream(soc, given.seed)
    except (Failure, OSError) as failure:
        print(f"soc.py: {failure}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

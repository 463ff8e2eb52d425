"""Adds jass_ram, a RAM that survives power cuts, to a LiteX SoC."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from litex.soc.integration.soc import SoCRegion  # type: ignore[import-untyped]
from litex.soc.interconnect import wishbone  # type: ignore[import-untyped]
from migen import (  # type: ignore[import-untyped]
    ClockSignal,
    If,
    Instance,
    Module,
    ResetSignal,
    Signal,
)

__all__ = ["JassError", "JassRam", "add_jass"]

_REQUEST = ("cyc", "stb", "we", "adr", "sel", "dat_w")
_ANSWER = ("dat_r", "ack", "err")
_REGISTER_BYTES = 64
# Every common FRAM and MRAM takes at least this clock.
_SPI_HERTZ = 20_000_000


class JassError(Exception):
    """The core cannot be added as it was asked for."""


@dataclass(frozen=True)
class JassRam:
    """What `add_jass` made, and what the board must give it."""

    size: int
    """The bytes that are protected."""
    ram_bytes: int
    """The bytes of RAM behind them, spare pages included."""
    nvm_bytes: int
    """The bytes that the SPI part must have."""
    power_fail_cycles: int
    """The most cycles from the power-fail pin to the commit."""
    folder: Path
    """Where the Verilog and jass_ram.h are."""


def _generate(folder: Path, settings: Mapping[str, int | str]) -> JassRam:
    jass = os.environ.get("JASS", "jass")
    flags = [f"--set=ram.{key}={value}" for key, value in settings.items()]
    command = [jass, "gen", "--block=ram", f"--out={folder}", *flags]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError as error:
        raise JassError(
            f"cannot run {jass} ({error.strerror}): install it with "
            "`cargo install --path .`, or set JASS to its path"
        ) from None
    if done.returncode != 0:
        raise JassError(done.stderr.strip())
    sys.stderr.write(done.stderr)
    header = (folder / "jass_ram.h").read_text()
    numbers = dict(re.findall(r"#define JASS_RAM_(\w+) (\d+)\n", header))
    names = ("SIZE", "BACK_BYTES", "NVM_BYTES", "POWER_FAIL_CYCLES")
    size, ram_bytes, nvm_bytes, cycles = (int(numbers[name]) for name in names)
    return JassRam(size, ram_bytes, nvm_bytes, cycles, folder)


def _ports(name: str, bus: Any, request: str, answer: str) -> dict[str, Any]:
    """Instance's arguments for a Wishbone port, given the direction of each half."""
    halves = ((request, _REQUEST), (answer, _ANSWER))
    return {
        f"{direction}_{name}_{signal}": getattr(bus, signal)
        for direction, signals in halves
        for signal in signals
    }


def _for_synthesis(source: Path) -> Path:
    """The file, or for the block RAM a copy without the loops that clear it.

    The core fills its RAM at each boot, and Yosys takes many minutes to unroll those loops.
    """
    if source.name != "jass_block_ram.v":
        return source
    bare = source.with_name("bare") / source.name
    bare.parent.mkdir(exist_ok=True)
    bare.write_text(re.sub(r"(?m)^ *initial for \(.*\)\s*[^;]*;\n", "", source.read_text()))
    return bare


def add_jass(
    soc: Any,
    size: int | str,
    pads: Any,
    *,
    power_fail: Any = 0,
    origin: int = 0x5000_0000,
    ram: Any = None,
    ram_ready: Any = 1,
    folder: str | os.PathLike[str] = "build/jass",
    settings: Mapping[str, int | str] | None = None,
) -> JassRam:
    """Adds the regions `jass_ram` and `jass_registers`, an interrupt, and a hold on the CPU's reset.

    soc: a SoC with a CPU that takes interrupts.
    size: the bytes to protect, as a number or as text such as "240KiB".
    pads: the SPI part's `cs_n`, `clk`, `mosi` and `miso`. Its `wp` and `hold`, if any, are held high.
    power_fail: a signal that rises when the supply begins to fail.
    origin: the RAM's address, a multiple of its size rounded up to a power of two.
    ram: a 32-bit Wishbone slave to keep the data in, which must not be reached through the SoC's
        own bus. By default the data is in block RAM.
    ram_ready: a signal that rises once `ram` works.
    folder: where the Verilog and jass_ram.h are written.
    settings: more `ram` keys without their prefix, such as {"dirty_pages": 32}.
    """
    missing = [pin for pin in ("cs_n", "clk", "mosi", "miso") if not hasattr(pads, pin)]
    if missing:
        raise JassError(f"the SPI pads have no {', '.join(missing)}")
    if not soc.irq.enabled:
        raise JassError("the SoC needs a CPU that takes interrupts")
    hertz = int(soc.sys_clk_freq)
    fixed: dict[str, int | str] = {
        "size": size,
        "frequency": hertz,
        "front": "wishbone",
        "front_bits": 32,
        "back": "block" if ram is None else "wishbone",
        "nvm": "spi",
    }
    clashes = sorted(fixed.keys() & (settings or {}).keys())
    if clashes:
        raise JassError(f"add_jass itself sets {', '.join(clashes)}")
    divider = 2 * -(-hertz // (2 * _SPI_HERTZ))
    made = _generate(Path(folder).resolve(), {"spi_divider": divider, **(settings or {}), **fixed})
    for name in (made.folder / "files.f").read_text().split():
        soc.platform.add_source(str(_for_synthesis(made.folder / name)))

    front, registers = (wishbone.Interface(data_width=32) for _ in range(2))
    irq, cpu_reset = Signal(name="jass_irq"), Signal(name="jass_cpu_reset")
    ports = _ports("front", front, "i", "o") | _ports("registers", registers, "i", "o")
    ports["i_registers_adr"] = registers.adr[:4]
    if ram is not None:
        ports |= _ports("back", ram, "o", "i")
    core = Module()
    core.specials += Instance(
        "jass_ram",
        name="jass_ram",
        i_clock=ClockSignal(),
        i_reset=ResetSignal(),
        i_ram_ready=ram_ready,
        i_power_fail=power_fail,
        o_irq=irq,
        o_cpu_reset=cpu_reset,
        o_spi_cs_n=pads.cs_n,
        o_spi_sck=pads.clk,
        o_spi_mosi=pads.mosi,
        i_spi_miso=pads.miso,
        **ports,
    )
    core.comb += [getattr(pads, pin).eq(1) for pin in ("wp", "hold") if hasattr(pads, pin)]
    # LiteX looks for a peripheral's interrupt here.
    core.ev = SimpleNamespace(irq=irq)
    soc.add_module(name="jass", module=core)
    soc.irq.add("jass", use_loc_if_exists=True)

    # The BIOS tests only `main_ram`, so under this name it leaves the RAM alone.
    soc.bus.add_slave("jass_ram", front, SoCRegion(origin=origin, size=made.size))
    region = SoCRegion(size=_REGISTER_BYTES, cached=False)
    soc.bus.add_slave("jass_registers", registers, region)
    soc.comb += If(cpu_reset, soc.cpu.reset.eq(1))
    return made

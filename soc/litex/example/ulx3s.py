"""The tutorial's LiteX SoC, for a ULX3S. With --bitstream it also runs the FPGA tools."""

import sys
from pathlib import Path

from jass_litex import add_jass
from litex.build.generic_platform import (  # type: ignore[import-untyped]
    IOStandard,
    Misc,
    Pins,
    Subsignal,
)
from litex.build.io import CRG  # type: ignore[import-untyped]
from litex.build.lattice import LatticeECP5Platform  # type: ignore[import-untyped]
from litex.soc.integration.builder import Builder  # type: ignore[import-untyped]
from litex.soc.integration.soc_core import SoCCore  # type: ignore[import-untyped]

VOLTS = IOStandard("LVCMOS33")
BOARD = [
    ("clk25", 0, Pins("G2"), VOLTS),
    ("serial", 0, Subsignal("tx", Pins("L4")), Subsignal("rx", Pins("M1")), VOLTS),
    ("wifi_gpio0", 0, Pins("L2"), VOLTS),
]
FIRMWARE = Path("firmware.bin")

platform = LatticeECP5Platform("LFE5U-85F-6BG381C", BOARD, toolchain="trellis")
soc = SoCCore(
    platform,
    25_000_000,
    cpu_type="vexriscv",
    integrated_rom_size=0x4000,
    integrated_rom_init=str(FIRMWARE) if FIRMWARE.exists() else [0] * 0x1000,
)
clock = platform.request("clk25")
platform.add_period_constraint(clock, 40)
soc.crg = CRG(clock)
soc.comb += platform.request("wifi_gpio0").eq(1)

# What jass adds:
pins = {"cs_n": "B11", "mosi": "A10", "miso": "A9", "clk": "B9"}
spi = [Subsignal(name, Pins(pin)) for name, pin in pins.items()]
platform.add_extension([("fram", 0, *spi, VOLTS)])
platform.add_extension([("power_fail", 0, Pins("C11"), VOLTS, Misc("PULLMODE=DOWN"))])
warning = platform.request("power_fail")
add_jass(soc, "64KiB", platform.request("fram"), power_fail=warning)

builder = Builder(soc, output_dir="build", compile_software=False)
builder.build(build_name="ulx3s", run="--bitstream" in sys.argv)

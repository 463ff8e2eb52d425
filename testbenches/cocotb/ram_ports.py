"""Drives every port of jass_ram with cocotbext-axi and cocotbext-wishbone, under Icarus.

Run it with `jass` on the PATH, or JASS set to it. Each configuration gets random bursts and pauses
across checkpoints, and then a power cut. No output may be X or Z in any cycle after the reset.
With --more it runs the other width of each front.
"""

import os
import random
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext import axi  # type: ignore[import-untyped]
from cocotbext.wishbone.driver import (  # type: ignore[import-untyped]
    WBOp,
    WishboneMaster,
)
from cocotbext.wishbone.monitor import WishboneSlave  # type: ignore[import-untyped]

SIZE, BACK_BASE, NVM_BASE, SPACE = 768, 0x1100, 0x2040, 0x4000
CONTROL, TRIGGER, STATUS, COMMITTED = 0x04, 0x10, 0x14, 0x18
BUSY, READY, FOUND = 0x01, 0x10, 0x20
# Between them these have each kind of each port. The example SoC has SPI and block RAM.
CONFIGURATIONS = [
    "front=axi4 front_bits=32 back=wishbone nvm=axi4",
    "front=wishbone front_bits=64 back=axi4 nvm=wishbone",
]
MORE_CONFIGURATIONS = [
    "front=wishbone front_bits=32 back=wishbone nvm=axi4",
    "front=axi4 front_bits=64 back=axi4 nvm=wishbone",
]
WISHBONE = {name: name for name in ("cyc", "stb", "we", "adr", "ack")}
WISHBONE |= {"datwr": "dat_w", "datrd": "dat_r"}


def pauses() -> Iterator[bool]:
    while True:
        yield random.random() < 0.25


def pause_at_random(model: Any) -> None:
    write, read = model.write_if, model.read_if
    channels = [write.aw_channel, write.w_channel, write.b_channel]
    for channel in [*channels, read.ar_channel, read.r_channel]:
        channel.set_pause_generator(pauses())
    for half in (write, read):
        half.log.setLevel("WARNING")


def attach_memory(dut: Any, port: str, cells: bytearray) -> None:
    """Serves one of the core's masters from `cells`."""
    if hasattr(dut, f"{port}_awvalid"):
        bus = axi.AxiBus.from_prefix(dut, port)
        pause_at_random(axi.AxiRam(bus, dut.clock, dut.reset, mem=cells))
        return

    def address() -> int:
        return 4 * int(dut[f"{port}_adr"].value)

    def reads() -> Iterator[int]:
        while True:
            yield int.from_bytes(cells[address() : address() + 4], "little")

    def replies() -> Iterator[int]:
        while True:
            if dut[f"{port}_we"].value:
                data = int(dut[f"{port}_dat_w"].value).to_bytes(4, "little")
                for lane in range(4):
                    if int(dut[f"{port}_sel"].value) >> lane & 1:
                        cells[address() + lane] = data[lane]
            yield 1

    WishboneSlave(
        dut,
        port,
        dut.clock,
        signals_dict=WISHBONE,
        datgen=reads(),
        ackgen=replies(),
        waitreplygen=(int(pause) for pause in pauses()),
    ).add_callback(lambda _: None)


class AxiSystem:
    """Masters for the front and the registers."""

    def __init__(self, dut: Any, shadow: bytearray) -> None:
        self.shadow, self.lanes = shadow, len(dut.front_wstrb)
        self.front = axi.AxiMaster(axi.AxiBus.from_prefix(dut, "front"), dut.clock)
        bus = axi.AxiLiteBus.from_prefix(dut, "registers")
        self.registers = axi.AxiLiteMaster(bus, dut.clock)
        pause_at_random(self.front)
        pause_at_random(self.registers)

    async def get(self, offset: int) -> int:
        return int(await self.registers.read_dword(offset))

    async def put(self, offset: int, value: int) -> None:
        await self.registers.write_dword(offset, value)

    async def burst(self, first: int, end: int) -> None:
        """One random burst between two addresses."""
        kind = random.choice(list(axi.AxiBurstType))
        size = random.randrange(self.lanes.bit_length())
        if kind == axi.AxiBurstType.INCR:
            length = random.randint(1, 24)
            start = random.randrange(first, end - length + 1)
            places = list(range(start, start + length))
        elif kind == axi.AxiBurstType.FIXED:
            # The library moves on through the lanes in every burst, so this one must fill them.
            size = self.lanes.bit_length() - 1
            start = random.randrange(first, end, self.lanes)
            places = list(range(start, start + self.lanes)) * random.randint(1, 4)
        else:
            # For the same reason, the window is at least as wide as the bus.
            length = max(random.choice([2, 4, 8, 16]) << size, self.lanes)
            start = random.randrange(first, end, 1 << size)
            base = start - start % length
            places = [base + (start + step) % length for step in range(length)]
        if random.random() < 0.6:
            data = random.randbytes(len(places))
            answer = await self.front.write(start, data, burst=kind, size=size)
            for place, byte in zip(places, data, strict=True):
                self.shadow[place] = byte
        else:
            answer = await self.front.read(start, len(places), burst=kind, size=size)
            assert answer.data == bytes(self.shadow[place] for place in places)
        assert answer.resp == axi.AxiResp.OKAY

    async def traffic(self, bursts: int) -> None:
        """Two streams at once, so that reads and writes meet."""

        async def stream(first: int, end: int) -> None:
            for _ in range(bursts // 2):
                await self.burst(first, end)

        other = cocotb.start_soon(stream(0, SIZE // 2))
        await stream(SIZE // 2, SIZE)
        await other

    async def refusals(self) -> None:
        assert (await self.front.write(SIZE, bytes(16))).resp == axi.AxiResp.SLVERR
        assert (await self.front.read(SIZE, 16)).resp == axi.AxiResp.SLVERR
        narrow = await self.registers.write(TRIGGER, b"\1")
        assert narrow.resp == axi.AxiResp.SLVERR

    async def contents(self) -> bytes:
        return bytes((await self.front.read(0, SIZE)).data)


class WishboneSystem:
    """Masters for the front and the registers."""

    def __init__(self, dut: Any, shadow: bytearray) -> None:
        self.shadow, self.lanes = shadow, len(dut.front_sel)
        self.front, self.registers = (
            WishboneMaster(dut, port, dut.clock, signals_dict=WISHBONE)
            for port in ("front", "registers")
        )

    async def get(self, offset: int) -> int:
        (answer,) = await self.registers.send_cycle([WBOp(offset // 4)])
        return int(answer.datrd)

    async def put(self, offset: int, value: int) -> None:
        await self.registers.send_cycle([WBOp(offset // 4, value)])

    async def traffic(self, bursts: int) -> None:
        """Bus cycles of several accesses, which wrap as a cache line's do, with any bytes."""
        for _ in range(bursts):
            beats, start = random.choice([1, 4, 8]), random.randrange(SIZE // self.lanes)
            operations, expected = [], []
            for beat in range(beats):
                word = start - start % beats + (start + beat) % beats
                place, select = word * self.lanes, random.getrandbits(self.lanes)
                data = random.randbytes(self.lanes) if random.random() < 0.6 else b""
                for lane, byte in enumerate(data):
                    if select >> lane & 1:
                        self.shadow[place + lane] = byte
                value = int.from_bytes(data, "little") if data else None
                operations.append(WBOp(word, value, random.randrange(3), select))
                expected.append(self.shadow[place : place + self.lanes])
            answers = await self.front.send_cycle(operations)
            for operation, answer, held in zip(operations, answers, expected, strict=True):
                assert answer.ack == 1
                if operation.dat is None:
                    assert int(answer.datrd) == int.from_bytes(held, "little")

    async def refusals(self) -> None:
        past = SIZE // self.lanes
        answers = await self.front.send_cycle([WBOp(past, 1), WBOp(past)])
        answers += await self.registers.send_cycle([WBOp(TRIGGER // 4, 1, sel=1)])
        assert [answer.ack for answer in answers] == [2, 2, 2]

    async def contents(self) -> bytes:
        reads = [WBOp(word) for word in range(SIZE // self.lanes)]
        words = [int(answer.datrd) for answer in await self.front.send_cycle(reads)]
        return b"".join(word.to_bytes(self.lanes, "little") for word in words)


def ports(direction: str) -> list[str]:
    verilog = Path(os.environ["RTL"], "jass_ram.v").read_text()
    return re.findall(rf"^  {direction} +wire (?:\[.*\] )?(\w+)", verilog, re.MULTILINE)


async def forbid_unknowns(dut: Any) -> None:
    """Looks at each output whenever it changes."""

    async def watch(name: str) -> None:
        while True:
            assert dut[name].value.is_resolvable, f"{name} is {dut[name].value}"
            await dut[name].value_change

    for name in ports("output"):
        cocotb.start_soon(watch(name))


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def bursts_survive_a_power_cut(dut: Any) -> None:
    for name in ports("input"):
        dut[name].value = int(name in ("reset", "ram_ready"))
    Clock(dut.clock, 10, unit="ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clock, 2)
    ram, nvm, shadow = bytearray(SPACE), bytearray(SPACE), bytearray(SIZE)
    attach_memory(dut, "back", ram)
    attach_memory(dut, "nvm", nvm)
    await RisingEdge(dut.clock)
    dut.reset.value = 0
    await forbid_unknowns(dut)
    await FallingEdge(dut.cpu_reset)
    await RisingEdge(dut.clock)
    system = (AxiSystem if hasattr(dut, "front_awvalid") else WishboneSystem)(dut, shadow)

    assert await system.get(STATUS) == READY
    await system.put(CONTROL, 3)
    await system.refusals()
    await system.traffic(20)
    await system.put(TRIGGER, 1)
    saved = bytes(shadow)
    assert await system.get(STATUS) & BUSY
    await system.traffic(40)
    while not dut.irq.value:
        await RisingEdge(dut.irq)
    assert ram[BACK_BASE : BACK_BASE + SIZE] == shadow != saved
    assert not any(ram[:BACK_BASE]) and not any(nvm[:NVM_BASE])

    # The buses are at rest, since the library's Wishbone slave knows no reset.
    await ClockCycles(dut.clock, 2)
    ram[:] = random.randbytes(SPACE)
    dut.reset.value = 1
    await RisingEdge(dut.clock)
    dut.reset.value = 0
    await FallingEdge(dut.cpu_reset)
    await RisingEdge(dut.clock)
    assert (await system.get(STATUS), await system.get(COMMITTED)) == (READY | FOUND, 1)
    assert await system.contents() == saved


def main() -> int:
    common = f"size={SIZE} spare_pages=2 power_up=4 back_base={BACK_BASE} nvm_base={NVM_BASE}"
    chosen = MORE_CONFIGURATIONS if "--more" in sys.argv else CONFIGURATIONS
    for number, configuration in enumerate(chosen):
        rtl = Path(f"ram_ports_{number}").resolve()
        flags = [f"--set=ram.{key}" for key in f"{common} {configuration}".split()]
        jass = os.environ.get("JASS", "jass")
        subprocess.run([jass, "gen", "--block=ram", f"--out={rtl}", *flags], check=True)
        runner = get_runner("icarus")
        runner.build(
            sources=[rtl / name for name in (rtl / "files.f").read_text().split()],
            hdl_toplevel="jass_ram",
            build_dir=rtl / "build",
            timescale=("1ns", "1ns"),
        )
        results = runner.test(
            Path(__file__).stem,
            hdl_toplevel="jass_ram",
            seed=number,
            extra_env={"RTL": str(rtl)},
        )
        if get_results(results) != (1, 0):
            return 1
    print(f"PASS: {len(chosen)} configurations")
    return 0


if __name__ == "__main__":
    sys.exit(main())

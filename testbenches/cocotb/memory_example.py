"""A cocotb example: checkpoint through jass_memory, then recover in Python from the media alone.

It uses the Verilog in rtl_out/ (4 GiB of memory) and needs no Rust. Run it in an empty folder:

    python path/to/memory_example.py
"""

import random
import struct
import sys
import zlib
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

PAGES = 1 << 24
TOP = PAGES + (PAGES >> 10) + (PAGES >> 20)
ROOT = TOP + 1
ZEROS = [0] * 32

Media = dict[int, list[int]]


def recover(media: Media, page: int) -> tuple[int, list[int]]:
    """The last committed epoch and a page's words in it, as docs/formats.md lays them out."""
    epochs = []
    for slot in (0, 1):
        root = struct.pack("<2Q", *media.get(2 * ROOT + slot, ZEROS)[:2])
        epoch, signature, checksum = struct.unpack_from("<I4sI", root)
        if signature == b"\x18JS1" and checksum == zlib.crc32(root[:8]):
            epochs.append(epoch)

    def words(node: int) -> list[int]:
        if node == TOP:
            return media[2 * TOP + max(epochs) % 2]
        entry = words(PAGES | node >> 10)[node % 1024 // 32] >> node % 32
        return media[2 * node + (entry >> 32 & 1)] if entry & 1 else ZEROS

    return max(epochs), words(page)


async def serve_dram(dut: Any, name: str, cells: dict[int, int]) -> None:
    """A DRAM that takes everything at once and answers from the next cycle."""
    returning: list[int] = []
    dut[f"{name}_ready"].value = 1
    while True:
        dut[f"{name}_read_valid"].value = bool(returning)
        dut[f"{name}_read_data"].value = returning.pop(0) if returning else 0
        if dut[f"{name}_valid"].value == 1:
            address = int(dut[f"{name}_address"].value)
            if dut[f"{name}_write"].value == 1:
                cells[address] = int(dut[f"{name}_data"].value)
            else:
                count = int(dut[f"{name}_words"].value)
                returning += [cells.get(address + n, 0) for n in range(count)]
        await FallingEdge(dut.clock)


async def serve_nvm(dut: Any, media: Media) -> None:
    """An NVM whose writes are durable a cycle later. Whole pages need no reads."""
    words: list[int] = []
    dut.nvm_write_ready.value = 1
    while True:
        dut.nvm_write_durable.value = len(words) == 32
        if len(words) == 32:
            words = []
        if dut.nvm_write_valid.value == 1:
            words.append(int(dut.nvm_write_data.value))
            if dut.nvm_write_last.value == 1:
                media[int(dut.nvm_write_block.value)] = words
        await FallingEdge(dut.clock)


async def until(dut: Any, signal: Any, value: int = 1) -> None:
    while signal.value != value:
        await FallingEdge(dut.clock)


async def transfer(dut: Any, port: str, **fields: int) -> None:
    for name, value in {"valid": 1, **fields}.items():
        dut[f"{port}_{name}"].value = value
    await until(dut, dut[f"{port}_ready"])
    await FallingEdge(dut.clock)
    dut[f"{port}_valid"].value = 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def each_commit_recovers_the_lines_written_before_it(dut: Any) -> None:
    idle = "epoch caches_done gather walk_step speculate period forced epoch_number"
    quiet = "write_valid line_valid suggest_valid nvm_read_ready nvm_read_data_valid"
    for name in idle.split() + quiet.split():
        dut[name].value = 0
    Clock(dut.clock, 10, unit="ns").start()
    dut.reset.value = 1
    await FallingEdge(dut.clock)
    await FallingEdge(dut.clock)
    dut.reset.value = 0
    cells: dict[int, int] = {}
    media: Media = {}
    for port in ("data_dram", "table_dram", "map_dram"):
        cocotb.start_soon(serve_dram(dut, port, cells))
    cocotb.start_soon(serve_nvm(dut, media))

    expected = {page: ZEROS.copy() for page in (0, 1, 5000, PAGES - 1)}
    for epoch in (1, 2, 3):
        for page in random.sample(list(expected), 3):
            line, data = random.randrange(4), [random.getrandbits(64) for _ in range(8)]
            expected[page][8 * line : 8 * line + 8] = data
            await transfer(dut, "write", line=4 * page + line, epoch=1 - epoch % 2)
            for word in data:
                await transfer(dut, "line", data=word)
            await until(dut, dut.line_written)

        dut.epoch_number.value = epoch
        dut.epoch.value = epoch % 2
        await FallingEdge(dut.clock)
        dut.caches_done.value = 1
        await until(dut, dut.committed, epoch % 2)
        dut.caches_done.value = 0
        for page, words in expected.items():
            assert recover(media, page) == (epoch, words)


def main() -> int:
    rtl = Path(__file__).resolve().parents[2] / "rtl_out"
    sources = [rtl / name for name in (rtl / "files.f").read_text().split()]
    runner = get_runner("icarus")
    runner.build(sources=sources, hdl_toplevel="jass_memory", timescale=("1ns", "1ns"))
    results = runner.test(Path(__file__).stem, hdl_toplevel="jass_memory", seed=1)
    return 0 if get_results(results) == (1, 0) else 1


if __name__ == "__main__":
    sys.exit(main())

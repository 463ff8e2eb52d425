#!/usr/bin/env python3
"""Checks the core and the driver in the example SoC, and prints the figures of docs/ram.md."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from soc import Failure, Soc, run_bench

# So few pages that the firmware is at the limit, and out of spares, most of the time.
TIGHT = ["ram.size=5KiB", "ram.spare_pages=2", "ram.dirty_pages=6"]
# Time enough for a boot of 240 KiB, and for the firmware to speak.
BOOT_CYCLES = 200_000
REASONS = ("the NVM does not work", "the checkpoint is damaged")


def require(holds: bool, what: str) -> None:
    if not holds:
        raise Failure(what)


def check_cuts(soc: Soc, cuts: int, seed: int) -> None:
    """The bench judges each restore and each line. This checks that there were enough of both."""
    _, figures = run_bench(soc.folder, "cuts", **soc.prepare_cuts(cuts, seed))
    print(soc.cpu, *soc.settings, figures, flush=True)
    require(figures["restores"] >= cuts // 2, "too few restores were judged")
    # Lives are short, so that most cycles go to boots and commits.
    require(figures["rounds"] > cuts // 10, "the firmware hardly got on")


def check_faults(soc: Soc) -> None:
    """Whatever is wrong, the firmware is told, and the checkpoint outlasts it."""
    nvm = soc.folder / "nvm.bin"

    def boot(image: bytes, cycles: int = BOOT_CYCLES, **options: int) -> str:
        nvm.write_bytes(image)
        return run_bench(soc.folder, "once", cycles=cycles, **options)[0].strip()

    def refuse(image: bytes, reasons: tuple[str, ...], **options: int) -> None:
        # A boot that meets a fault at its end clears the RAM a second time.
        said = boot(image, BOOT_CYCLES * (1 if options else 2), **options)
        require(said in reasons, f"with {options}, the firmware said: {said}")
        require(nvm.read_bytes() == image, f"with {options}, the NVM was changed")

    soc.compile(pages=4, updates=200, period=20_000)
    require("round" in boot(b"\xff" * (512 << 10), 300_000), "an erased part is refused")
    sound = nvm.read_bytes()
    resumed = boot(sound)
    require(resumed.startswith("resumed\nround"), f"the sound checkpoint gave: {resumed}")

    def require_resumed(said: str, when: str) -> None:
        """A round's line sums all of the RAM that it read, so it tells a stale page."""
        require(said.split("\n")[:2] == resumed.split("\n")[:2], f"{when}: {said}")

    for level in (0, 1):
        # Missing, late by more and more, and gone for a moment within a root or a block.
        gaps = [(0, 1 << 40), (0, 530), (0, 900), (0, 1300), (620, 1500), (4000, 4500)]
        for start, end in gaps:
            refuse(sound, REASONS, absent_from=start, absent_until=end, absent_level=level)
    refuse(sound, REASONS[:1], protected=1)

    # The driver's record is in page 0, so one of that page's two slots is in use.
    spoilt = bytearray(sound)
    for slot in (0, 1):
        spoilt[64 + 260 * slot + 100] ^= 0x10
    refuse(bytes(spoilt), REASONS[1:])
    said = boot(bytes(spoilt), 4 * BOOT_CYCLES, button=1)
    require("cold start\nround 00000001" in said, f"after a discard: {said}")

    # The part goes while the firmware runs, and comes back.
    said = boot(
        sound,
        2 * BOOT_CYCLES,
        absent_from=BOOT_CYCLES,
        absent_until=BOOT_CYCLES + 50_000,
        absent_level=1,
    )
    require(said.endswith(REASONS[0]), f"a part that went is not missed: {said}")
    require(boot(nvm.read_bytes()).startswith("resumed"), "it spoilt the checkpoint")

    # It goes for a moment in one write: as a page begins, within it, at its CRC, and in a root.
    for aim in ({"byte": 0}, {"byte": 100}, {"byte": 258}, {"in_root": 1}):
        said = boot(sound, 100_000, dropout=20, **aim)
        require(said.endswith(REASONS[0]), f"a dropout at {aim} is not noticed: {said}")
        require_resumed(boot(nvm.read_bytes()), f"after a dropout at {aim}")

    # Other firmware clears the RAM, and then the CPU alone is reset into the checkpoint's own.
    shutil.copy(soc.folder / "firmware.hex", soc.folder / "next.hex")
    soc.compile(pages=4, updates=201, period=20_000)
    other = "the checkpoint is that of other firmware"
    refuse(sound, (other,))
    before, after = boot(sound, restart=BOOT_CYCLES).split("-- restart")
    require(before.strip() == other, f"before the restart: {before}")
    require_resumed(after.strip(), "after a restart")
    print("every fault was reported, and left the checkpoint alone", flush=True)


def check_traps(soc: Soc) -> None:
    """A cut loses a trap's cause, so the firmware's own handler must come before the checkpoint."""
    soc.compile("bench/traps.c")
    (soc.folder / "nvm.bin").write_bytes(b"")
    lines = run_bench(soc.folder, "once", cycles=BOOT_CYCLES + 50_000)[0].split()
    require(len(lines) >= 2 and set(lines) == {"tc"}, f"the handlers ran as: {lines}")


def check_time(soc: Soc, plain: Soc, spare_pages: int, rounds: int) -> None:
    """Times firmware that stores at random to 64 pages, against the same on a plain RAM."""
    times = []
    for each in (plain, soc):
        updates = 1000 if soc.cpu == "vexriscv" else 500
        each.compile(pages=64, updates=updates, period=500_000, talkative=0)
        options = {"rounds": rounds, "spare_pages": spare_pages}
        times.append(run_bench(each.folder, "time", **options)[1])
    base, ours = times
    calm = ours["calm_cycles"] / ours["calm_rounds"] / (base["cycles"] / rounds)
    whole = ours["cycles"] / base["cycles"]
    print(f"{soc.cpu}: {calm:.4f} between checkpoints, {whole:.4f} in all, {ours}")
    require(ours["commits"] >= 3, "too few checkpoints were timed")
    require(ours["longest_wait"] <= 500, "an access waited too long")
    require(calm <= 1.02 and whole <= 1.10, "the core costs too much time")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    checks = ["cuts", "faults", "traps", "time"]
    parser.add_argument("checks", nargs="+", choices=checks)
    parser.add_argument("--cpu", default="vexriscv")
    parser.add_argument("--cuts", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=100, help="that are timed")
    parser.add_argument("--spare-pages", type=int, default=64)
    parser.add_argument("--tight", action="store_true", help=" ".join(TIGHT))
    given = parser.parse_args()
    settings = TIGHT if given.tight else [f"ram.spare_pages={given.spare_pages}"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            soc = Soc(Path(folder, "jass"), given.cpu, settings)
            soc.build_bench()
            if "cuts" in given.checks:
                check_cuts(soc, given.cuts, given.seed)
            if "faults" in given.checks:
                check_faults(soc)
            if "traps" in given.checks:
                check_traps(soc)
            if "time" in given.checks:
                plain = Soc(Path(folder, "plain"), given.cpu)
                plain.build_bench(plain=True)
                check_time(soc, plain, given.spare_pages, given.rounds)
    except Failure as failure:
        print(f"FAIL: {failure}", file=sys.stderr)
        return 1
    print("PASS")
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Runs the SoC that ulx3s.py has built under Verilator, and cuts its power three times."""

import importlib
import re
import sys
from pathlib import Path

# The bench is that of the example SoC.
sys.path.append(str(Path(__file__).resolve().parents[2] / "example"))
example = importlib.import_module("soc")


def main() -> int:
    folder, rtl = Path("build/gateware").resolve(), Path("build/jass").resolve()
    cpu = Path(importlib.import_module("pythondata_cpu_vexriscv").data_location)
    core = example.without_initial_values(example.core_files(rtl), folder / "scrambled")
    defines = {"LITEX": 1, "BIT_CYCLES": 25_000_000 // 115_200, "POWER_UP_CYCLES": 25_000}
    example.verilate(folder, [*core, cpu / "VexRiscv.v", folder / "ulx3s.v"], rtl, defines)
    (folder / "nvm.bin").unlink(missing_ok=True)
    counts: list[int] = []
    for cycles in (400_000, 330_000, 370_000, 400_000):
        said, _ = example.run_bench(folder, "once", cycles=cycles)
        print(said, "-- power cut", sep="\n")
        fresh = [int(count) for count in re.findall(r"^count (\d{6})$", said, re.MULTILINE)]
        last = counts[-1] if counts else 0
        if not fresh or fresh[0] not in (last, last + 1) or fresh[-1] <= last:
            print("FAIL: the count did not go on from where it was", file=sys.stderr)
            return 1
        counts += fresh
    print("PASS")
    return 0


if __name__ == "__main__":
    sys.exit(main())

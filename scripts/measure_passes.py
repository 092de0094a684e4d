#!/usr/bin/env python3
"""Measure what each pass does to the cycles and the area of the kernels, and write the table in docs/passes.md.

    scripts/measure_passes.py                     all the kernels
    scripts/measure_passes.py --print fir.c       other programs, to standard output

It needs Icarus Verilog, and Yosys unless the area is --estimated. Equal designs are measured once.
"""

import argparse
import json
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from running import PART, add_common_options, run, synthesise

PROJECT = Path(__file__).resolve().parent.parent
PAGE = PROJECT / "docs" / "passes.md"
HEADING = "| Pass | Kernels that it changes | Cycles | LUTs | Multipliers | Most cycles saved |"
# The row for `--profile`, of which the pass of this name is a part.
PROFILED = "paths"


@dataclass(frozen=True)
class Cost:
    cycles: int
    luts: int
    multipliers: int


class Kernel:
    def __init__(self, file: Path, ssi2v: str, seconds: float, is_estimated: bool) -> None:
        self.file, self.ssi2v, self.seconds = file, ssi2v, seconds
        self.is_estimated = is_estimated
        self.known: dict[str, Cost] = {}
        self.usual = self.cost()

    def output(self, *words: str) -> str:
        ran = run([self.ssi2v, *words, *PART, "--", str(self.file)], self.seconds)
        if ran.status != 0:
            sys.exit(f"{self.file}: ssi2v {' '.join(words)} failed\n{ran.err}")
        return ran.out

    def cost(self, *options: str) -> Cost:
        verilog = self.output(*options, "-o", "-")
        if verilog not in self.known:
            luts, multipliers = self.area(*options)
            cycles = json.loads(self.output("sim", "--json", *options))["cycles"]
            self.known[verilog] = Cost(cycles, luts, multipliers)
        return self.known[verilog]

    def area(self, *options: str) -> tuple[int, int]:
        """The LUTs and the multipliers."""
        if self.is_estimated:
            estimate = json.loads(self.output(*options, "--emit", "json", "-o", "-"))["estimate"]
            return estimate["luts"], estimate["multipliers"]
        cells = synthesise(self.ssi2v, self.file, list(options), self.seconds, routes=False)
        return cells.luts, cells.multipliers

    def effect(self, name: str) -> tuple[Cost, Cost]:
        """Without the pass, and with it."""
        if name != PROFILED:
            return self.cost("--disable", name), self.usual
        with tempfile.NamedTemporaryFile(suffix=".json") as profile:
            self.output("profile", "-o", profile.name)
            return self.usual, self.cost("--profile", profile.name)


def percent(ratio: float) -> str:
    return "0" if ratio == 1 else f"{ratio - 1:+.1%}".replace("-", "−")


def row(name: str, effects: dict[str, tuple[Cost, Cost]]) -> str:
    pairs = effects.values()
    speedups = {kernel: after.cycles / before.cycles for kernel, (before, after) in effects.items()}
    best = min(speedups, key=speedups.__getitem__)
    multipliers = sum(after.multipliers - before.multipliers for before, after in pairs)
    cells = [
        f"`--profile`, with `{name}`" if name == PROFILED else f"`{name}`",
        str(sum(before != after for before, after in pairs)),
        percent(geometric_mean(speedups.values())),
        percent(geometric_mean(max(after.luts, 1) / max(before.luts, 1) for before, after in pairs)),
        f"{multipliers:+}".replace("-", "−") if multipliers else "0",
        f"{best}, {percent(speedups[best])}" if speedups[best] < 1 else "gains no cycles",
    ]
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, default=sorted((PROJECT / "examples" / "kernels").glob("*.c")))
    parser.add_argument("--print", action="store_true", help="leave docs/passes.md alone")
    parser.add_argument("--estimated", action="store_true", help="take ssi2v's estimate of the area, which is quick")
    add_common_options(parser, seconds=600)
    arguments = parser.parse_args()
    names = [line.split()[0] for line in run([arguments.ssi2v, "--list-passes"], 60).out.splitlines()]

    def measure(file: Path) -> dict[str, tuple[Cost, Cost]]:
        kernel = Kernel(file, arguments.ssi2v, arguments.timeout, arguments.estimated)
        effects = {name: kernel.effect(name) for name in names}
        for name, (before, after) in effects.items():
            if before != after:
                print(f"{file.stem}, {name}: from {before} to {after}", file=sys.stderr)
        return effects

    with ThreadPoolExecutor(arguments.jobs) as pool:
        kernels = dict(zip((file.stem for file in arguments.files), pool.map(measure, arguments.files)))
    rows = (row(name, {kernel: effects[name] for kernel, effects in kernels.items()}) for name in names)
    table = f"{HEADING}\n|---|--:|--:|--:|--:|---|\n{''.join(rows)}"
    if arguments.print:
        print(table, end="")
    else:
        PAGE.write_text(re.sub(rf"{re.escape(HEADING)}\n(\|.*\n)*", lambda _: table, PAGE.read_text()))


if __name__ == "__main__":
    try:
        main()
    except RuntimeError as error:
        sys.exit(str(error))

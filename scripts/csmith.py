#!/usr/bin/env python3
"""Check ssi2v against gcc on Csmith's random programs, and shrink those that fail.

    scripts/csmith.py --count 2000                                       both interpreters
    scripts/csmith.py --count 2000 --sync 200 --elastic 100 --async 100  and the first so many as Verilog too
    scripts/csmith.py --count 200 --sync 200 --vary                      under random options
    scripts/csmith.py --first 31 --count 1 --sync 1 --shrink             make one failure small

Options after `--` go to `ssi2v sim`. A seed fixes the program and its options. Programs that are trivial, or that run
long under gcc, are passed over and not counted. Each failure is left in a folder of its own. It needs gcc, csmith and
libcsmith-dev, and cvise or creduce to shrink.
"""

import argparse
import itertools
import json
import random
import re
import resource
import shlex
import shutil
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

from running import add_common_options, run, split_options

# A run that takes longer than this natively would take hours in a simulator.
NATIVE_CPU_SECONDS = 0.01
NATIVE_SECONDS = 0.25
# About a quarter of Csmith's programs are little more than their checksum.
LEAST_BYTES = 4000
STYLES = ["sync", "elastic", "async"]
# A shrunk program must not rely on what C leaves undefined.
STRICT = "-Werror=uninitialized -Werror=sometimes-uninitialized -Werror=return-type -Werror=implicit -Werror=format"
STRICT += " -Werror=int-conversion -Werror=incompatible-pointer-types -Werror=array-bounds -Werror=unsequenced"
SANITIZERS = "-fsanitize=address,undefined -fno-sanitize=alignment -fno-sanitize-recover=all"


@dataclass
class Trial:
    """How to run ssi2v on `program.c`."""

    ssi2v: str
    headers: str
    options: list[str]
    # With none, only the interpreters run.
    styles: list[str]
    is_profiled: bool
    seconds: float

    def expected(self, folder: Path, flags: str = "") -> str | None:
        """What the program prints under gcc, if it ends soon."""
        command = ["gcc", "-w", "-I", self.headers, *flags.split(), "program.c", "-o", "expected"]
        if run(command, self.seconds, folder).status != 0:
            return None
        ran = run(["./expected"], self.seconds if flags else NATIVE_SECONDS, folder)
        return ran.out if ran.status == 0 and (flags or ran.cpu_seconds < NATIVE_CPU_SECONDS) else None

    def profile_other_inputs(self, folder: Path) -> bool:
        """A program's only inputs are its globals' first values. With others it may not end, and this fails."""
        text = (folder / "program.c").read_text()
        rng = random.Random(text)
        other = re.sub(r"(?m)^(static u?int\d+_t g_\d+ = ).*?;", lambda found: f"{found[1]}{rng.randint(-2, 9)};", text)
        (folder / "other.c").write_text(other)
        command = [self.ssi2v, "profile", "other.c", *self.profiling(), "--max-steps", "200000"]
        return run(command, self.seconds, folder).status == 0

    def profiling(self) -> list[str]:
        shaping = [option for option in self.options if option.startswith("--inline-limit=")]
        return ["--top", "main", "-I", self.headers, *shaping, "-o", "profile.json"]

    def fault(self, folder: Path, expected: str) -> str | None:
        design = ["program.c", "--top", "main", "-I", self.headers]
        (folder / "expected.txt").write_text(expected)
        sim = ["sim", *design, "--expect", "expected.txt", *self.options]
        sim += ["--profile", "profile.json"] if self.is_profiled else []
        lacks_profile = self.is_profiled and not self.profile_other_inputs(folder)
        commands = [["profile", "program.c", *self.profiling()]] if lacks_profile else []
        commands += [[*sim, f"--{style}"] for style in self.styles] or [[*sim, "--simulator", "none"]]
        for command in commands:
            ran = run([self.ssi2v, *command], self.seconds, folder)
            if ran.status != 0:
                (folder / "failure.txt").write_text(f"{shlex.join([self.ssi2v, *command])}\n{ran.err}")
                first = re.search(r"^(error|thread).*", ran.err, re.MULTILINE)
                ending = "no end within the time limit" if ran.timed_out else f"exit status {ran.status}"
                return first.group() if first else ending
        return None


def kind_of(fault: str) -> str:
    """A fault without the values and names, which change as the program shrinks."""
    return re.sub(r'".*?"|`.*?`|\(.*?\)|-?\d+', "", fault)


def csmith_options(seed: int, functions: int) -> list[str]:
    rng = random.Random(seed)
    options = ["--seed", str(seed), "--no-argc", "--concise", "--max-funcs", str(rng.randint(1, functions))]
    options += ["--max-block-depth", str(rng.randint(2, 4)), "--max-expr-complexity", str(rng.randint(3, 10))]
    options += ["--max-array-len-per-dim", str(rng.randint(3, 10)), "--max-array-dim", str(rng.randint(1, 3))]
    # Leaving a feature out makes the others denser.
    features = ["pointers", "structs", "unions", "bitfields", "volatiles", "jumps", "divs", "consts"]
    return options + [f"--no-{feature}" for feature in features if rng.random() < 0.15]


def varied_options(seed: int, passes: list[str]) -> tuple[list[str], bool]:
    """Options for ssi2v, and whether to compile with a profile."""
    rng = random.Random(-seed)
    options = ["--seed", str(seed), "--device", rng.choice(["ecp5", "ice40"]), "--period", str(rng.randint(6, 40))]
    options += [f"--disable={name}" for name in passes if rng.random() < 0.15]
    options += [option for option in ["--checks", "--stalls"] if rng.random() < 0.3]
    options += ["--optimize", rng.choice(["speed", "balanced", "balanced", "area"])]
    options += [f"--inline-limit={rng.choice([0, 300, 3000])}"] if rng.random() < 0.3 else []
    return options, rng.random() < 0.3


def shrink(folder: Path, trial: Trial, fault: str, jobs: int) -> None:
    reducer = shutil.which("cvise") or shutil.which("creduce")
    if reducer is None:
        sys.exit("--shrink needs cvise or creduce")
    shutil.copy(folder / "program.c", folder / "original.c")
    goal = json.dumps({"trial": asdict(trial), "kind": kind_of(fault)})
    test = folder / "still_fails.sh"
    test.write_text(f"#!/bin/sh\nexec {shlex.join([sys.executable, str(Path(__file__).resolve()), '--probe', goal])}\n")
    test.chmod(0o755)
    ran = run([reducer, "--n", str(jobs), "--tidy", str(test.resolve()), "program.c"], 3600, folder)
    sizes = [(folder / name).stat().st_size for name in ["original.c", "program.c"]]
    print(f"{folder}/program.c: from {sizes[0]} bytes to {sizes[1]}", "" if ran.status == 0 else ran.err)


def still_fails(goal: str) -> bool:
    """The reducer's test, on `program.c` in the current folder."""
    wanted, here = json.loads(goal), Path.cwd()
    trial = Trial(**wanted["trial"])
    if run(["clang", "-fsyntax-only", *STRICT.split(), "-I", trial.headers, "program.c"], trial.seconds).status != 0:
        return False
    expected = trial.expected(here)
    fault = None if expected is None else trial.fault(here, expected)
    return fault is not None and kind_of(fault) == wanted["kind"] and trial.expected(here, SANITIZERS) == expected


class Campaign:
    def __init__(self, arguments: argparse.Namespace, options: list[str]) -> None:
        self.arguments, self.options = arguments, options
        self.passes = [line.split()[0] for line in run([arguments.ssi2v, "--list-passes"], 60).out.splitlines()]
        self.seeds = itertools.count(arguments.first)
        self.lock = threading.Lock()
        self.failures: list[tuple[Path, Trial, str]] = []

    def trial(self, seed: int, rank: int) -> Trial:
        drawn, is_profiled = varied_options(seed, self.passes) if self.arguments.vary else ([], False)
        styles = [style for style in STYLES if rank < getattr(self.arguments, style)]
        headers = str(self.arguments.headers.resolve())
        return Trial(self.arguments.ssi2v, headers, drawn + self.options, styles, is_profiled, self.arguments.timeout)

    def try_seed(self, seed: int, rank: int, folder: Path) -> bool:
        """Tells whether the program counts."""
        made = run(["csmith", *csmith_options(seed, self.arguments.functions), "-o", "program.c"], 60, folder)
        if made.status != 0 or (folder / "program.c").stat().st_size < LEAST_BYTES:
            return False
        trial = self.trial(seed, rank)
        if (expected := trial.expected(folder)) is None:
            return False
        if fault := trial.fault(folder, expected):
            kept = self.arguments.failures / str(seed)
            shutil.copytree(folder, kept, dirs_exist_ok=True)
            self.failures.append((kept, trial, fault))
            print(f"{kept}: {fault}", flush=True)
        return True

    def check_one(self, rank: int) -> None:
        for _ in range(100):
            with self.lock:
                seed = next(self.seeds)
            with tempfile.TemporaryDirectory() as folder:
                if self.try_seed(seed, rank, Path(folder)):
                    return
        sys.exit("gcc runs none of Csmith's programs; is --headers right?")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="how many programs to check")
    for style in STYLES:
        parser.add_argument(f"--{style}", type=int, default=0, metavar="N", help="how many to simulate in this style")
    parser.add_argument("--functions", type=int, default=4, help="the most functions in a program")
    parser.add_argument("--vary", action="store_true", help="draw passes, goal, device, period, checks, profile at random")
    parser.add_argument("--shrink", action="store_true", help="reduce each failing program")
    parser.add_argument("--failures", type=Path, default=Path("csmith-failures"), help="where to leave them")
    parser.add_argument("--headers", type=Path, default=Path("/usr/include/csmith"), help="the folder of csmith.h")
    parser.add_argument("--probe", help=argparse.SUPPRESS)
    add_common_options(parser, seconds=600)
    own, options = split_options(sys.argv[1:])
    arguments = parser.parse_args(own)
    if arguments.probe:
        return int(not still_fails(arguments.probe))

    campaign = Campaign(arguments, options)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        list(pool.map(campaign.check_one, range(arguments.count)))
    usage, failed = resource.getrusage(resource.RUSAGE_CHILDREN), len(campaign.failures)
    seeds = f"seeds {arguments.first} to {next(campaign.seeds) - 1}"
    print(f"{arguments.count - failed} pass, {failed} fail ({seeds}, {usage.ru_utime + usage.ru_stime:.0f} CPU seconds)")
    for failure in campaign.failures if arguments.shrink else []:
        shrink(*failure, arguments.jobs)
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Run `ssi2v sim` on each of many programs, and print a table of the outcomes.

    scripts/sim_all.py examples/kernels/*.c -- --period 20 --simulator verilator

Options after `--` go to `ssi2v sim`. The exit status is 1 unless all pass.
"""

import argparse
import json
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from running import add_common_options, run, split_options


def simulate(ssi2v: str, file: Path, options: list[str], seconds: float) -> tuple[str, str]:
    """The verdict, and the rest of the table's row."""
    ran = run([ssi2v, "sim", "--json", *options, "--", str(file)], seconds)
    if ran.timed_out:
        verdict, detail = "timeout", ""
    elif not ran.out.startswith("{"):
        verdict, detail = "crash", " ".join(ran.err.split()[-20:])
    elif (report := json.loads(ran.out))["passed"]:
        verdict, detail = "pass", str(report.get("cycles") or "")
    else:
        verdict, detail = "fail", report["error"]
    return verdict, f"{ran.cpu_seconds:.1f}\t{detail}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    add_common_options(parser, seconds=900)
    own, options = split_options(sys.argv[1:])
    arguments = parser.parse_args(own)

    verdicts: Counter[str] = Counter()
    print("program\tverdict\tCPU seconds\tcycles or error")
    with ThreadPoolExecutor(arguments.jobs) as pool:
        rows = pool.map(lambda file: simulate(arguments.ssi2v, file, options, arguments.timeout), arguments.files)
        for file, (verdict, rest) in zip(arguments.files, rows):
            verdicts[verdict] += 1
            print(f"{file}\t{verdict}\t{rest}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()), file=sys.stderr)
    return int(verdicts["pass"] != len(arguments.files))


if __name__ == "__main__":
    sys.exit(main())

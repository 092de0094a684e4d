"""Prints a routed iCE40 design as Verilog, with nextpnr's delay on every wire and cell. It shares nothing with the
timing check of `ssi2v synth`, and so can test it. It knows logic cells, global buffers and pads.

    routed_ice40.py FOLDER MODULE    where `ssi2v synth --pins FILE --keep FOLDER` has run
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

Delays = dict[tuple[str, ...], int]


def read_delays(sdf: str) -> Delays:
    """By cell and pin for the wire into it; and then by the other pin for a path, or by "setup"."""
    delays: Delays = {}
    cell = ""
    for line in sdf.replace("\\", "").splitlines():
        if found := re.search(r"INSTANCE (\S+)\)", line):
            cell = found[1]
        elif found := re.search(r"INTERCONNECT \S+ (\S+)/(\w+) \((\d+)", line):
            delays[found[1], found[2]] = int(found[3])
        elif found := re.search(r"IOPATH (\w+) (\w+) \((\d+)", line):
            delays[cell, found[1], found[2]] = int(found[3])
        elif found := re.search(r"SETUPHOLD \(\w+ (\w+)\) \(.*?\) \((\d+)", line):
            delays[cell, found[1], "setup"] = int(found[2])
    return delays


def table(bits: str, inputs: list[str]) -> str:
    if len(set(bits)) == 1:
        return f"1'b{bits[0]}"
    half = len(bits) // 2
    return f"({inputs[0]} ? {table(bits[:half], inputs[1:])} : {table(bits[half:], inputs[1:])})"


def write_cell(number: int, name: str, cell: Any, delays: Delays) -> None:
    nets = {pin: f"n{bits[0]}" for pin, bits in cell["connections"].items() if bits}

    def late(pin: str, toward: str, absent: str = "1'b0") -> str:
        if pin not in nets:
            return absent
        copy, delay = f"c{number}_{pin}_{toward}", delays.get((name, pin), 0) + delays.get((name, pin, toward), 0)
        print(f"reg {copy} = 0; always begin {copy} <= #{delay} {nets[pin]} === 1; @({nets[pin]}); end")
        return copy

    def has(flag: str) -> bool:
        return "1" in cell["parameters"][flag]

    if cell["type"] == "SB_IO":
        port = name.removesuffix("$sb_io")
        if "D_OUT_0" in nets:
            print(f"assign {port} = {late('D_OUT_0', 'pad')};")
        elif "D_IN_0" in nets:
            print(f"assign {nets['D_IN_0']} = {port};")
    elif cell["type"] == "SB_GB":
        print(f"assign {nets['GLOBAL_BUFFER_OUTPUT']} = {late('USER_SIGNAL_TO_GLOBAL_BUFFER', 'GLOBAL_BUFFER_OUTPUT')};")
    else:
        assert cell["type"] == "ICESTORM_LC" and not has("NEG_CLK"), name
        if "COUT" in nets:
            carry = str(int(has("CIN_SET"))) if has("CIN_CONST") else late("CIN", "COUT")
            print(f"assign {nets['COUT']} = 2'd0 + {late('I1', 'COUT')} + {late('I2', 'COUT')} + {carry} > 1;")
        if "O" not in nets:
            return
        inputs = [late(f"I{index}", "setup" if has("DFF_ENABLE") else "O") for index in (3, 2, 1, 0)]
        value = table(cell["parameters"]["LUT_INIT"].zfill(16)[-16:], inputs)
        if has("DFF_ENABLE"):
            clock, enable, reset = late("CLK", "edge"), late("CEN", "setup", "1"), late("SR", "setup")
            edges, first = (f" or posedge {reset}", reset) if has("ASYNC_SR") else ("", f"{enable} && {reset}")
            load = f"q{number} <= #{delays[name, 'CLK', 'O']}"
            print(f"reg q{number} = 0; always @(posedge {clock}{edges})")
            print(f"  if ({first}) {load} {int(has('SET_NORESET'))}; else if ({enable}) {load} {value};")
            value = f"q{number}"
        print(f"assign {nets['O']} = {value};")


def main() -> None:
    folder, module = Path(sys.argv[1]), sys.argv[2]
    (design,) = json.loads((folder / "routed_netlist.json").read_text())["modules"].values()
    delays = read_delays((folder / "routed.sdf").read_text())
    ports = (f"{port['direction']} [{len(port['bits']) - 1}:0] {name}" for name, port in design["ports"].items())
    print(f"`timescale 1ps / 1ps\nmodule {module} ({', '.join(ports)});")
    bits = {bit for cell in design["cells"].values() for bits in cell["connections"].values() for bit in bits}
    print("".join(f"wire n{bit};\n" for bit in sorted(bits)))
    for number, (name, cell) in enumerate(design["cells"].items()):
        write_cell(number, name, cell, delays)
    print("endmodule")


if __name__ == "__main__":
    main()

#!/bin/sh
# Compiles a C file to Verilog and checks it in simulation, after installing what is missing.
# usage: scripts/demo.sh [FILE.c [OPTION...]]
set -eu
root=$(dirname "$0")/..
target=${CARGO_TARGET_DIR:-$root/target}
[ $# -gt 0 ] || set -- "$root/examples/kernels/fir.c"

"$root/scripts/install-tools.sh" cc:gcc /usr/include/stdio.h:libc6-dev clang:clang iverilog:iverilog
cargo build --locked --manifest-path "$root/Cargo.toml"
set -x
"$target/debug/ssi2v" "$@" -o "$target/demo.v"
"$target/debug/ssi2v" sim "$@"

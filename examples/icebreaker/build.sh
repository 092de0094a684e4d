#!/bin/sh
# Writes line_crc.bin for the iCEBreaker, in the current folder.
# usage: build.sh [OPTION of ssi2v synth...]
here=$(dirname "$0")
exec "${SSI2V:-ssi2v}" synth "$here/line_crc.c" --stream in,out --device ice40 --part up5k \
  --board "$here/icebreaker.v" --pins "$here/icebreaker.pcf" "$@"

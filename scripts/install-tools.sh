#!/bin/sh
# Installs those of the named Debian packages whose program or file is missing.
# usage: scripts/install-tools.sh PROGRAM:PACKAGE... /FILE:PACKAGE...
set -eu

missing=
for tool in "$@"; do
  name=${tool%%:*}
  case $name in
    /*) [ -e "$name" ] ;;
    *) command -v "$name" >/dev/null ;;
  esac || missing="$missing ${tool#*:}"
done
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "please install your system's equivalent of these Debian packages:$missing" >&2
  exit 1
fi
as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}
echo "installing$missing" >&2
as_root apt-get update -qq
# shellcheck disable=SC2086 # one word for each package
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null

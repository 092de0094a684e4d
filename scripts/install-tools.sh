#!/bin/sh
# Installs those of the named Debian packages whose program is missing.
# usage: scripts/install-tools.sh PROGRAM:PACKAGE...
set -eu

missing=
for tool in "$@"; do
  command -v "${tool%%:*}" >/dev/null || missing="$missing ${tool#*:}"
done
[ -n "$missing" ] || exit 0

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}
echo "installing$missing" >&2
as_root apt-get update -qq
# shellcheck disable=SC2086 # one word for each package
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null

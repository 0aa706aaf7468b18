#!/usr/bin/env bash
# Installs a C compiler and Python's headers if they are missing. Without them cellgauge still
# runs, but slowly, so a failure here stops nothing. The argument is the Python that will be used.
set -uo pipefail

has_headers='import os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'
if echo '#include <math.h>' | "${CC:-cc}" -E - >/dev/null 2>&1 && "${1:-python3}" -c "$has_headers"; then
  exit 0
fi

root=()
((EUID == 0)) || root=(sudo)
echo "Installing gcc, libc6-dev and python3-dev, to compile the core." >&2
command -v apt-get >/dev/null && "${root[@]}" apt-get update -qq &&
  "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --no-install-recommends gcc libc6-dev python3-dev >/dev/null ||
  echo "They cannot be installed here, so the core will run interpreted." >&2

#!/bin/bash
# The image's health check. It inherits the container's variables but not its flags, such as
# --port, so it takes those from process 1: the server, or an init that was given its command line.
set -euo pipefail

mapfile -d '' words </proc/1/cmdline
for position in "${!words[@]}"; do
  if [[ ${words[position]##*/} == floe-server ]]; then
    exec floe-server "${words[@]:position+1}" --health-check
  fi
done
exec floe-server --health-check

#!/usr/bin/env bash
# Usage: check_deploy.sh BUILD_DIRECTORY. Gives the deployment files to the tools that will read them.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
prefix=$(mktemp -d)
trap 'rm -rf "$prefix"' EXIT
cmake --install "$1" --prefix "$prefix" --component runtime >/dev/null

# For the tools that warn and still exit with 0.
silently() {
  local complaints
  if ! complaints=$("$@" 2>&1 >/dev/null) || [[ -n $complaints ]]; then
    printf '%s failed:\n%s\n' "$*" "$complaints" >&2
    return 1
  fi
}

unit=$prefix/lib/systemd/system/floe.service
MANPATH=$prefix/share/man silently systemd-analyze verify "$unit"
# The threshold is ten times the highest exposure allowed.
systemd-analyze security --offline=true --threshold=15 "$unit" | tail -n 1

promtool check config "$root/deploy/prometheus/prometheus.yml"
FLOE_BIN_DIR=$1/bin /usr/bin/python3 -B -m pytest -q -p no:cacheprovider \
  "$root/tests/integration/test_metrics.py" -k promtool
promtool test rules "$root/deploy/prometheus/alerts_test.yml"

for page in "$prefix"/share/man/man1/*; do
  silently man --warnings --local-file "$page"
done
for completion in "$prefix"/share/zsh/site-functions/*; do
  silently zsh -n "$completion"
done

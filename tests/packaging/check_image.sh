#!/usr/bin/env bash
# Usage: [ENGINE=podman] check_image.sh IMAGE [RUN_FLAG...]
# Runs the container image as an operator would. The containers have no network but their loopback.
set -euo pipefail
read -ra engine <<<"${ENGINE:-docker}"
image=$1
run=("${engine[@]}" run --network none --read-only --cap-drop ALL "${@:2}")
name=floe-check-$$
secrets=$(mktemp -d)
trap '"${engine[@]}" rm --force --volumes "$name" >/dev/null; rm -rf "$secrets"' EXIT

# expect WHAT PATTERN ACTUAL
expect() {
  [[ $3 =~ $2 ]] || { echo "FAILED: $1: got '$3'" >&2 && exit 1; }
  echo "ok: $1"
}

inside() { "${engine[@]}" exec "$name" "$@"; }
cli() { inside floe-cli --port 7500 --password-file /password "$@"; }

await_health() {
  for _ in {1..120}; do
    inside floe-health-check 2>/dev/null && return
    sleep 0.5
  done
  "${engine[@]}" logs "$name" >&2
  return 1
}

expect "refuses to start with no password" 'password-file.*exit 2' \
  "$(timeout 60 "${run[@]}" --rm "$image" 2>&1 || echo "exit $?")"

(umask 022 && head -c 24 /dev/urandom | base64 >"$secrets/password")
"${run[@]}" --detach --name "$name" --memory 256m --volume "$secrets/password:/password:ro" \
  "$image" --port 7500 --password-file /password >/dev/null
await_health
echo "ok: healthy on a port given by a flag"
expect "is process 1, and not root" 'floe-server.*Uid:.7400' "$(inside cat /proc/1/status)"
expect "follows the memory limit" '"max_memory_bytes": ?134217728' "$(cli --json stats)"
expect "needs the password" 'exit 3' "$(inside floe-cli --port 7500 set k v 2>&1 || echo "exit $?")"
expect "stores a key" '^OK$' "$(cli set greeting hello)"

# After a second the engine kills it, which would make the exit code 137.
"${engine[@]}" stop -t 1 "$name" >/dev/null
expect "exits with 0 within a second of SIGTERM" '^0$' \
  "$("${engine[@]}" inspect --format '{{.State.ExitCode}}' "$name")"

"${engine[@]}" start "$name" >/dev/null
await_health
expect "keeps the key over a restart" '^hello$' "$(cli get greeting 2>&1)"

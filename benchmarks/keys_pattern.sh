#!/usr/bin/env bash
# Usage: keys_pattern.sh FLOE_PORT REDIS_PORT. Times KEYS for 100 keys out of a million, on two empty
# servers on loopback, in five interleaved runs. It leaves the keys there.
set -euo pipefail
ports=("${1:?the Redis port of floe-server}" "${2:?the port of redis-server}")
pattern='key:0005000*'

# round_trips_per_second PORT REQUESTS
round_trips_per_second() {
  redis-benchmark -h 127.0.0.1 -p "$1" -c 1 -n "$2" --csv KEYS "$pattern" | tail -n 1 | cut -d '"' -f 4
}

for port in "${ports[@]}"; do
  cli=(redis-cli -h 127.0.0.1 -p "$port")
  if [[ $("${cli[@]}" DBSIZE) != 0 ]]; then
    echo "The server on port $port is not empty." >&2
    exit 1
  fi
  seq -f 'SET key:%09.0f value' 0 999999 | "${cli[@]}" --pipe >/dev/null
  if (($("${cli[@]}" KEYS "$pattern" | wc -l) != 100)); then
    echo "The server on port $port does not list the 100 keys." >&2
    exit 1
  fi
done

for _ in 1 2 3 4 5; do
  floe=$(round_trips_per_second "${ports[0]}" 10000)
  redis=$(round_trips_per_second "${ports[1]}" 5)
  awk -v floe="$floe" -v redis="$redis" \
    'BEGIN { printf "Floe %.0f us, Redis %.0f us: %.0fx\n", 1e6 / floe, 1e6 / redis, floe / redis }'
done

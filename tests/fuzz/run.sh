#!/usr/bin/env bash
# Usage: run.sh FUZZER [LIBFUZZER_FLAG...]. Starts from the fuzzer's seeds alone, so that a run with
# -seed and -runs is repeatable. An input that fails is saved above the fuzzer's directory.
set -euo pipefail
fuzzer=$1
shift
name=${fuzzer##*/fuzz_}
seeds=$(dirname "${BASH_SOURCE[0]}")/seeds/$name.txt

corpus=$(mktemp -d)
trap 'rm -rf "$corpus"' EXIT
number=0
while IFS= read -r line; do
  number=$((number + 1))
  [[ $line == '#'* ]] || printf '%b' "$line" >"$corpus/$number"
done <"$seeds"

echo "Fuzzing $name"
"$fuzzer" -max_len=1024 -timeout=60 -verbosity=0 "-artifact_prefix=${fuzzer%/*}/../$name-" "$@" "$corpus"

#!/usr/bin/env bash
# Usage: lint.sh BUILD_DIRECTORY [FILE...]. Runs each linter on its files; by default on all of them.
set -euo pipefail
build=$1
shift
cd "$(dirname "${BASH_SOURCE[0]}")/.."

files=("$@")
if ((${#files[@]} == 0)); then
  mapfile -t files < <(git ls-files --cached --others --exclude-standard)
fi

# on_files PATTERN XARGS_ARGUMENT...
on_files() {
  local pattern=$1
  shift
  printf '%s\n' "${files[@]}" | { grep -P "$pattern" || true; } | xargs -r -d '\n' "$@"
}

on_files '\.(h|cpp)$' clang-format-19 --dry-run --Werror
on_files '\.(h|cpp)$' /usr/bin/python3 -B scripts/check_layers.py
on_files '\.sh$|^dev$|^\.ci/run$|^packaging/debian/p' shellcheck --external-sources
on_files '\.md$' /usr/bin/python3 -B scripts/check_links.py
on_files '\.py$' /usr/bin/python3 -m flake8 --max-line-length 100
on_files '^(?!tests/).*\.py$' /usr/bin/python3 -m mypy --strict
on_files '\.cpp$' /usr/bin/python3 -B scripts/tidy_units.py "$build" |
  xargs -r -d '\n' -n 1 -P "$(nproc)" clang-tidy-19 --quiet --config-file=.clang-tidy -p "$build" \
    2> >(grep -v 'warnings generated' >&2)

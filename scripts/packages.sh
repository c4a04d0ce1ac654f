# shellcheck shell=bash disable=SC2034
# The Debian packages that Floe needs, by purpose, and a function that installs the missing ones.

build_packages=(
  ccache
  cmake
  g++
  libasio-dev
  libcli11-dev
  libedit-dev
  libfmt-dev
  libjemalloc-dev
  liblua5.1-0-dev
  liblzf-dev
  libprotobuf-dev
  libprotozero-dev
  libsimdjson-dev
  libspdlog-dev
  libssl-dev
  libtomlplusplus-dev
  libxxhash-dev
  lua-bitop-dev
  lua-cjson-dev
  make
  ninja-build
  pkg-config
  prometheus-cpp-dev
  protobuf-compiler
  python3
)

test_packages=(
  libboost-context-dev
  libgtest-dev
  nutcracker
  openssl
  python3-django-redis
  python3-limits
  python3-protobuf
  python3-pytest
  python3-redis
  redis-sentinel
  redis-server
  redis-tools
  unicode-data
  wamerican
)

# For mkfs.ext4, mount, fsfreeze and setpriv, and for protoc.
chaos_packages=(e2fsprogs mount protobuf-compiler util-linux)

microbench_packages=(libbenchmark-dev libcds-dev libtbb-dev)

bench_packages=(memcached redis-server redis-tools "${microbench_packages[@]}")

packaging_packages=(dpkg-dev file)

# For promtool, systemd-analyze and zsh.
deploy_check_packages=(man-db prometheus systemd zsh)

sanitizer_packages=(clang-19 libclang-rt-19-dev llvm-19)

lint_packages=(clang-format-19 clang-tidy-19 flake8 git mypy shellcheck "${microbench_packages[@]}")

# install_packages PACKAGE...
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu. Make sure that you have the equivalents of: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]} > 0)) || return 0

  echo "Installing: ${missing[*]}" >&2
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  "${as_root[@]}" apt-get update -qq >&2 || return
  install_without_services "${missing[@]}"
}

enabled_units() {
  systemctl list-unit-files --state=enabled --no-legend 2>/dev/null | cut -d ' ' -f 1 | sort || true
}

# install_without_services PACKAGE... needs the array as_root.
#
# Debian starts and enables a package's services, and Redis would then take the port that the manual
# uses. The packages' scripts find the programs that do so on dpkg's path, so stand-ins go first on
# it. Unlike a policy-rc.d, that leaves nothing behind if the installation is interrupted.
install_without_services() {
  local stand_ins program enabled_before enabled_since=() status=0
  stand_ins=$(mktemp -d)
  for program in deb-systemd-invoke invoke-rc.d update-rc.d; do
    ln -s /bin/true "$stand_ins/$program"
  done
  enabled_before=$(enabled_units)

  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o "DPkg::Path=$stand_ins:/usr/sbin:/usr/bin:/sbin:/bin" "$@" >&2 || status=$?
  rm -r "$stand_ins"

  if [[ -n $enabled_before ]]; then
    mapfile -t enabled_since < <(comm -13 <(echo "$enabled_before") <(enabled_units))
  fi
  if ((${#enabled_since[@]} > 0)); then
    "${as_root[@]}" systemctl disable --quiet "${enabled_since[@]}" >&2
  fi
  return "$status"
}

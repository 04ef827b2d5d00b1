# shellcheck shell=bash
# Sourced by every script in this folder.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
self=$(realpath "$0")
SLUICE_BUILD=$(realpath -m "${SLUICE_BUILD:-$root/build}")
export SLUICE_BUILD
# Debian keeps nft, ethtool and sysctl off an ordinary user's PATH.
PATH=$PATH:/usr/sbin:/sbin
# Lets a checkout in another folder hit the same compiler cache.
export CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1
export CCACHE_PREFIX=$root/scripts/precompiled

# The Ninja targets that the lab runs.
# shellcheck disable=SC2034
lab_targets=(control/gateway/sluiced control/alg/sluice-alg control/ctl/sluicectl)
# shellcheck disable=SC2034
bench_targets=(control/gateway/sluiced bench/sluice-pktgen bench/quiet-cpu bench/bare-forward
  bench/handshake-cost)

die() {
  echo "${self##*/}: $*" >&2
  exit 1
}

# Prints the comment at the top of the running script.
usage() {
  sed -n '2,/^[^#]/s/^# \?//p' "$self"
}

bad_usage() {
  echo "${self##*/}: $*" >&2
  usage >&2
  exit 2
}

# as_root COMMAND...
as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo env "PATH=$PATH" "SLUICE_BUILD=$SLUICE_BUILD" "SLUICE_USER=$EUID:$(id -g)" \
      "SLUICE_PROGRAMS=${SLUICE_PROGRAMS-}" "$@"
  else
    die "this needs root and sudo is not installed; run it as root"
  fi
}

# become_root "$@": starts the running script again as root, unless it is root already.
become_root() {
  ((EUID == 0)) && return
  as_root "$self" "$@"
  exit
}

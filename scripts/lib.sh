# shellcheck shell=bash
# What the scripts share. Sourcing it moves to the top of the checkout.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck disable=SC2034
target=${CARGO_TARGET_DIR:-target}
pg_config=${PG_CONFIG:-pg_config}

say() { printf '==> %s\n' "$*" >&2; }

die() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "this needs root, and there is no sudo: $*"
  fi
}

# Under `sudo make`, runs a command as the user who called sudo, if the checkout is theirs: their
# Rust is not on root's PATH, and root's files in target/ would break their next build.
as_builder() {
  if [ "$(id -u)" = 0 ] && [ "${SUDO_USER:-root}" != root ] && [ "$(stat -c %U .)" = "$SUDO_USER" ]; then
    local home
    home=$(getent passwd "$SUDO_USER" | cut -d: -f6)
    runuser -u "$SUDO_USER" -- env HOME="$home" PATH="$home/.cargo/bin:$PATH" "$@"
  else
    PATH="$PATH:$HOME/.cargo/bin" "$@"
  fi
}

pg_major() { "$pg_config" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'; }

version() { sed -nE "s/^default_version *= *'(.*)'/\1/p" occ_ext.control; }

# Sets `venv` to an environment with the Python linters, and all that the package's tests need.
python_tools() {
  venv=$target/venv
  cmp -s scripts/requirements.txt "$venv/requirements.txt" && return
  say "Installing the Python tools"
  /usr/bin/python3 -m venv --clear "$venv"
  "$venv/bin/pip" install --quiet --no-compile -r scripts/requirements.txt
  cp scripts/requirements.txt "$venv/requirements.txt"
}

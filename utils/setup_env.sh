#!/usr/bin/env bash
# Makes this checkout's environment, .venv, or brings it up to date. Tools and recipes call it when they need to.
# PYTHON names the interpreter to use. To manage .venv yourself, create the file .venv/keep.
# Usage: utils/setup_env.sh [--dev | --neural]
set -euo pipefail

root=$(CDPATH='' cd -P "$(dirname "$0")/.." && pwd)
. "$root/utils/messages.sh"
dev=false # Also install what the tests and linters need.
neural=false # Add what a pretrained encoder needs to an environment that is ready.
locked=false
. "$root/utils/parse_options.sh"
venv=$root/.venv

# The file .venv/ready is a copy of the pyproject.toml that was installed; it is written last.
is_ready() {
  cmp -s "$root/pyproject.toml" "$venv/ready" && "$venv/bin/python" -I -V >/dev/null 2>&1 && { ! $dev || [[ -e $venv/dev ]]; }
}

find_python() {
  local candidate
  for candidate in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
    if [[ $("$candidate" -V 2>/dev/null) =~ ^Python\ 3\.([0-9]+) ]] && ((BASH_REMATCH[1] >= 11)); then
      python=$candidate
      return
    fi
  done
  die "hmmtk needs Python 3.11 or later; install it, or set PYTHON to its path"
}

install() {
  "$venv/bin/python" -I -X utf8 "$root/utils/list_requirements.py" "$@" >"$venv/requirements.txt" &&
    "$venv/bin/python" -I -X utf8 -m pip install --quiet --disable-pip-version-check --prefer-binary \
      --requirement "$venv/requirements.txt"
}

[[ ! -e $venv/keep ]] || exit 0
if is_ready; then
  if $neural && [[ ! -e $venv/dev ]] && ! cmp -s "$venv/ready" "$venv/neural"; then
    note "installing the extra 'neural', once"
    install neural >&2 || die "pip could not install the extra 'neural'; see its message above, then run again"
    cp "$venv/ready" "$venv/neural"
  fi
  [[ ! $root/pyproject.toml -nt $venv/ready ]] || touch "$venv/ready" 2>/dev/null || true
  exit 0
fi
find_python
if ! $locked; then
  mkdir -p "$venv" 2>/dev/null && [[ -w $venv ]] ||
    die "cannot write $venv; copy the checkout to a place of your own, or install it with pip"
  exec 8>>"$venv/lock"
  "$python" -I "$root/utils/lock.py" 8
  exec "$BASH" "$0" --locked --dev "$dev" # Whoever held the lock may have done the work.
fi

exec >&2
note "setting up $venv; this takes a minute or two, once"
[[ ! -e $venv/dev ]] || dev=true
# An interrupted installation may have left half a package, which pip would take for a whole one, so it starts afresh.
# An environment that the user made is only ever added to.
if [[ -e $venv/ours && ! -e $venv/ready ]] || ! "$venv/bin/python" -I -V >/dev/null 2>&1; then
  touch "$venv/ours"
  find "$venv/" -mindepth 1 -maxdepth 1 ! -name lock ! -name ours -exec rm -rf {} +
  "$python" -I -X utf8 -m venv "$venv" ||
    die "$python cannot make an environment; on Debian or Ubuntu, install python3-venv"
fi
rm -f "$venv/ready"
"$venv/bin/python" -I -m pip --version >/dev/null 2>&1 || "$venv/bin/python" -I -m ensurepip
install base || die "pip could not install the dependencies; see its message above, then run again"
for packages in "$venv"/lib/python*/site-packages; do
  echo ../../../.. >"$packages/hmmtk.pth" # Relative, so that the checkout can move and its path can hold any letter.
done
# The kernels need only what is installed by now, so they are compiled while the rest is fetched.
"$venv/bin/python" -I -X utf8 -m hmmtk build-kernels --quiet &
building=$!
trap 'kill "$building" 2>/dev/null || true' EXIT
for extra in english voice; do
  install "$extra" || note "warning: the extra '$extra' did not install; all else works without it"
done
if $dev; then
  install dev neural || die "pip could not install the development tools; see its message above, then run again"
  install compiled || note "warning: the oracles that need a C++ compiler did not install; their tests will skip"
  touch "$venv/dev"
fi
"$venv/bin/python" -I -X utf8 -m compileall -q "$root/hmmtk"
# A later package may have changed numba under the first attempt, so this one has the last word.
wait "$building" || true
trap - EXIT
"$venv/bin/python" -I -X utf8 -m hmmtk build-kernels || note "warning: the kernels will be built on first use instead"
cp "$root/pyproject.toml" "$venv/ready.partial"
mv "$venv/ready.partial" "$venv/ready"

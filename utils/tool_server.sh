# shellcheck shell=bash
# On Linux a recipe's tools are forks of one process that has loaded them; see hmmtk/cli/tool_server.py.
# HMMTK_TOOL_SERVER= (set, but empty) has every tool start by itself.

start_tool_server() {
  [[ -z ${HMMTK_TOOL_SERVER+set} && $OSTYPE == linux* ]] || return 0
  export HMMTK_TOOL_SERVER=$$-$RANDOM$RANDOM
  # Has glibc keep freed arrays for the next batch, which otherwise pays for fresh pages.
  GLIBC_TUNABLES=${GLIBC_TUNABLES-glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=134217728} \
    hmmtk tool-server </dev/null >/dev/null 2>&1 &
  _tool_server=$!
  disown "$_tool_server" # So that a plain `wait` does not wait for it.
  [[ -n $(trap -p EXIT) ]] || trap _stop_tool_server EXIT
}

# Waits for it too, so that the tools' time and memory count as the recipe's.
_stop_tool_server() {
  local tries
  kill -TERM "$_tool_server" 2>/dev/null || return 0
  for ((tries = 0; tries < 200; tries++)); do
    kill -0 "$_tool_server" 2>/dev/null || return 0
    sleep 0.01
  done
}

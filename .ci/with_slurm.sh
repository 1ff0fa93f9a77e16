#!/usr/bin/env bash
# Runs a command while a private one-node Slurm listens on loopback, then stops it. It needs Debian's slurm-wlm.
#
# Usage: .ci/with_slurm.sh COMMAND...
# Example: .ci/with_slurm.sh make test
set -euo pipefail

PATH=$PATH:/usr/sbin
scratch=$(mktemp -d /tmp/hmmtk-slurm.XXXXXX)
chmod 755 "$scratch"
daemons=()
stop() {
  ((${#daemons[@]} < 3)) || scancel --partition test 2>/dev/null || true
  for ((index = ${#daemons[@]} - 1; index >= 0; index--)); do
    kill "${daemons[index]}" 2>/dev/null || true
    wait "${daemons[index]}" || true
  done
  rm -rf "$scratch"
}
trap stop EXIT

# The daemons listen on the address of this machine's name.
host=$(hostname -s)
if [[ $(getent ahostsv4 "$(hostname)") != 127.* ]]; then
  echo "with_slurm.sh: $host is not a loopback address in /etc/hosts, so running without Slurm" >&2
  "$@"
  exit
fi
read -r address _ < <(getent ahostsv4 "$(hostname)")
port=$((20000 + RANDOM % 5000 * 2))
export SLURM_CONF=$scratch/slurm.conf
mkdir "$scratch/state" "$scratch/spool"
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host($address)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.socket,cred_expire=5
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
DefMemPerCPU=500
KillWait=2
# Small, so that the tests meet it.
MaxArraySize=4
NodeName=$host NodeAddr=$address CPUs=4 RealMemory=8000
PartitionName=test Nodes=$host Default=YES State=UP
CONF

start() {
  "$@" >"$scratch/$1.log" 2>&1 </dev/null &
  daemons+=($!)
}

await() {
  for _ in {1..100}; do
    ! "$@" || return 0
    sleep 0.2
  done
  tail -n 20 "$scratch"/*.log >&2
  echo "with_slurm.sh: Slurm did not start; its logs are above" >&2
  exit 1
}

node_is_idle() { [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; }

(umask 077 && head -c 128 /dev/urandom >"$scratch/munge.key")
start munged -F --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
  --pid-file "$scratch/munged.pid" --seed-file "$scratch/munged.seed"
await test -S "$scratch/munge.socket"
start slurmctld -D
start slurmd -D
await node_is_idle
HMMTK_TEST_SLURM=1 "$@"

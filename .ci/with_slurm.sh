#!/usr/bin/env bash
# Runs a command while a private Slurm of two nodes listens on loopback, then stops it. It needs Debian's slurm-wlm.
#
# HMMTK_TEST_SLURM is then its folder, which holds slurm.conf, the logs, and each node daemon's id in NODE.pid.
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
port=$((20000 + RANDOM % 3000 * 3))
export SLURM_CONF=$scratch/slurm.conf
mkdir "$scratch/state" "$scratch"/spool.node{1,2}
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host($address)
SlurmctldPort=$port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.socket,cred_expire=5
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool.%n
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
DefMemPerCPU=500
KillWait=2
# Small, so that the tests meet them.
MaxArraySize=4
SlurmdTimeout=10
NodeName=node1 NodeHostname=$host NodeAddr=$address Port=$((port + 1)) CPUs=4 RealMemory=8000
NodeName=node2 NodeHostname=$host NodeAddr=$address Port=$((port + 2)) CPUs=4 RealMemory=8000
# Each job goes to the least loaded node, so that both are used.
PartitionName=test Nodes=node1,node2 LLN=YES Default=YES State=UP
CONF

start() {
  "$@" >"$scratch/${#daemons[@]}.$1.log" 2>&1 </dev/null &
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

nodes_are_idle() { [[ $(sinfo --noheader --format '%D %t' 2>/dev/null) == '2 idle' ]]; }

(umask 077 && head -c 128 /dev/urandom >"$scratch/munge.key")
start munged -F --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
  --pid-file "$scratch/munged.pid" --seed-file "$scratch/munged.seed"
await test -S "$scratch/munge.socket"
start slurmctld -D
start slurmd -D -N node1
start slurmd -D -N node2
await nodes_are_idle
HMMTK_TEST_SLURM=$scratch "$@"

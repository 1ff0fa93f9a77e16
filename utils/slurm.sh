# Asks Slurm about our own jobs, whatever the user's environment tells its commands.

# ask_slurm CLUSTERS PROGRAM ARGUMENT...: runs squeue, scancel or scontrol. CLUSTERS is empty for the local one.
# The variables would hide jobs or ask questions, and squeue names each cluster on a line even with --noheader.
ask_slurm() (
  set -o pipefail
  for variable in ${!SQUEUE_@} ${!SCANCEL_@} SLURM_CLUSTERS; do unset "$variable"; done
  "$2" ${1:+--clusters "$1"} "${@:3}" | sed -e '/^CLUSTER: /d' -e '/^$/d'
)

# refuse_if_queued WORK: jobs on other machines hold no lock, so run_slurm.sh leaves a file that names those it waits for.
refuse_if_queued() {
  local file clusters queued
  for file in "$1"/.run/slurm.*; do
    [[ -e $file ]] || continue
    clusters=$(<"$file")
    queued=$(ask_slurm "$clusters" squeue --noheader --all --states PD,R,S,CG,CF,ST,RQ,RH --name "${file##*.}") ||
      die "cannot ask Slurm whether an earlier run's jobs still use $1; if none do, delete $file"
    [[ -z $queued ]] ||
      die "$1 is in use by the Slurm jobs of an earlier run; wait, or end them with: scancel ${clusters:+--clusters $clusters }--name ${file##*.}"
    rm -f "$file"
  done
  export HMMTK_RUN_DIR=$1/.run
}

# shellcheck disable=SC2034
# How jobs run, unless --cmd says otherwise. On a cluster, for example:
#   cmd="run_slurm.sh --mem 4G --partition short"
#   nj=100
cmd=run_local.sh

# shellcheck disable=SC2154
# Source this to offer the systems of run.sh in another recipe, as egs/template does. That recipe has a block `units`,
# which makes the features $streams and the directory $units; see steps/make_units.sh.
follow tidigits --mmi-passes "$mmi_passes" --mmi-speeds "$mmi_speeds"

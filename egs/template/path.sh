# Finds hmmtk: sets HMMTK_ROOT and puts the tools, steps and utils on the PATH.
. "$(dirname -- "${BASH_SOURCE[0]}")/../../utils/path.sh"

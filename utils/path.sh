# Exports HMMTK_ROOT, the directory that holds steps, utils and conf, and puts the tools and scripts on the PATH.

if [[ ! ${HMMTK_ROOT:-/}/utils/path.sh -ef ${BASH_SOURCE[0]} || ${HMMTK_ROOT-} != /* ]]; then
  HMMTK_ROOT=$(CDPATH='' cd -P "${BASH_SOURCE[0]%path.sh}.." && pwd)
fi
export HMMTK_ROOT
if [[ :$PATH: != *":$HMMTK_ROOT/steps:"* ]]; then
  PATH=$HMMTK_ROOT/steps:$HMMTK_ROOT/utils:$PATH
  [[ ! -e $HMMTK_ROOT/bin/hmmtk ]] || PATH=$HMMTK_ROOT/bin:$PATH # An installed copy's tools are pip's scripts.
fi
export PATH

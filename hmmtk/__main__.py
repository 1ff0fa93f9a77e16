import sys

from hmmtk.cli.main import run

run(sys.argv[1], sys.argv[2:])

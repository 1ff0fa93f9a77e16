import os
import sys

if not __package__:  # bin/hmmtk runs this file by its path, so that a checkout always runs its own code.
    sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))

from hmmtk.cli.launch import main

main()

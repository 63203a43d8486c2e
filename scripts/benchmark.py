"""Run solvers side by side on folders of instances, and check every answer. See --help."""

import sys

from scip_cmplin._cli.benchmark import main

if __name__ == "__main__":
    sys.exit(main())

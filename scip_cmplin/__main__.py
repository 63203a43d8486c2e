"""`python -m scip_cmplin`."""

import sys

from scip_cmplin._cli import main

if __name__ == "__main__":
    sys.exit(main())

import sys

from robust_estimation.node.main import fuser

sys.exit(fuser())

import sys

from hjb.cli import run

sys.exit(run())

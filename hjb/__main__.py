import sys

from hjb.cli import main

sys.exit(main())

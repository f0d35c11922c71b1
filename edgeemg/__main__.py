import sys

from edgeemg.cli import main

sys.exit(main())

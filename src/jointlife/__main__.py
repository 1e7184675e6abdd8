import sys

from jointlife.cli import main

sys.exit(main())

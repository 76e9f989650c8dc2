import sys

from jaxev.app.cli import main

sys.exit(main())

import sys

from jaxev.cli.main import main

sys.exit(main())

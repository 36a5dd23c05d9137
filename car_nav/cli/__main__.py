import sys

from car_nav.cli.main import main

sys.exit(main())

"""The command line, with a self-test of half the length.

python -m support.short_selftest selftest ...
"""

import sys

from qsdlab.app.cli.entry import main
from qsdlab.app.selftest import procedure, sounds

sounds.STEADY_S, procedure._OPENINGS = 3.0, 2
sys.exit(main())

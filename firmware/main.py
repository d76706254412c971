"""Makes `motor`, `motors` and `robot` from the profile, switched off, and starts your program.

Give it one with `motorloop deploy --main FILE`. A deploy replaces this file.
"""

from motorloop_profile import MOTORS, ROBOT, SERVE

import motorloop.startup as _startup

_startup.power_up(globals(), MOTORS, ROBOT, SERVE)

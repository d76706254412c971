"""Makes `motor`, `motors` and `robot` from the profile, switched off, and starts your program.

Give it one with `motorloop deploy --main FILE`. A deploy replaces this file.
"""

from motorloop_profile import MOTORS, ROBOT

import motorloop.startup as _startup

globals().update(_startup.make(MOTORS, ROBOT))
_startup.start(globals())

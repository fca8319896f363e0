"""All that differs between Linux, macOS and Windows. `common.py` lists it.

The watcher imports this folder on its own, so nothing here imports from the rest of the package.
"""

import sys

from .common import System

system: System
if sys.platform == "win32":
    from .windows import Windows

    system = Windows()
elif sys.platform == "darwin":
    from .macos import MacOS

    system = MacOS()
else:
    from .linux import Linux

    system = Linux()

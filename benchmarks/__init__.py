"""Speed and memory, as ratios measured side by side in one run. Start with `make bench`."""

import os

os.environ.setdefault("LEAVEBY_COMPILE", "always")  # Time no kernel that runs uncompiled.

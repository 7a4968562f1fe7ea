"""A script that ends a run's processes, and removes its scratch folder, once its input closes.

The input closes when the run's owner is done with it or dies, even by SIGKILL. A thread inside the run could
not do this job while compiled code holds the GIL.
"""

import contextlib
import os
import shutil
import signal
import sys

if __name__ == "__main__":
    sys.stdin.buffer.read()
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(int(sys.argv[1]), signal.SIGKILL)
        else:
            os.kill(int(sys.argv[1]), signal.SIGTERM)
    shutil.rmtree(sys.argv[2], ignore_errors=True)

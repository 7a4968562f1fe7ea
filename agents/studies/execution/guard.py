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
    run_pid = int(sys.argv[1])
    scratch = sys.argv[2]
    sys.stdin.buffer.read()
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(run_pid, signal.SIGKILL)
        else:
            os.kill(run_pid, signal.SIGTERM)
    shutil.rmtree(scratch, ignore_errors=True)

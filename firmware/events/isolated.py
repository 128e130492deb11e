"""Run the analysis in a passing process, so that the recorder stays small and keeps reading its link."""

import os
import pickle
import subprocess
import sys

from firmware.events.capture import Capture

TIMEOUT_S = 900.0


def analyse_apart(capture: Capture) -> dict[str, bytes]:
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps(capture),
        capture_output=True,
        timeout=TIMEOUT_S,
        check=False,
    )
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(last_words or f"the analysis ended with status {done.returncode}")
    return pickle.loads(done.stdout)


def _main() -> None:
    os.nice(5)
    capture = pickle.load(sys.stdin.buffer)
    from firmware.events.analysis import analyse

    pickle.dump(analyse(capture), sys.stdout.buffer)


if __name__ == "__main__":
    _main()

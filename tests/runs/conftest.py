import os
import signal
import subprocess
import sys
import time

import pytest


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Start `python -m MODULE WORDS...`. What still runs at the end of the test file is killed."""
    started, elsewhere = [], tmp_path_factory.mktemp("elsewhere")

    def launch(module, *words, env=None, cwd=elsewhere, output=subprocess.PIPE):
        command = [sys.executable, "-m", module, *map(str, words)]
        chosen = {name: str(value) for name, value in (os.environ | (env or {})).items() if value}
        process = subprocess.Popen(
            command,
            env=chosen,
            cwd=cwd,
            stdout=output,
            stderr=output,
            text=True,
            # A shell makes its background jobs, and so their children, ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def until():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "It never happened."
            time.sleep(0.005)

    return wait

import json
import os
import subprocess
import sys

import psutil
import pytest

from nsigma.cli.flags import as_flag
from nsigma.runs.processes import Processes
from nsigma.text.options import option, spelled_by

UNGUARDED_SCRIPT = """
import os, time
from nsigma.runs.processes import Processes

print("started", flush=True)
with Processes(1) as processes:
    print(processes.call(lambda: os.getpid()), flush=True)
    processes.call(time.sleep, 60)
"""


def test_a_worker_that_dies_fails_its_task_alone():
    with Processes(1) as processes:
        with pytest.raises(ChildProcessError, match="process died"):
            processes.call(os._exit, 3)
        with pytest.raises(json.JSONDecodeError):
            processes.call(json.loads, "{")
        with spelled_by(as_flag):
            assert processes.call(option, "tree", "auto") == "--tree auto"


def test_a_worker_does_not_run_the_users_script_and_ends_with_a_killed_parent(tmp_path, until):
    (script := tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, script], **pipes) as parent:
        try:
            assert parent.stdout.readline() == "started\n"
            worker = psutil.Process(int(parent.stdout.readline()))
        finally:
            parent.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(has_ended, seconds=20)

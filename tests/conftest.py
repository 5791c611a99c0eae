import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_configure():
    """Give each parallel worker a core of its own: torch crawls when its threads share one."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests share trained networks with each other, and nothing with the user."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NSIGMA_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield

import os

import hypothesis
import pytest

# Idle BLAS threads spin, and take the cores from the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis.settings.load_profile("seeded")

# Test processes take whole files in order. This start keeps two of them from compiling the same model at once.
FIRST_FILES = ("test_condition.py", "test_cyclic.py", "test_planning.py", "test_fits.py", "test_quality.py")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="run the slowest seeded samples at their full size")


def pytest_collection_modifyitems(items):
    rank = {name: place for place, name in enumerate(FIRST_FILES)}
    items.sort(key=lambda item: rank.get(item.path.name, len(rank)))


@pytest.fixture
def thorough(request):
    return request.config.getoption("--thorough")

"""Settings shared by the tests and by the examples in docstrings."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

gc.set_threshold(200_000, 20, 20)  # as the command does: imports and compilers make many objects
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_collection_modifyitems(items):
    """The long tests come first, so that no worker is left alone with one at the end."""
    for place in ("tests/models", "tests/test_manual", "tests/samplers"):
        items.sort(key=lambda item: not item.nodeid.startswith(place))


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow: add --slow")


@pytest.fixture(scope="session")
def real():
    """The folder of real studies, which their licences keep out of this repository."""
    default = Path(__file__).parent.parent / "shared" / "data"
    folder = Path(os.environ.get("HBCONJOINT_STUDIES", default))
    if not folder.is_dir():
        pytest.skip("no real studies here: set HBCONJOINT_STUDIES to their folder")
    return folder


@pytest.fixture(autouse=True)
def _examples_write_to_scratch(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))

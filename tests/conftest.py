import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from stream.warm_up import compile_kernels
from tests.brokers import Mosquitto

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_sessionstart():
    compile_kernels()  # once, before the workers and the commands that they start all try to


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, with a folder for each database."""
    folder = os.environ.get("HRVMON_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HRVMON_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture
def mosquitto(tmp_path):
    """A real Mosquitto on loopback."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/opt/homebrew/sbin"])
    program = shutil.which("mosquitto", path=path)
    if not (program and shutil.which("mosquitto_sub") and shutil.which("mosquitto_pub")):
        pytest.skip("Mosquitto and its clients are not installed")
    with Mosquitto(program, tmp_path) as broker:
        yield broker

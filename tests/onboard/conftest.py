import pytest

from tests.support.aircraft import Aircraft


@pytest.fixture
def aircraft(tmp_path):
    with Aircraft(tmp_path / "aircraft") as aircraft:
        yield aircraft

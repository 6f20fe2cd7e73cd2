import pytest

from tests.te_core.formats.reading import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)

import pytest


@pytest.fixture
def ros(tmp_path):
    """A private ROS domain; every process started in it is ended afterwards."""
    from dds_harness import Domain

    with Domain(tmp_path) as domain:
        yield domain

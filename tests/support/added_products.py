"""A day of the case in products/, under a rulebook that adds five products. It is run once for all tests."""

from pathlib import Path

import pytest

import gridclear

CASE = Path(__file__).with_name("products")
NIGHT, NOON, PEAK = (f"2016-06-01T{hour}:00:00Z" for hour in ("07", "16", "22"))
"""Hours in which load stands at 60, 110 and 170 MW."""


@pytest.fixture(scope="session")
def products_day(tmp_path_factory):
    return gridclear.run(gridclear.load_case(CASE), out=tmp_path_factory.mktemp("products"))

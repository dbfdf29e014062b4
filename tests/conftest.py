from tests.docs.citations import Citations
from tests.support.added_products import products_day
from tests.support.browser import browser

__all__ = ["browser", "products_day"]


def pytest_configure(config):
    config.pluginmanager.register(Citations())

from tests.docs.citations import Citations
from tests.support.browser import browser

__all__ = ["browser"]


def pytest_configure(config):
    config.pluginmanager.register(Citations())

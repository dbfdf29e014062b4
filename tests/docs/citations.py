"""Checks, as the suite runs, that the tests in each row of docs/sources.md run the functions in that row.

A row is judged once all of its tests have passed in full. Each of its functions must have been run by one of its
tests, and each of its tests must have run one of its functions. What a test's fixtures run counts for the test,
but what it runs in another process is not seen.
"""

import inspect
import pkgutil
import re
from collections import defaultdict
from contextlib import contextmanager, suppress
from functools import cache

import pytest

from tests.support.data import ROOT


@cache
def rows():
    """Each row's functions and tests."""
    lines = (ROOT / "docs/sources.md").read_text().partition("## Where")[0].splitlines()
    cells = (line.split("|")[2:4] for line in lines if "| `" in line)
    return [(re.findall(r"`(.*?)`", functions), re.findall(r"`(.*?)`", tests)) for functions, tests in cells]


def function_named(name):
    found = pkgutil.resolve_name(f"gridclear.{name}")
    # A property, a cached property or a class method holds its function.
    return getattr(found, "fget", None) or getattr(found, "func", None) or getattr(found, "__func__", found)


def faults(rows, run_by):
    """`run_by` gives the functions that each test ran."""
    for functions, tests in rows:
        if all(test in run_by for test in tests):
            for function in functions:
                if not any(function in run_by[test] for test in tests):
                    yield f"{function} is not run by {' or '.join(tests)}"
            for test in tests:
                if run_by[test].isdisjoint(functions):
                    yield f"{test} does not run {' or '.join(functions)}"


@contextmanager
def watching(functions):
    """Gives a set, to which the name of each of these functions is added when it is first called.

    A tracer would slow every call. So each function's code is swapped, until its first call, for code that notes it.
    """
    called = set()
    for function in (each for each in functions.values() if hasattr(each, "cache_clear")):
        function.cache_clear()
    functions = {name: inspect.unwrap(function) for name, function in functions.items()}
    originals = {function: function.__code__ for function in functions.values()}
    for name, function in functions.items():

        def first_call(*args, _watched=(name, function), **kwargs):
            name, function = _watched
            called.add(name)
            function.__code__ = originals[function]
            return function(*args, **kwargs)

        stub = _stub(function.__code__.co_freevars)
        function.__code__ = stub.replace(co_consts=tuple(first_call if c == "CALL" else c for c in stub.co_consts))
    try:
        yield called
    finally:
        for function, code in originals.items():
            function.__code__ = code


@cache
def _stub(free_variables):
    """Code that passes its arguments on. It must close over as many variables as the code that it stands in for."""
    names = ", ".join(f"_{number}" for number in range(len(free_variables)))
    outer = eval(
        f"lambda {names}: lambda *args, **kwargs: (call := 'CALL', lambda: [{names}]) and call(*args, **kwargs)"
    )
    return outer(*free_variables).__code__


class Citations:
    """The pytest plugin. Findings travel in the tests' reports, so that they arrive from parallel workers too."""

    def __init__(self):
        self.cited = {test for _, tests in rows() for test in tests}
        self.functions = {}
        self.run_by_fixture = {}
        self.run_by_test = defaultdict(set)
        self.not_passed = set()
        self.faults = []

    def pytest_collection_finish(self, session):
        collected = {getattr(item, "originalname", "") for item in session.items}
        for name in {name for functions, tests in rows() if collected.intersection(tests) for name in functions}:
            with suppress(ImportError, AttributeError):  # test_docs.py reports it.
                if inspect.isfunction(inspect.unwrap(function := function_named(name))):
                    self.functions[name] = function

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        with watching(self.functions) as self.run_by_fixture[fixturedef.argname]:
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        if item.originalname not in self.cited:
            return (yield)
        with watching(self.functions) as called:
            result = yield
        called.update(*(self.run_by_fixture.get(fixture, ()) for fixture in item.fixturenames))
        item.user_properties.append(("ran", sorted(called)))
        return result

    def pytest_runtest_logreport(self, report):
        test = report.nodeid.partition("[")[0].rpartition("::")[2]
        if not report.passed:
            self.not_passed.add(test)
        elif "ran" in dict(report.user_properties):
            self.run_by_test[test].update(dict(report.user_properties)["ran"])

    def pytest_sessionfinish(self, session):
        config = session.config
        in_part = config.option.keyword or config.getoption("lf", False) or any("[" in each for each in config.args)
        cut_short = session.exitstatus == pytest.ExitCode.INTERRUPTED or (session.testsfailed and config.option.maxfail)
        if in_part or cut_short or hasattr(config, "workerinput"):
            return
        whole = {test: ran for test, ran in self.run_by_test.items() if test not in self.not_passed}
        self.faults = list(faults(rows(), whole))
        if self.faults:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        for fault in self.faults:
            terminalreporter.line(f"FAILED docs/sources.md: {fault}", red=True)

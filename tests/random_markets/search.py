"""Tries a check on a seed's market, and makes a market that fails it as small as it can.

RANDOM_MARKETS=100 tries that many seeds of each kind in place of the usual few, and RANDOM_MARKETS=100-199 those seeds.
"""

import os
import traceback
from copy import deepcopy
from functools import partial
from itertools import count

import pytest

from tests.random_markets.generate import ENERGY_ALONE

_MAY_BE_BLANK = {
    "resources": [
        *("min_up_hours", "min_down_hours", "start_minutes", "must_run", "profile"),
        *("initial_mw", "initial_hours", "initial_on", "initial_mwh"),
    ],
    "lines": ["resistance_pu", "limit_mw"],
    "links": ["min_mw"],
    "energy_offers": ["no_load_cost", "startup_cost", "sloped"],
    "regulation_offers": ["self_scheduled"],
}


class Fault(AssertionError):
    """A market is shrunk only to others whose fault is of the same kind."""

    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


def seeds(usual):
    first, dash, last = os.environ.get("RANDOM_MARKETS", "").partition("-")
    if not first:
        return usual
    return range(int(first), int(last) + 1) if dash else range(int(first))


def try_seed(check, generate, seed, folder, tries):
    """`check` takes a market and a new folder. Shrinking stops after so many tries."""
    folders = (folder / str(number) for number in count())
    market = generate(seed)
    error = _error(check, market, folders)
    if error is None:
        return
    market, error = shrink(market, error, partial(_error, check, folders=folders), tries)
    case = market.write(folder / "shrunk")
    files = "\n".join(f"--- {name}\n{text}" for name, text in market.files().items())
    cause = str(error) if isinstance(error, Fault) else "".join(traceback.format_exception(error))
    pytest.fail(
        f"Seed {seed} fails. {cause}\n\nRepeat it with RANDOM_MARKETS={seed}-{seed}. Its shrunk case is run by\n"
        f"gridclear run {case} --days {market.days}\n\n{files}",
        pytrace=False,
    )


def shrink(market, error, error_of, tries):
    """Keeps each simplification after which the fault remains, and goes round until none does."""
    progress = True
    while progress:
        progress = False
        for simplify in list(_simplifications(market)):
            simpler = deepcopy(market)
            simplify(simpler)
            _drop_unused_profiles(simpler)
            if simpler == market or not tries:
                continue
            tries -= 1
            found = error_of(simpler)
            if found is not None and _kind(found) == _kind(error):
                market, error, progress = simpler, found, True
    return market, error


def _error(check, market, folders):
    try:
        check(market, next(folders))
    except Exception as error:
        return error
    return None


def _kind(error):
    """A crash is known by its type and its place."""
    if isinstance(error, Fault):
        return error.kind
    place = traceback.extract_tb(error.__traceback__)[-1]
    return type(error), place.filename, place.lineno


def _simplifications(market):
    """The largest come first."""
    yield _one_day
    for resource in market.rows("resources"):
        yield partial(_drop_resource, resource["resource"])
    for bus in reversed(market.rows("buses")[1:]):
        yield partial(_merge_bus, bus["bus"])
    yield _true_forecast
    optional = [name for name in market.tables if name not in ("buses", "resources", "energy_offers")]
    for table in optional:
        yield partial(_drop_rows, table, market.rows(table))
    yield _energy_alone
    for table, columns in _MAY_BE_BLANK.items():
        yield from (partial(_blank, table, column, None) for column in columns)
    for table in [*optional, "energy_offers"]:
        yield from (partial(_drop_rows, table, [row]) for row in market.rows(table))
    for table, columns in _MAY_BE_BLANK.items():
        for index in range(len(market.rows(table))):
            yield from (partial(_blank, table, column, index) for column in columns)


def _one_day(market):
    market.days = 1


def _drop_resource(name, market):
    for table in market.tables:
        _drop_rows(table, market.rows(table, resource=name), market)


def _merge_bus(bus, market):
    """What stood there moves to the first bus. Each line and link is named for its two buses."""
    for resource in market.rows("resources", bus=bus):
        resource["bus"] = market.rows("buses")[0]["bus"]
    for table, rows in market.tables.items():
        _drop_rows(table, [row for row in rows if bus in row.get("line", row.get("link", ""))], market)
    _drop_rows("buses", market.rows("buses", bus=bus), market)


def _true_forecast(market):
    market.actual = {}
    market.load_noise_mw = 0


def _energy_alone(market):
    market.settings |= {key: value for key, value in ENERGY_ALONE.items() if not key.startswith("energy.")}


def _drop_rows(table, rows, market):
    market.tables[table] = [row for row in market.rows(table) if row not in rows]


def _blank(table, column, index, market):
    """In one row, or with no index in all."""
    for number, row in enumerate(market.rows(table)):
        if index in (None, number):
            row.pop(column, None)


def _drop_unused_profiles(market):
    used = {row.get("profile") for row in market.rows("resources")}
    market.forecast = {name: shares for name, shares in market.forecast.items() if name in used}
    market.actual = {name: shares for name, shares in market.actual.items() if name in used}

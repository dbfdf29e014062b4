"""Turns a MATPOWER case, which is one moment, into a case of a whole day."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.curves import Curves
from gridclear.core.grid.network import Network
from gridclear.core.rules import rulebook
from gridclear.errors import InputError
from gridclear.studies.formats.matpower import Generator, MatpowerCase, read_matpower
from gridclear.studies.importers.day import SUN, USUAL_NIGHT_SHARE, Day, load_shares
from gridclear.studies.importers.draft import Draft
from gridclear.studies.importers.fleet import Unit, base_load, fixed_injection, unit_of
from gridclear.studies.importers.requirements import fit_requirements

_CENT = 0.01


def draft_matpower(path: Path) -> Draft:
    source = read_matpower(path)
    try:
        network = Network(source.network)
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    draft = Draft(f"Imported from {path.name}", "2017-08-01", left_out=list(source.left_out))
    draft.add_network(source.network)

    load_mw = np.maximum(source.load_mw, 0)
    units = [unit_of(each) for each in source.generators if each.min_mw or each.max_mw]
    units += [
        fixed_injection(bus, -mw) for bus, mw in zip(network.buses, source.load_mw.tolist(), strict=True) if mw < 0
    ]
    generating = [unit for unit in units if unit.max_mw]
    if not generating or not (load_mw.any() or any(unit.withdrawal_mw for unit in units)):
        raise InputError(f"{path}: a market needs a load, and a generator in service.")
    _name_what_is_lost(draft, source, units)

    day = Day(network, load_mw, units, rulebook.load(draft.rules).rules.energy)
    shares = _fit_load(draft, day)
    _commit_base_load(draft, day, generating, shares)
    for hour, share in enumerate(shares.tolist()):
        sun = {"solar": float(SUN[hour])} if any(unit.kind == "solar" for unit in units) else {}
        draft.add("forecast", time=f"{hour:02d}:00", load=share, **sun)
    _add_resources(draft, source, units)
    draft.add_regulation_offers()
    draft.allow_its_offers()

    joined = _main_part(network, load_mw)
    counted = joined[network.locate([unit.bus for unit in units])]
    online = [unit.cells() for unit, inside in zip(units, counted, strict=True) if inside and not unit.needs_commitment]
    fit_requirements(draft, online, float(day.total_mw(shares).max()), day.least_spare_mw(shares, counted, joined))
    return draft


def _fit_load(draft: Draft, day: Day) -> Floats:
    peak = day.peak_share()
    if peak is None:
        draft.made_up.append("the usual load shape, though no load near it can be served; `gridclear lmp` shows why")
        return load_shares(1, USUAL_NIGHT_SHARE)
    night = day.night_share(peak)
    if peak < 1:
        draft.made_up.append(
            f"a peak of {peak:.0%} of the file's load, since the units and lines have no room for more"
        )
    if night > USUAL_NIGHT_SHARE * peak + 0.005:
        draft.made_up.append(f"a night of {night:.0%} of the file's load, since the fleet cannot follow it lower")
    return load_shares(peak, night)


def _commit_base_load(draft: Draft, day: Day, units: Sequence[Unit], shares: Floats) -> None:
    """If the lines cannot carry all of their minimums at night, the dearest are left to the market."""
    chosen = base_load(units, day.total_mw(shares).tolist())
    for unit in chosen:
        unit.must_run = True
    while chosen and not day.serves_night(float(shares.min())):
        for _ in range(max(len(chosen) // 5, 1)):
            chosen.pop().must_run = False
    if chosen:
        draft.made_up.append(f"must_run for {len(chosen):,} base-load units, which are therefore never made whole")


def _add_resources(draft: Draft, source: MatpowerCase, units: Sequence[Unit]) -> None:
    for bus, mw in zip(source.network.buses, source.load_mw.tolist(), strict=True):
        if mw > 0:
            draft.add(
                "resources",
                resource=f"D{bus.bus}",
                account=f"Load {bus.zone}",
                bus=bus.bus,
                kind="load",
                max_mw=mw,
                profile="load",
            )
    for unit in units:
        # With an account of its own, a unit and the load beside it are billed for their net.
        account = f"Owner of {unit.name}" if unit.withdrawal_mw else draft.next_supplier()
        if unit.withdrawal_mw:
            draft.add(
                "resources",
                resource=f"{unit.name} load",
                account=account,
                bus=unit.bus,
                kind="load",
                max_mw=unit.withdrawal_mw,
            )
        if unit.max_mw:
            draft.add("resources", account=account, **unit.cells())
            draft.add_cost(unit.name, unit.min_mw, unit.cost_at_min, unit.segments, unit.startup_cost)


def _name_what_is_lost(draft: Draft, source: MatpowerCase, units: Sequence[Unit]) -> None:
    def named(test: Callable[[Generator], object]) -> list[str]:
        return [generator.name for generator in source.generators if test(generator)]

    curtailable = {unit.name for unit in units if not unit.min_mw}
    if source.out_of_service:
        draft.left_out.append(f"{source.out_of_service:,} generators that are out of service")
    draft.left_out += [f"mpc.{name}, which is not one string for each generator" for name in source.unread_labels]
    draft.leave_out("generators of 0 MW", named(lambda each: not each.min_mw and not each.max_mw))
    draft.leave_out("the shutdown cost", named(lambda each: each.shutdown_cost))
    draft.leave_out("a start-up cost below 0", named(lambda each: each.startup_cost < 0))
    draft.leave_out(
        "the start-up and no-load costs of generators that can consume, which always run",
        named(lambda each: each.min_mw < 0 and (each.startup_cost or abs(_cost_at_zero(each)) > _CENT)),
    )
    draft.leave_out("the minimum of wind and solar", named(lambda each: each.min_mw > 0 and each.name in curtailable))
    if unlimited := [generator for generator in source.generators if any(generator.unlimited)]:
        first = unlimited[0]
        mw = first.max_mw if first.unlimited[1] else -first.min_mw
        draft.made_up.append(f"a limit of {mw:,.0f} MW in place of Inf, for {len(unlimited):,} generators")


def _cost_at_zero(generator: Generator) -> float:
    """In $/h. Nothing, for a generator that must consume."""
    if generator.max_mw < 0:
        return 0
    return generator.cost_at_min + float(Curves.of([generator.segments]).area(np.zeros(1))[0])


def _main_part(network: Network, load_mw: Floats) -> Bools:
    """The buses that lines or links join to the most load. Reserve counts only there."""
    ends = network.island[network.link_buses]
    joins = np.zeros((network.island_count, network.island_count))
    joins[ends[::2], ends[1::2]] = 1
    part = connected_components(joins, directed=False)[1][network.island]
    main: Bools = part == np.bincount(part, load_mw).argmax()
    return main

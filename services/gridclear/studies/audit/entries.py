"""The products and requirements of a run's rulebooks, as rules.json writes them. docs/products.md gives the keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import polars as pl
from polars import col

_Entry = dict[str, Any]

_TEN_MINUTE = {"direction": "up", "response_minutes": "reserves.response_minutes", "settlement_minutes": 60}
_SYNCHRONIZED = _TEN_MINUTE | {"price": "srmcp", "price_cap_multiple": "reserves.synchronized_cap_multiple"}
_NON_SYNCHRONIZED = _TEN_MINUTE | {"price": "nsrmcp", "price_cap_multiple": "reserves.non_synchronized_cap_multiple"}
BASE: dict[str, dict[str, _Entry]] = {
    "products": {
        "regulation": {
            "direction": "both",
            "response_minutes": "regulation.response_minutes",
            "price": "rmcp",
            "settlement_minutes": "regulation.settlement_minutes",
        },
        "tier1": _SYNCHRONIZED,
        "tier2": _SYNCHRONIZED,
        "non_synchronized": _NON_SYNCHRONIZED,
        "dasr": {
            "market": "day_ahead",
            "direction": "up",
            "response_minutes": "reserves.dasr_minutes",
            "price": "dasrmcp",
        },
    },
    "requirements": {
        "regulation": {"met_by": ["regulation"], "penalty": "regulation.shortage_penalty"},
        "synchronized": {"met_by": ["tier1", "tier2"], "penalty": "reserves.penalty"},
        "primary": {"met_by": ["tier1", "tier2", "non_synchronized"], "penalty": "reserves.penalty"},
        "dasr": {"met_by": ["dasr"], "penalty": "reserves.dasr_penalty"},
    },
}
"""What every rulebook starts with, and all that one of an earlier release had."""

_NUMBERS = ("response_minutes", "settlement_minutes", "price_cap_multiple", "mw", "penalty")
_PRODUCT = {
    **dict.fromkeys(["product", "price_name", "bought_in"], pl.String),
    **dict.fromkeys(["added", "up", "down", "online_only", "offline_only", "paid"], pl.Boolean),
    **dict.fromkeys(["since", "settlement_minutes"], pl.Int64),
    **dict.fromkeys(["response_minutes", "price_cap_multiple"], pl.Float64),
}
_REQUIREMENT: dict[str, Any] = {
    "since": pl.Int64,
    "need": pl.String,
    "met_by": pl.List(pl.String),
    **dict.fromkeys(["step_mw", "step_price"], pl.List(pl.Float64)),
    **dict.fromkeys(["rulebook_mw", "penalty", "highest_price"], pl.Float64),
}


@dataclass(frozen=True)
class Entries:
    """Each row holds from the time `since`, until a later rulebook does. `bought_in` is a market: da or rt."""

    products: pl.DataFrame
    """One is `added` if it is the rulebook's own."""
    requirements: pl.DataFrame
    """Only one that is added has `rulebook_mw`."""
    meets: pl.DataFrame
    """Each requirement, with each product of its own market that counts towards it."""

    @classmethod
    def of(cls, rulebooks: Mapping[int, _Entry]) -> Self:
        products = pl.DataFrame([_product(*each) for each in _entries(rulebooks, "products")], _PRODUCT)
        requirements = pl.DataFrame([_requirement(*each) for each in _entries(rulebooks, "requirements")], _REQUIREMENT)
        members = requirements.select("since", "need", "highest_price", product="met_by").explode("product")
        members = members.join(products, on=["since", "product"])
        # A requirement that any day-ahead product meets is bought day-ahead.
        meets = members.filter((col("bought_in") == "da") == (col("bought_in") == "da").any().over("since", "need"))
        caps = meets.group_by("since", "product").agg(
            price_cap=(col("price_cap_multiple") * col("highest_price")).max()
        )
        return cls(
            products.join(caps, on=["since", "product"], how="left"),
            requirements.join(meets.select("since", "need", "bought_in").unique(), on=["since", "need"]),
            meets.select("since", "need", "product", "price_name"),
        )

    @property
    def nested_with_tier2(self) -> pl.DataFrame:
        """The products that share a requirement with Tier 2, or with another such product."""
        linked = self.meets.filter(product="tier2").select("since", "product").unique()
        for _ in range(self.meets["need"].n_unique()):
            shared = self.meets.join(linked, on=["since", "product"], how="semi")
            linked = self.meets.join(shared, on=["since", "need"], how="semi").select("since", "product").unique()
        return linked

    @property
    def prices(self) -> pl.DataFrame:
        """Each price under its name in prices.csv, which calls that column `product`."""
        return self.products.select("since", "bought_in", "price_cap", product="price_name").unique()


def _entries(rulebooks: Mapping[int, _Entry], table: str) -> Iterator[tuple[int, str, _Entry]]:
    """Each entry of a table. A number that is given as the name of another key has that key's value."""
    for since, rulebook in rulebooks.items():
        for name, written in rulebook.get(table, BASE[table]).items():
            entry = dict(written)
            for key in _NUMBERS:
                if isinstance(entry.get(key), str):
                    section, field = entry[key].split(".")
                    entry[key] = rulebook[section][field]
            yield since, name, entry


def _product(since: int, name: str, entry: _Entry) -> _Entry:
    day_ahead = entry.get("market") == "day_ahead"
    return {
        "since": since,
        "product": name,
        "added": name not in BASE["products"],
        "price_name": entry.get("price") or name,
        "bought_in": "da" if day_ahead else "rt",
        "up": entry["direction"] in ("up", "both"),
        "down": entry["direction"] in ("down", "both"),
        "response_minutes": entry["response_minutes"],
        "online_only": entry.get("online_only", False),
        "offline_only": entry.get("offline_only", False),
        "price_cap_multiple": entry.get("price_cap_multiple"),
        "settlement_minutes": 60 if day_ahead else int(entry.get("settlement_minutes", 5)),
        "paid": entry.get("paid", True),
    }


def _requirement(since: int, name: str, entry: _Entry) -> _Entry:
    steps = [(step["mw"], step["price"]) if isinstance(step, dict) else step for step in entry.get("steps", [])]
    step_mw = [float(mw) for mw, _ in steps]
    step_price = [float(price) for _, price in steps]
    return {
        "since": since,
        "need": name,
        "met_by": entry["met_by"],
        "rulebook_mw": None if name in BASE["requirements"] else entry.get("mw", sum(step_mw)),
        "penalty": entry.get("penalty"),
        "highest_price": entry.get("penalty") or step_price[0],
        "step_mw": step_mw,
        "step_price": step_price,
    }

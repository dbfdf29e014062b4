"""A market as the tables of a case, which can be written to a folder and run."""

import json
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

_EASTERN = ZoneInfo("America/New_York")
_TIMES = ("start", "end", "time")
GENERATORS = ("steam", "combined_cycle", "ct", "hydro", "wind")


@dataclass
class Market:
    """Each table is a list of rows, and a row has only the cells that are not blank.

    Times are in hours from the first midnight. A profile has a value for each hour, up to a day after the run.
    """

    day: date
    days: int = 1
    rules: str = "pjm-2020"
    settings: dict = field(default_factory=dict)
    load_noise_mw: float = 0
    tables: dict = field(default_factory=dict)
    forecast: dict = field(default_factory=dict)
    actual: dict = field(default_factory=dict)

    def add(self, table, **cells):
        row = {column: cell for column, cell in cells.items() if cell is not None}
        self.tables.setdefault(table, []).append(row)
        return row

    def rows(self, table, **wanted):
        return [row for row in self.tables.get(table, []) if wanted.items() <= row.items()]

    def of_kind(self, *kinds):
        return [row for row in self.rows("resources") if row["kind"] in kinds]

    def instant(self, hour):
        """In seconds since 1970."""
        return round(self._midnight(0) + hour * 3600)

    def hours(self, day_number):
        """Those of one day. There are 23 or 25 when the clocks change."""
        first, last = ((self._midnight(n) - self._midnight(0)) // 3600 for n in (day_number, day_number + 1))
        return range(first, last)

    def forecast_mw(self, resource, hour):
        """What a load takes, or the most that a generator can give."""
        share = self.forecast[resource["profile"]][hour] if "profile" in resource else 1
        return round(resource["max_mw"] * share, 3)

    def files(self):
        """The text of each file of its case."""
        lines = ["format = 1", f"day = {self.day}", f'rules = "{self.rules}"', "", "[set]"]
        lines += [f"{key} = {_toml(value)}" for key, value in self.settings.items()]
        lines += ["", "[grid]", f"load_noise_mw = {self.load_noise_mw}"]
        files = {"case.toml": "\n".join(lines) + "\n"}
        tables = self.tables | {"forecast": _by_hour(self.forecast), "actual": _by_hour(self.actual)}
        return files | {f"{name}.csv": self._csv(rows) for name, rows in tables.items() if rows}

    def write(self, folder):
        folder.mkdir(parents=True)
        for name, text in self.files().items():
            (folder / name).write_text(text)
        return folder

    def _midnight(self, day_number):
        return int(datetime.combine(self.day + timedelta(days=day_number), time(), _EASTERN).timestamp())

    def _csv(self, rows):
        columns = list(dict.fromkeys(column for row in rows for column in row))
        lines = [columns, *([self._cell(column, row.get(column, "")) for column in columns] for row in rows)]
        return "".join(",".join(cells) + "\n" for cells in lines)

    def _cell(self, column, value):
        if column in _TIMES:
            return datetime.fromtimestamp(self.instant(value), UTC).astimezone(_EASTERN).isoformat(timespec="minutes")
        if isinstance(value, bool):
            return "yes" if value else "no"
        return str(value)


def _by_hour(profiles):
    hourly = zip(*profiles.values(), strict=True)
    return [{"time": hour, **dict(zip(profiles, shares, strict=True))} for hour, shares in enumerate(hourly)]


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)

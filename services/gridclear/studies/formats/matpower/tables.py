"""The fields of a MATPOWER file, with each column under MATPOWER's name for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.errors import InputError
from gridclear.files.tabular.text import read_text
from gridclear.studies.formats.matlab.lexer import MatlabError, Matrix
from gridclear.studies.formats.matlab.script import Library, read_struct

TOO_LARGE = 1e12
UNLIMITED_MW = 1e9
"""A limit of this size is another way to write Inf."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# Each is in the order in which MATPOWER's idx_ function returns them, which is not always that of the columns.
_BUS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN")
_BRANCH = (
    _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20)
)
_GEN = (
    _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
)
_COST = _numbered("MODEL STARTUP SHUTDOWN NCOST COST")
_DCLINE = _numbered("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")

_LAYOUTS = {
    "bus": (_BUS, "BUS_AREA"),
    "gen": (_GEN, "PMIN"),
    "branch": (_BRANCH, "BR_STATUS"),
    "gencost": (_COST, "NCOST"),
    "dcline": (_DCLINE, "PMAX"),
    "dclinecost": (_COST, "NCOST"),
    "if.map": (_numbered("INTERFACE BRANCH"), "BRANCH"),
    "if.lims": (_numbered("INTERFACE LOWER UPPER"), "UPPER"),
}
"""Each table's columns, and the last that it must have."""

_LIBRARY = Library(
    constants={
        "idx_bus": _numbered("PQ PV REF NONE") | _BUS,
        "idx_brch": _BRANCH,
        "idx_gen": _GEN,
        "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _COST,
    },
    define_all="define_constants",
    no_effect=frozenset({"toggle_dcline({},'on')", "toggle_iflims({},'on')"}),
)
_ADVICE = "If MATPOWER loads the file, save it again with savecase."


@dataclass(frozen=True)
class Table:
    path: Path
    name: str
    values: Floats
    lines: Ints

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        """Zeros, where the table stops short of this column."""
        index = _LAYOUTS[self.name][0][column] - 1
        return self.values[:, index] if index < self.values.shape[1] else np.zeros(len(self))

    def fault(self, row: int, cause: str) -> str:
        return f"{self.path}, line {self.lines[row]}: {cause}."

    def refuse(self, faulty: Bools, cause: str) -> None:
        if faulty.any():
            raise InputError([self.fault(row, cause) for row in np.flatnonzero(faulty).tolist()])

    def check_finite(self, *columns: str) -> None:
        for column in columns:
            self.refuse(~(np.abs(self[column]) < TOO_LARGE), f"{column} is not finite, or is {TOO_LARGE:g} or more")

    def limits(self, *columns: str) -> Iterator[Floats]:
        """Columns in which Inf is no limit."""
        for column in columns:
            values = self[column]
            self.refuse(np.isnan(values), f"{column} is not a number")
            yield np.where(np.abs(values) < UNLIMITED_MW, values, np.copysign(np.inf, values))


class CaseFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._fields = read_struct(read_text(path), "mpc", _LIBRARY)
        except MatlabError as error:
            raise self._refusal(error) from None

    def line_of(self, name: str) -> int | None:
        """Where a field, or a part of it, is given something."""
        for key, field in self._fields.items():
            empty = isinstance(field.value, Matrix) and not field.value.values.size
            if (key == name or key.startswith(f"{name}.")) and not empty:
                return field.line
        return None

    def base_mva(self) -> float:
        base = self._matrix("baseMVA")
        if base is None or base.values.size != 1 or not 1 / TOO_LARGE < base.values.item() < TOO_LARGE:
            raise InputError(f"{self.path}: mpc.baseMVA must be a number above 0.")
        return float(base.values.item())

    def is_version_1(self) -> bool:
        field = self._fields.get("version")
        return field is not None and isinstance(field.value, str) and field.value == "1"

    def labels(self, name: str, count: int) -> list[str]:
        """Empty, unless the field is a plain list of so many strings."""
        field = self._fields.get(name)
        return field.value if field and isinstance(field.value, list) and len(field.value) == count else []

    def table(self, name: str, *, needed: bool = True) -> Table:
        columns, last = _LAYOUTS[name]
        matrix = self._matrix(name)
        if matrix is None and needed:
            raise InputError(f"{self.path}: there is no mpc.{name} = [...]. Give a MATPOWER case of version 2.")
        if matrix is None or not matrix.values.size:
            return Table(self.path, name, np.empty((0, columns[last])), np.empty(0, np.intp))
        if columns is not _COST:  # Cost rows may differ in length, since their number of terms does.
            try:
                matrix.check_even(f"mpc.{name}")
            except MatlabError as error:
                raise InputError(f"{self.path}, {error}.") from None
        table = Table(self.path, name, matrix.values, matrix.lines)
        if (width := matrix.values.shape[1]) < columns[last]:
            raise InputError(table.fault(0, f"this row of mpc.{name} has {width} values, not {columns[last]}"))
        return table

    def _matrix(self, name: str) -> Matrix | None:
        field = self._fields.get(name) or self._fields.get(name.partition(".")[0])
        if field is None:
            return None
        if isinstance(field.value, MatlabError):
            raise self._refusal(field.value)
        if not isinstance(field.value, Matrix):
            raise InputError(f"{self.path}, line {field.line}: mpc.{name} must hold numbers.")
        return field.value

    def _refusal(self, error: MatlabError) -> InputError:
        return InputError(f"{self.path}, {error}. {_ADVICE}")

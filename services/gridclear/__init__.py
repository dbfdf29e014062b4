"""An open implementation of PJM's ancillary services markets.

The names in `__all__` are the public Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.analyst.score import Scores, score
    from gridclear.analyst.shadow import ShadowBill, shadow
    from gridclear.studies.audit.report import audit
    from gridclear.studies.cases.model import Case
    from gridclear.studies.outputs.results import Results
    from gridclear.studies.run import load_case, run

__all__ = ["Case", "InputError", "Results", "Scores", "ShadowBill", "audit", "load_case", "run", "score", "shadow"]

# Imported on first use, so that each command pays only for what it needs.
_HOMES = {
    "Case": "studies.cases.model",
    "Results": "studies.outputs.results",
    "Scores": "analyst.score",
    "ShadowBill": "analyst.shadow",
    "audit": "studies.audit.report",
    "load_case": "studies.run",
    "run": "studies.run",
    "score": "analyst.score",
    "shadow": "analyst.shadow",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gridclear' has no attribute {name!r}")
        return getattr(import_module(f"gridclear.{_HOMES[name]}"), name)

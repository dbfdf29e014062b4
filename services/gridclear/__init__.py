"""An open implementation of PJM's ancillary services markets.

The names in `__all__` are the public Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gridclear.errors import InputError

if TYPE_CHECKING:
    from gridclear.files.case.model import Case
    from gridclear.files.outputs.results import Results
    from gridclear.studies.analyst.score import Scores, score
    from gridclear.studies.analyst.shadow import ShadowBill, shadow
    from gridclear.studies.audit.report import audit
    from gridclear.studies.run import load_case, run

__all__ = ["Case", "InputError", "Results", "Scores", "ShadowBill", "audit", "load_case", "run", "score", "shadow"]

# Imported on first use, so that each command pays only for what it needs.
_HOMES = {
    "Case": "files.case.model",
    "Results": "files.outputs.results",
    "Scores": "studies.analyst.score",
    "ShadowBill": "studies.analyst.shadow",
    "audit": "studies.audit.report",
    "load_case": "studies.run",
    "run": "studies.run",
    "score": "studies.analyst.score",
    "shadow": "studies.analyst.shadow",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gridclear' has no attribute {name!r}")
        return getattr(import_module(f"gridclear.{_HOMES[name]}"), name)

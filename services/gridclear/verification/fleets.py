"""Shares a fleet's regulation among its resources."""

import numpy as np

from gridclear import v1 as pb
from gridclear.verification.records import output_sign


def own_telemetry(block: pb.FleetTelemetry, unit: pb.FleetTelemetry.Unit, resource: pb.Resource) -> pb.Telemetry:
    """A resource's MW = its base point + its Unit Reg share x its fleet's CReg.

    Source: "PJM Ancillary Services", 7 November 2013, "Real-Time Regulation Data/Terms".
    """
    mw = np.array(unit.base_point_mw) + output_sign(resource) * unit.share * np.array(block.regulation_mw)
    return pb.Telemetry(
        resource=unit.resource,
        start=block.start,
        period_seconds=block.period_seconds,
        mw=mw.tolist(),
        base_point_mw=unit.base_point_mw,
    )

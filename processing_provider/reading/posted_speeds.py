"""Each route's own speed, from a field of the element layer."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qgis.core import QgsFeatureRequest

from ...core.screening.posted_speed import posted_speed
from .. import compat
from ..job import Job
from .alignment_layers import StoredAlignment
from .pairing import some_of


def posted_speeds(job: Job, plans: Sequence[StoredAlignment], fallback: float, unit: str) -> list[float]:
    """From SPEED_FIELD, in `unit`."""
    source = job.source("ALIGNMENT")
    index = job.field("SPEED_FIELD", source)
    if index is None:
        return [fallback] * len(plans)
    features = job.features(source, QgsFeatureRequest().setSubsetOfAttributes([index]))
    by_feature = {feature.id(): posted_speed(compat.plain(feature[index]), unit) for feature in features}
    found = [{by_feature[n] for n in plan.feature_ids if not math.isnan(by_feature[n])} for plan in plans]
    name = source.fields()[index].name()
    if bare := [plan.name for plan, speeds in zip(plans, found) if not speeds]:
        job.warn(f"These routes have no speed in '{name}', and are checked at {fallback:g} {unit}: {some_of(bare)}.")
    if mixed := [plan.name for plan, speeds in zip(plans, found) if len(speeds) > 1]:
        job.warn(f"These routes have several speeds in '{name}', and are checked at the highest: {some_of(mixed)}.")
    return [max(speeds, default=fallback) for speeds in found]

"""Matching the routes of PROFILE to those of ALIGNMENT, for every algorithm that takes both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSource

from ..base import Algorithm
from ..job import Job
from ..profile_layers import StoredProfile, read_profiles
from .alignment_layers import StoredAlignment

_MOST_NAMED = 10  # routes in one warning


def add_profile(algorithm: Algorithm, help: str = "") -> None:
    types = [QgsProcessing.SourceType.TypeVector]
    parameter = QgsProcessingParameterFeatureSource("PROFILE", "Profile", types, optional=True)
    algorithm.add(parameter, f"The Profile layer of a fit, a design or an import, matched by route. {help}".strip())


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(f"'{name}'" for name in names[:_MOST_NAMED]) + more


def profiles_for(
    job: Job, plans: Sequence[StoredAlignment], warn: Callable[[str], None] | None = None
) -> list[StoredProfile | None]:
    """Each plan's profile: the one of its name, or the only one if the plan is the only one too."""
    source, warn = job.source("PROFILE"), warn or job.warn
    if source is None:
        return [None] * len(plans)
    profiles = read_profiles(source, warn)
    if len(plans) == len(profiles) == 1 and plans[0].name not in profiles:
        (only,) = profiles.values()
        warn(f"Profile '{only.name}' is used for route '{plans[0].name}', since there is one of each.")
        profiles = {plans[0].name: only}
    names = {plan.name for plan in plans}
    if strangers := [name for name in profiles if name not in names]:
        warn(f"These profiles have no alignment of the same route, and are left out: {some_of(strangers)}.")
    if bare := [plan.name for plan in plans if plan.name not in profiles]:
        warn(f"These routes have no profile: {some_of(bare)}.")
    paired = [profiles.get(plan.name) for plan in plans]
    apart = [
        plan.name
        for plan, stored in zip(plans, paired)
        if stored
        and min(plan.alignment.end_station, stored.profile.end_station)
        <= max(plan.alignment.start_station, stored.profile.start_station)
    ]
    if apart:
        warn(f"These routes share no station with their profiles; check where each starts: {some_of(apart)}.")
    return paired

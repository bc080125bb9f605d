"""What a point layer says of its own accuracy."""

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingParameterField
from running import Log, point_layer

from alignfit.processing_provider.base import Algorithm
from alignfit.processing_provider.job import Job
from alignfit.processing_provider.reading.point_layers import read_point_groups


class Reader(Algorithm):
    def define(self):
        for name in ("ID_FIELD", "ORDER_FIELD", "ACCURACY_FIELD"):
            self.add(QgsProcessingParameterField(name, name, optional=True))
        self.add_units()


def read(columns, **parameters):
    algorithm = Reader()
    algorithm.define()
    job = Job(algorithm, parameters, QgsProcessingContext(), Log())
    (group,) = read_point_groups(job, point_layer([0, 10, 20, 30], **columns))
    return group, job.feedback.warnings


def test_accuracies_and_dilutions_follow_the_groups_order():
    columns = {"n": [4, 3, 2, 1], "sd": ["0,5", "0", None, "10"], "HDOP": [0.8, None, 1.5, -1.0]}
    group, warnings = read(columns, ORDER_FIELD="n", ACCURACY_FIELD="sd", UNITS=1)
    assert group.accuracies == pytest.approx([3.048, np.nan, np.nan, 0.1524], nan_ok=True)
    assert group.dilutions == pytest.approx([np.nan, 1.5, np.nan, 0.8], nan_ok=True)
    assert not warnings


def test_an_accuracy_field_without_numbers_is_reported():
    group, warnings = read({"sd": ["good"] * 4}, ACCURACY_FIELD="sd")
    assert group.accuracies is None and group.dilutions is None
    assert "'good' is not a number" in warnings[0] and "is not used" in warnings[1]

import numpy as np
import pytest

from alignfit import api
from alignfit.core.exchange.ifc_reader import IfcFile
from alignfit.core.exchange.landxml_reader import LandXmlFile

ANGLES = np.linspace(0, 1, 31)
ARC = np.column_stack([500_000 + 300 * np.cos(ANGLES), 5_000_000 + 300 * np.sin(ANGLES), 10 + 6 * ANGLES])


def test_a_fit_is_written_in_all_three_formats(tmp_path):
    fit = api.fit_alignment(ARC, 32632)
    for routes, name, reader in ((fit, "a.xml", LandXmlFile), (api.fit_network({"a": ARC}, 32632), "a.ifc", IfcFile)):
        api.export(routes, tmp_path / name)
        (route,) = reader(tmp_path / name).routes()
        assert (1 / route.plan.elements[0].k0, route.profile.grade(100)) == pytest.approx((300, 0.02), rel=1e-4)
    api.export(fit.alignment, tmp_path / "a.xodr", 32632, lanes=2)
    text = (tmp_path / "a.xodr").read_text()
    assert "+zone=32" in text and text.count('type="driving"') == 4

"""`python tests/support/archive_layers.py NAME` adds tests/layers/NAME.zip, as this checkout writes its layers."""

import shutil
import sys
import tempfile
from pathlib import Path

from standalone import started_qgis

LAYERS = Path(__file__).resolve().parents[1] / "layers"
WORK_CRS = "+proj=sterea +lat_0=47 +lon_0=9 +k=1 +datum=WGS84 +units=m"


def write_layers(folder):
    from qgis.core import QgsVectorLayer
    from stored import element_layer, saved
    from stored_design import MEASURES, PLANS, PROFILE

    from alignfit.core.observations.crs.projection import frame_of
    from alignfit.core.tables import profile
    from alignfit.core.tables.rendering import Renderer
    from alignfit.core.tables.schema import Units
    from alignfit.processing_provider.layers import features_from, table_fields

    for suffix, units in (("gpkg", Units.METRES), ("shp", Units.US_FEET)):
        plans = element_layer(PLANS, "EPSG:4326", WORK_CRS, units, dict.fromkeys(PLANS, MEASURES))
        saved(plans, folder / f"plan.{suffix}")
        layer = QgsVectorLayer("LineStringZM?crs=EPSG:4326", "profile", "memory")
        layer.dataProvider().addAttributes(table_fields(profile.PROFILE).toList())
        layer.updateFields()
        for name, plan in PLANS.items():
            rows = profile.ProfileRows(name, PROFILE, plan=plan).elements()
            records = Renderer(profile.PROFILE, units, z=True, m=True).render(rows, frame_of("EPSG:4326", WORK_CRS))
            assert layer.dataProvider().addFeatures(features_from(records, layer.fields()))[0]
        saved(layer, folder / f"profile.{suffix}")


if __name__ == "__main__":
    archive = LAYERS / f"{sys.argv[1]}.zip"
    if archive.exists():
        sys.exit(f"{archive} is there already, and an archive is never rewritten.")
    with started_qgis(), tempfile.TemporaryDirectory() as scratch:
        write_layers(Path(scratch))
        shutil.make_archive(str(archive.with_suffix("")), "zip", scratch)

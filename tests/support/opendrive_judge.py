"""ASAM's checker and pyxodr as independent judges of OpenDRIVE files.

They need newer numpy and lxml than QGIS has, so they live in an environment of their own, where this runs as a script.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PYTHON = Path(os.environ.get("OPENDRIVE_PYTHON", ROOT / ".venv" / "opendrive" / "bin" / "python"))
_CONFIG = """<Config><Param name="InputFile" value="{}"/><CheckerBundle application="xodrBundle">
<Param name="resultFile" value="{}"/></CheckerBundle></Config>"""


def verdict(path):
    """The checker's `issues` and `statuses`, and under `roads` the x, y and z that the reader finds."""
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {"MPLBACKEND": "agg"}
    done = subprocess.run([PYTHON, __file__, path], capture_output=True, text=True, env=clean)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def _judge(path):
    from lxml import etree
    from pyxodr.road_objects.network import RoadNetwork

    config, result = path.with_suffix(".config"), path.with_suffix(".xqar")
    config.write_text(_CONFIG.format(path, result))
    subprocess.run([Path(sys.executable).with_name("qc_opendrive"), "-c", config], check=True, capture_output=True)
    tree = etree.parse(result)
    roads = sorted(RoadNetwork(str(path), resolution=0.1).get_roads(), key=lambda road: int(road.id))
    return {
        "issues": [etree.tostring(issue).decode() for issue in tree.iter("Issue")],
        "statuses": {checker.get("checkerId"): checker.get("status") for checker in tree.iter("Checker")},
        "roads": [[*road.reference_line.T.tolist(), road.z_coordinates.tolist()] for road in roads],
    }


if __name__ == "__main__":
    print(json.dumps(_judge(Path(sys.argv[1]))))

"""Fit, look, correct, screen, report, export, close QGIS and come back: in the real desktop, in degrees and in feet."""

from checkout import ROOT
from real_desktop import in_desktop


def test_the_first_hour_needs_only_run_and_one_file_name(tmp_path):
    for session in ("work", "come_back"):
        in_desktop(ROOT / "tests" / "support" / "first_hour.py", session, tmp_path)

"""Builds the plugin ZIP in dist/, or in the folder given, and prints its path."""

from __future__ import annotations

import configparser
import runpy
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FILES = ("__init__.py", "api.py", "plugin.py", "metadata.txt", "icon.svg", "LICENSE", "README.md", "RELEASE_NOTES.md")
FOLDERS = ("core", "processing_provider", "ui", "docs")
SUFFIXES = (".py", ".model3", ".svg", ".css", ".md", ".png")


def shipped() -> list[Path]:
    found = (path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*"))
    visible = (path for path in found if not any(part.startswith(".") for part in path.parts))
    return [*map(Path, FILES), *sorted(path for path in visible if path.suffix in SUFFIXES)]


def contents() -> dict[str, bytes]:
    """The plugin's files, and the manual as the pages that its Help buttons open."""
    manual = runpy.run_path(str(ROOT / "core" / "manual.py"))  # the checkout need not be importable
    files = {path.as_posix(): (ROOT / path).read_bytes() for path in shipped()}
    files |= {f"help/{name}": text.encode() for name, text in manual["pages"](ROOT).items()}
    return files | {f"help/{name}": path.read_bytes() for name, path in manual["images"](ROOT).items()}


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"alignfit-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, data in contents().items():
            entry = zipfile.ZipInfo(f"alignfit/{name}")  # undated, so that builds are identical
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist"))

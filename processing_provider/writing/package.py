"""One GeoPackage that holds a whole fit with its styles.

It is put together in a scratch folder, and reaches its file in one SQLite transaction. So the file is whole whatever
fails, even while QGIS has it open, and any other tables in it are kept.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateTransformContext, QgsProviderRegistry, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ...core.errors import AlignfitError, Checkpoint, carry_on
from .. import fit_layers
from ..fit_layers import package_table
from .field_formats import make_portable

FILE_FILTER = "GeoPackage (*.gpkg)"
_PATIENCE = 10.0  # seconds to wait for another writer
# What a layer is in one project, and so no part of its stored style.
_OF_THE_PROJECT = (fit_layers.RUN_PROPERTY, fit_layers.TIME_PROPERTY, fit_layers.OF_PROPERTY)
# The table in which QGIS looks for styles.
_STYLES = """
    CREATE TABLE IF NOT EXISTS layer_styles (
        id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
        f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
        useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
        update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')));
    INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)
        VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""
_ADD_STYLE = """
    INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML,
        styleSLD, useAsDefault, description, owner)
    VALUES ('', '', :table, coalesce((SELECT column_name FROM gpkg_geometry_columns WHERE table_name = :table), ''),
        'Alignfit', :style, '', 1, '', '')
"""


def package_path(text: str) -> Path:
    """Refuses a place that cannot take a package, so that it is known before a long fit."""
    path = Path(text if Path(text).suffix else f"{text}.gpkg").absolute()
    if path.suffix.lower() != ".gpkg":
        raise AlignfitError(f"A fit is kept in a GeoPackage, and '{path.name}' is not one. End its name with .gpkg.")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise AlignfitError(f"'{path}' cannot be written. Choose a file in a folder that exists and is not read-only.")
    with _explained(path):
        _former_tables(path)
    return path


def refuse_if_edited(path: Path, layers: Iterable[QgsVectorLayer]) -> None:
    """Edits to the tables that are about to be replaced would be saved onto the wrong rows."""
    for layer in layers:
        same_file = fit_layers.file_of(layer) == os.path.normcase(os.path.realpath(path))
        if same_file and layer.isEditable() and fit_layers.output_held(layer):
            raise AlignfitError(
                f"The layer '{layer.name()}' of {path.name} is being edited. Stop editing it, or choose another file."
            )


def file_options(table: str) -> Any:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", table, "UTF-8"
    return options


def write_package(path: Path, layers: Mapping[str, QgsVectorLayer], checkpoint: Checkpoint = carry_on) -> None:
    """`layers` are by output, in the styles to be kept. They replace every table of an earlier fit in the file."""
    scratch = Path(tempfile.mkdtemp(prefix="alignfit-"))
    draft = scratch / "draft.gpkg"
    try:
        with _explained(path):
            former = _former_tables(path)
            if former is not None:
                _copy(path, draft)
                for table in former - set(map(package_table, layers)):
                    ogr = QgsProviderRegistry.instance().providerMetadata("ogr")
                    ogr.createConnection(str(draft), {}).dropVectorTable("", table)
            for output, layer in layers.items():
                checkpoint()
                _add_table(draft, output, layer, path)
            _add_styles(draft, layers)
            checkpoint()
            if former is None:
                _create(draft, path)
            else:
                _copy(draft, path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        cause = getattr(error, "strerror", None) or error
        raise AlignfitError(
            f"'{path}' cannot be written, and is as it was: {cause}. Close it in other programs, or choose another."
        ) from None


def _former_tables(path: Path) -> set[str] | None:
    """The tables of an earlier fit in the file; None if there is no GeoPackage there."""
    if not path.is_file():
        return None
    with closing(sqlite3.connect(path, timeout=_PATIENCE)) as database:
        try:
            kinds = dict(database.execute("SELECT lower(name), type FROM sqlite_master"))
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:  # not a database at all
            return None
        if "gpkg_contents" not in kinds:
            return None
        found = set()
        for output, signature in fit_layers.SIGNATURES.items():
            if (table := package_table(output)) in kinds:
                columns = database.execute("SELECT lower(name) FROM pragma_table_info(?)", (table,))
                if not {name for (name,) in columns}.issuperset(signature):
                    raise AlignfitError(
                        f"{path.name} has a table '{table}' that Alignfit did not write. Choose another file."
                    )
                found.add(table)
        return found


def _add_table(draft: Path, output: str, layer: QgsVectorLayer, path: Path) -> None:
    options = file_options(package_table(output))
    if draft.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    options.attributes = [n for n, name in enumerate(layer.fields().names()) if name.lower() != "fid"]
    fault, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(draft), QgsCoordinateTransformContext(), options
    )
    if fault != QgsVectorFileWriter.WriterError.NoError:
        raise AlignfitError(f"'{layer.name()}' could not be packaged, so {path.name} is as it was. {cause}")


def _add_styles(draft: Path, layers: Mapping[str, QgsVectorLayer]) -> None:
    """Directly, since QGIS would stop to ask before it replaced a style."""
    with closing(sqlite3.connect(draft, timeout=_PATIENCE)) as database:
        database.executescript(_STYLES)
        with database:
            tables = [(package_table(output),) for output in fit_layers.SIGNATURES]
            database.executemany("DELETE FROM layer_styles WHERE f_table_name = ?", tables)
            for output, layer in layers.items():
                database.execute(_ADD_STYLE, {"table": package_table(output), "style": _style_of(layer)})


def _style_of(layer: QgsVectorLayer) -> str:
    own, document = layer.customProperties(), QDomDocument("qgis")
    kept = {key: own.value(key) for key in own.keys()}  # noqa: SIM118 (it is no dict)
    for key in _OF_THE_PROJECT:
        layer.removeCustomProperty(key)
    layer.setCustomProperty(fit_layers.PACKAGED_PROPERTY, "yes")
    layer.exportNamedStyle(document)
    layer.removeCustomProperty(fit_layers.PACKAGED_PROPERTY)
    for key, value in kept.items():
        layer.setCustomProperty(key, value)
    make_portable(document.documentElement())
    return str(document.toString())


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as origin, closing(sqlite3.connect(target)) as copy:
        origin.backup(copy, progress=_until(time.monotonic() + _PATIENCE))


def _until(deadline: float) -> Callable[[int, int, int], None]:
    """A backup would wait for a locked file for ever."""

    def watch(status: int, remaining: int, pages: int) -> None:
        if (remaining or not pages) and time.monotonic() > deadline:
            raise sqlite3.OperationalError("it is locked")

    return watch


def _create(draft: Path, path: Path) -> None:
    beside = path.with_name(f".{draft.parent.name}.part")
    try:
        _copy(draft, beside)
        os.replace(beside, path)
    finally:
        with suppress(OSError):
            beside.unlink()

"""Runs a function inside the real QGIS desktop, under Xvfb and with the checkout as its plugin."""

from __future__ import annotations

import importlib
import os
import shutil
import signal
import subprocess
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

ROOT = Path(__file__).resolve().parent.parent
# The news feed's key differs between versions.
_SETTINGS = r"""
[PythonPlugins]
alignfit=true
processing=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
"""
_PATIENCE = 180  # seconds, on a busy machine
_DONE = "done"


def in_desktop(script: Path, function: str, scratch: Path) -> None:
    """Calls `function(User, scratch)` of a script in a new QGIS. Raises with whatever went wrong in there."""
    plugins, settings = scratch / "plugins", scratch / "profiles" / "default" / "QGIS" / "QGIS3.ini"
    if not plugins.exists():
        plugins.mkdir()
        (plugins / "alignfit").symlink_to(ROOT)
        settings.parent.mkdir(parents=True)
        settings.write_text(_SETTINGS)
    outcome, start = scratch / f"{function}.txt", scratch / "start.py"
    start.write_text(
        f"import sys\nsys.path += {[str(script.parent), str(ROOT / 'tools')]!r}\nimport real_desktop\n"
        f"real_desktop.start({script.stem!r}, {function!r}, {str(outcome)!r})\n"
    )
    env = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "VIRTUAL_ENV")}
    env |= {"QGIS_PLUGINPATH": str(plugins), "QT_QPA_PLATFORM": "xcb", "PATH": "/usr/bin:" + env["PATH"]}
    env.pop("QGIS_CUSTOM_CONFIG_PATH", None)
    program = shutil.which("qgis.bin") or "qgis"
    options = ["--nologo", "--noversioncheck", "--profiles-path", str(scratch), "--code", str(start)]
    command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", program, *options]
    with (scratch / "qgis.log").open("w") as log:
        process = subprocess.Popen(command, env=env, cwd=scratch, stdout=log, stderr=log, start_new_session=True)
    try:
        code = process.wait(_PATIENCE)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    said = outcome.read_text() if outcome.exists() else "QGIS ended before the script did."
    if said != _DONE or code:
        raise RuntimeError(f"{said}\nQGIS exited {code}:\n{(scratch / 'qgis.log').read_text(errors='replace')[-3000:]}")


def start(script: str, function: str, outcome: str) -> None:
    """In QGIS. An exception in any slot counts as a failure, where QGIS would wait on a message box."""
    from qgis.PyQt.QtCore import QTimer

    def fail(*error: Any) -> None:
        Path(outcome).write_text("".join(traceback.format_exception(*error)))
        os._exit(1)

    def play() -> None:
        sys.excepthook = fail
        user = User()
        getattr(importlib.import_module(script), function)(user, Path(outcome).parent)
        Path(outcome).write_text(_DONE)
        user.project.clear()
        user.wait()
        user.project.setDirty(False)
        QTimer.singleShot(0, user.iface.actionExit().trigger)

    QTimer.singleShot(0, play)


class User:
    def __init__(self) -> None:
        from qgis import utils
        from qgis.core import QgsProject

        self.iface, self.project = utils.iface, QgsProject.instance()
        self.inspector = utils.plugins["alignfit"].inspector
        self.panel, self.window = self.inspector.panel, self.iface.mainWindow()
        self.window.setGeometry(0, 0, 1500, 950)
        self.wait()

    def wait(self, until: Callable[[], object] = lambda: True) -> None:
        from qgis.PyQt.QtTest import QTest

        deadline = time.monotonic() + _PATIENCE / 3
        QTest.qWait(30)
        while not until():
            if time.monotonic() > deadline:
                raise TimeoutError
            QTest.qWait(30)

    def click(self, widget: Any) -> None:
        from qgis.PyQt.QtCore import Qt
        from qgis.PyQt.QtTest import QTest

        QTest.mouseClick(widget, Qt.MouseButton.LeftButton)
        self.wait()

    def press(self, title: str) -> None:
        """A button of the inspector."""
        action = {**self.panel.commands, **self.panel.bar.commands}[title]
        self.click(action.parent().widgetForAction(action))

    def dialog(self, algorithm: str) -> Any:
        import processing

        dialog = processing.createAlgorithmDialog(f"alignfit:{algorithm}")
        dialog.show()
        self.wait()
        return dialog

    def type_file(self, dialog: Any, parameter: str, path: Path) -> None:
        from qgis.PyQt.QtTest import QTest
        from qgis.PyQt.QtWidgets import QLineEdit

        box = dialog.mainWidget().wrappers[parameter].wrappedWidget().findChild(QLineEdit)
        QTest.keyClicks(box, str(path))

    def run(self, dialog: Any) -> tuple[dict[str, Any], str]:
        """Presses Run, and closes the dialog. Gives the results and the log."""
        from qgis.PyQt.QtWidgets import QTextEdit

        finished: list[bool] = []
        dialog.algorithmFinished.connect(lambda succeeded, _: finished.append(succeeded))
        self.click(dialog.runButton())
        self.wait(lambda: finished or dialog.messageBar().items())
        results, log = dialog.results(), dialog.findChild(QTextEdit, "txtLog").toPlainText()
        if finished != [True]:
            raise RuntimeError(f"{[item.text() for item in dialog.messageBar().items()]}\n{log}")
        dialog.close()
        self.wait()
        return results, log

    def choose_file_when_asked(self, path: Path) -> None:
        from qgis.PyQt.QtCore import QMetaObject, QTimer
        from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QLineEdit

        def answer() -> None:
            if isinstance(asking := QApplication.activeModalWidget(), QFileDialog):
                asking.findChild(QLineEdit, "fileNameEdit").setText(str(path))
                QMetaObject.invokeMethod(asking, "accept")
            else:
                QTimer.singleShot(30, answer)

        QTimer.singleShot(0, answer)

    def photograph(self, path: Path, widget: Any = None) -> None:
        canvas = self.iface.mapCanvas()
        canvas.refresh()
        self.wait()
        self.wait(lambda: not canvas.isDrawing())
        (widget or self.window).grab().save(str(path))

# Only the system's Python can import qgis.
PYTHON = /usr/bin/python3
VENV ?= .venv
RUNNING = qgis python3-qgis qgis-providers python3-gdal python3-numpy python3-scipy python3-shapely python3-pyproj
TESTING = python3-venv python3-lxml python3-matplotlib fonts-dejavu-core git xvfb xauth
PYTEST = $(VENV)/bin/pytest -n 2 --dist loadfile
export VENV
export OPENDRIVE_PYTHON ?= $(abspath $(VENV))/opendrive/bin/python
export QT_QPA_PLATFORM ?= offscreen

.PHONY: demo test test-int32 zip lint checks test-latest benchmark docs qgis venv clean

demo: qgis
	@$(PYTHON) tools/demo.py

test: venv
	$(PYTEST) $(ARGS)

# numpy 1 on Windows has 32-bit default integers.
test-int32: venv
	PYTHONPATH=tests/support $(PYTEST) -p int32 tests/core $(ARGS)

zip:
	@python3 tools/build_zip.py

lint: venv
	tools/lint.sh

# These need the reference data in ../shared.
checks: venv
	@tools/setup.sh chromium
	$(PYTEST) checks $(ARGS)

test-latest: venv
	tools/test-latest.sh $(ARGS)

benchmark: venv
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

docs: venv
	$(PYTHON) tools/write_reference.py
	$(PYTHON) tools/draw_example.py
	$(PYTHON) tools/draw_inspector.py

qgis:
	@tools/setup.sh $(RUNNING)

venv:
	@tools/setup.sh $(RUNNING) $(TESTING)
	@$(MAKE) --no-print-directory --silent $(VENV)/installed $(VENV)/opendrive/installed

$(VENV)/installed: requirements-dev.txt
	$(PYTHON) -m venv --system-site-packages $(VENV)
	$(VENV)/bin/pip install --quiet -r $< \
		$$($(PYTHON) -c 'import numpy, shapely; print(f"numpy=={numpy.__version__} shapely=={shapely.__version__}")')
	touch $@

# ASAM's checker and pyxodr need a newer numpy and shapely than QGIS has.
$(VENV)/opendrive/installed: requirements-opendrive.txt
	$(PYTHON) -m venv $(VENV)/opendrive
	$(VENV)/opendrive/bin/pip install --quiet -r $<
	touch $@

clean:
	rm -rf build dist *.egg-info

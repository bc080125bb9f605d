"""Shared by tests/ and checks/."""

import functools
import gc

import checkout
import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from qgis.core import QgsMapLayer
from qgis.PyQt import sip

PLUGINS = checkout.link()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the numbers in whichever modules are loaded, so examples would depend on the order of the tests.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session", autouse=True)
def session(qgis_app):
    from alignfit.core.blas import one_blas_thread

    with one_blas_thread():  # for tests that call core directly; the algorithms and the API do this themselves
        yield
    # A file layer that outlives GDAL crashes the interpreter at exit, and pytest keeps some in tracebacks and caches.
    gc.collect()
    for layer in [each for each in gc.get_objects() if issubclass(type(each), QgsMapLayer)]:
        if not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    return _plugin().provider


@functools.cache
def _plugin():
    """One for the whole session, though tests/ and checks/ each have the fixture."""
    from alignfit.plugin import AlignfitPlugin

    plugin = AlignfitPlugin(None)
    plugin.initProcessing()
    return plugin


@pytest.fixture
def run(provider):
    """`run("fitalignment", INPUT=layer, ROUTES=TEMPORARY)` runs the real algorithm; see `running.run`."""
    import running

    return running.run

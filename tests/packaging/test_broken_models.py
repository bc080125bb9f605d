"""A shipped model that cannot be loaded is reported, and takes nothing else with it."""

import pytest

from alignfit.processing_provider import provider as module

WHOLE = (module.MODELS / "fitnetwork.model3").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WHOLE[: len(WHOLE) // 2], "broken.model3 is damaged"),
        ("<Option/>", "broken.model3 is damaged"),
        (WHOLE.replace("alignfit:buildroutes", "alignfit:gone"), "needs alignfit:gone"),
    ],
    ids=["cut short", "not a model", "a missing step"],
)
def test_a_broken_model_is_reported(provider, qgis_app, monkeypatch, tmp_path, text, cause):
    assert provider.warningMessage() == ""
    (tmp_path / "broken.model3").write_text(text, "utf-8")
    (tmp_path / "whole.model3").write_text(WHOLE, "utf-8")
    monkeypatch.setattr(module, "MODELS", tmp_path)
    messages = []
    signal = qgis_app.messageLog().messageReceived
    connection = signal.connect(lambda message, *_: messages.append(message))
    other = module.AlignfitProvider()
    other.refreshAlgorithms()
    signal.disconnect(connection)
    assert other.algorithm("whole") and other.algorithm("fitalignment") and not other.algorithm("broken")
    assert other.warningMessage().startswith("The model broken could not be loaded.")
    assert any(cause in message and "fault in Alignfit" in message for message in messages)

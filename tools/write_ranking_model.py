"""Writes the model rankbends.model3, whose parameters are copies of those of its steps. Run it under QGIS 3.22."""

from __future__ import annotations

from checkout import ROOT, link

SUMMARY = "Fits a road network, and maps and reports its least consistent bends."
HELP = (
    "Joins the ways of a network into routes, fits them, and ranks every bend by the drop in operating speed on "
    "coming to it. It gives a map of the bends and a report that opens with the worst. The speed model, the rating "
    "and the crash factor were made for two-lane rural roads, so leave out motorways, ramps and streets. This is "
    "screening, not design."
)
SHARED = ("UNITS", "SPEED_UNITS", "V85", "TOP_SPEED", "CRASHES")
# Each step's algorithm, the model's parameters that it takes, and the earlier steps' outputs that it takes.
STEPS = {
    "build": ("buildroutes", ("INPUT", "ID_FIELD", "UNITS"), {}),
    "fit": ("fitalignment", ("ACCURACY", "UNITS", "WORK_CRS", "WORKERS"), {"INPUT": ("build", "OUTPUT")}),
    "screen": ("screenalignment", SHARED, {"ALIGNMENT": ("fit", "OUTPUT")}),
    "report": (
        "report",
        (*SHARED, "MAX_BENDS"),
        {"ALIGNMENT": ("fit", "OUTPUT"), "OFFSETS": ("fit", "OFFSETS"), "ROUTES": ("fit", "ROUTES")},
    ),
}
FIXED = {"fit": {"ID_FIELD": "route"}, "report": {"TITLE": "Design consistency"}}
# All are required. An optional one that a user left out would be kept from the later steps too.
OUTPUTS = {"fit": "OUTPUT", "screen": "CONSISTENCY", "report": "OUTPUT"}


def main() -> None:
    from qgis.core import (
        QgsApplication,
        QgsProcessingModelAlgorithm,
        QgsProcessingModelChildAlgorithm,
        QgsProcessingModelOutput,
        QgsProcessingModelParameter,
    )
    from qgis.core import QgsProcessingModelChildParameterSource as Source
    from qgis.PyQt.QtCore import QPointF

    from alignfit.processing_provider.provider import AlignfitProvider

    provider = AlignfitProvider()
    QgsApplication.processingRegistry().addProvider(provider)
    model = QgsProcessingModelAlgorithm("Rank a network's bends", "Review")
    model.setHelpContent({"ALG_DESC": HELP, "SHORT_DESCRIPTION": SUMMARY})
    order: list[str] = []
    for row, (step, (name, parameters, earlier)) in enumerate(STEPS.items()):
        algorithm, child = provider.algorithm(name), QgsProcessingModelChildAlgorithm(f"alignfit:{name}")
        child.setChildId(step)
        child.setDescription(algorithm.displayName())
        child.setPosition(QPointF(500 + 120 * row, 80 + 170 * row))
        for parameter in parameters:
            child.addParameterSources(parameter, [Source.fromModelParameter(parameter)])
            if parameter not in order:
                order.append(parameter)
                component = QgsProcessingModelParameter(parameter)
                component.setPosition(QPointF(130, 55 * len(order)))
                model.addModelParameter(algorithm.parameterDefinition(parameter).clone(), component)
        for parameter, origin in earlier.items():
            child.addParameterSources(parameter, [Source.fromChildOutput(*origin)])
        for parameter, value in FIXED.get(step, {}).items():
            child.addParameterSources(parameter, [Source.fromStaticValue(value)])
        if parameter := OUTPUTS.get(step, ""):
            output = QgsProcessingModelOutput(parameter, algorithm.parameterDefinition(parameter).description())
            output.setChildId(step)
            output.setChildOutputName(parameter)
            output.setMandatory(True)
            output.setPosition(child.position() + QPointF(300, 0))
            child.setModelOutputs({parameter: output})
        model.addChildAlgorithm(child)
    model.setParameterOrder(order)
    model.updateDestinationParameters()
    if not model.toFile(str(ROOT / "processing_provider" / "models" / "rankbends.model3")):
        raise SystemExit("The model could not be written.")


if __name__ == "__main__":
    link()
    from qgis.testing import start_app

    start_app()
    main()

"""What a release promises to keep: its algorithms' parameters and fields, and its Python names.

`python tests/support/public_names.py FILE [CHECKOUT]` records them, of this checkout or of another.
"""

import inspect
import json
import sys
from pathlib import Path

_PLAIN = (bool, int, float, str, type(None))


def algorithms():
    from qgis.core import QgsApplication

    provider = QgsApplication.processingRegistry().providerById("alignfit")
    return {each.name(): _algorithm(each) for each in sorted(provider.algorithms(), key=lambda each: each.name())}


def python_names():
    """The arguments of each function, class and method; None for an attribute."""
    from alignfit import api

    found = {}
    for name in api.__all__:
        value = getattr(api, name)
        found[name] = _arguments(value)
        if inspect.isclass(value) and not issubclass(value, Exception):
            members = [*dir(value), *getattr(value, "__dataclass_fields__", ())]
            for member in sorted(each for each in set(members) if not each.startswith("_")):
                found[f"{name}.{member}"] = _arguments(getattr(value, member, None))
    return found


def _algorithm(algorithm):
    tables = getattr(algorithm, "tables", {})
    return {
        "parameters": {each.name(): _parameter(each) for each in algorithm.parameterDefinitions()},
        "outputs": sorted(each.name() for each in algorithm.outputDefinitions()),
        "fields": {name: [f"{f.name}: {f.type.name}" for f in table.fields] for name, table in tables.items()},
    }


def _parameter(parameter):
    from qgis.core import QgsProcessingParameterString

    from alignfit.processing_provider import compat

    default = compat.plain(parameter.defaultValue())
    optional = bool(parameter.flags() & QgsProcessingParameterString("", optional=True).flags())
    found = {"type": parameter.type(), "default": default, "optional": optional}
    return found | ({"options": parameter.options()} if parameter.type() == "enum" else {})


def _arguments(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    found = []
    for each in inspect.signature(value).parameters.values():
        default = each.default if type(each.default) in _PLAIN else getattr(each.default, "value", "...")
        mark = {each.KEYWORD_ONLY: "*, ", each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        found.append(mark + each.name + ("" if each.default is each.empty else f"={default!r}"))
    return found


def _lines(value, depth):
    """JSON with a line for each parameter, table or name."""
    if not depth or not isinstance(value, dict) or not value:
        return json.dumps(value)
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {_lines(each, depth - 1)}" for key, each in value.items()) + "\n}"


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))
    import checkout
    from standalone import started_qgis

    checkout.ROOT = Path(sys.argv[2]).resolve() if sys.argv[2:] else checkout.ROOT
    with started_qgis():
        record = {"algorithms": algorithms(), "python": python_names()}
    Path(sys.argv[1]).write_text(_lines(record, 4) + "\n", "utf-8")

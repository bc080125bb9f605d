"""A pytest plugin, `-p int32`, that runs Alignfit as numpy 1 does on Windows, where the default integer has 32 bits.

There, integers are 32-bit when they come from Python ints, from `dtype=int` or from sums of booleans. They are 64-bit
when that is asked for, when an operand is, and when they are indices from argsort, nonzero and the like.

Alignfit's modules are compiled so that each operator and each call of numpy passes through that rule. Results wrap
round as they do on Windows, and a test in which one did so fails. Worker processes run the code unchanged.
"""

import ast
import operator
import sys
from importlib.machinery import PathFinder, SourceFileLoader

import numpy as np
import pytest

overflows = []  # file:line

_INDEX_MAKERS = {
    *("argmax", "argmin", "nanargmax", "nanargmin", "argsort", "argpartition", "lexsort", "argwhere", "flatnonzero"),
    *("searchsorted", "digitize", "bincount", "count_nonzero", "ravel_multi_index"),
}
# The arguments that decide the result's type, where the others are only shapes, counts or places.
_TYPED_BY = dict.fromkeys(("repeat", "tile", "take", "roll", "pad", "reshape", "insert", "reduceat"), slice(1))
_TYPED_BY |= {"full": slice(1, None)}
_OPERATORS = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.BitOr: "or_", ast.BitAnd: "and_", ast.BitXor: "xor"},
}
_GROWING = {name: getattr(operator, name) for name in ("add", "sub", "mul", "pow")} | {"lshift": lambda a, b: a * 2**b}
_NUMPY = (np.ndarray, np.generic)


def _is_wide(value):
    if isinstance(value, _NUMPY):
        return value.dtype.kind in "iu" and value.dtype.itemsize == 8
    if isinstance(value, (list, tuple)):
        return any(map(_is_wide, value))
    return isinstance(value, int) and not -(2**31) <= value < 2**31


def _check(exact):
    if np.any((exact < -(2**31)) | (exact >= 2**31)):
        frame = sys._getframe()
        while frame.f_globals is globals():
            frame = frame.f_back
        overflows.append(f"{frame.f_code.co_filename}:{frame.f_lineno}")


def _narrowed(result):
    _check(result)
    return result.astype(np.int32)


def _operate(name, left, right):
    result = getattr(operator, name)(left, right)
    if not isinstance(result, _NUMPY) or result.dtype.kind != "i":
        return result
    if result.dtype.itemsize == 8:
        return result if _is_wide((left, right)) else _narrowed(result)
    if name in _GROWING:
        _check(_GROWING[name](np.asarray(left, float), np.asarray(right, float)))
    return result


def _call(function, /, *arguments, **keywords):
    result = function(*arguments, **keywords)
    if not isinstance(result, _NUMPY) or result.dtype != np.int64:
        return result
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    module = getattr(function, "__module__", None) or ""
    if isinstance(owner, _NUMPY):
        arguments = (owner, *arguments)
    elif not (
        isinstance(function, np.ufunc)
        or isinstance(owner, (np.ufunc, type(np.r_), type(np.c_)))
        or (module.startswith("numpy") and "random" not in module)
    ):
        return result
    given = (*arguments, *keywords.values())
    if any(value is int or value is np.int32 for value in given):
        return _narrowed(result)
    asked_for = function is np.int64 or any(
        isinstance(value, (type, np.dtype, str)) and _names_int64(value) for value in given
    )
    if asked_for or name in _INDEX_MAKERS or _is_wide(given[_TYPED_BY.get(name, slice(None))]):
        return result
    return _narrowed(result)


def _names_int64(value):
    return value in ("int64", "i8", "<i8", "intp") if isinstance(value, str) else value == np.int64


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS:
            return node
        return self._through("_int32_operate", node, [ast.Constant(_OPERATORS[type(node.op)]), node.left, node.right])

    def visit_Call(self, node):
        self.generic_visit(node)
        if not isinstance(node.func, ast.Attribute):  # numpy is reached as np.name or array.name
            return node
        return self._through("_int32_call", node, [node.func, *node.args], node.keywords)

    def visit_Subscript(self, node):
        self.generic_visit(node)
        if ast.unparse(node.value) not in ("np.r_", "np.c_"):
            return node
        index = ast.Subscript(ast.Attribute(node.value.value, "s_", ast.Load()), node.slice, ast.Load())
        return self._through("_int32_call", node, [ast.Attribute(node.value, "__getitem__", ast.Load()), index])

    def visit_AnnAssign(self, node):
        """Dataclasses read the text of annotations."""
        node.value = node.value and self.visit(node.value)
        return node

    def _through(self, helper, node, arguments, keywords=()):
        return ast.copy_location(ast.Call(ast.Name(helper, ast.Load()), arguments, list(keywords)), node)


def execute(source, path, namespace):
    tree = ast.fix_missing_locations(_Rewriter().visit(ast.parse(source, path)))
    namespace.update(_int32_operate=_operate, _int32_call=_call)
    exec(compile(tree, path, "exec", dont_inherit=True), namespace)


class _Loader(SourceFileLoader):
    def exec_module(self, module):
        execute(self.get_data(self.path), self.path, vars(module))


class _Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name.startswith("alignfit.") else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests():
    if any(name.startswith("alignfit.") for name in sys.modules):
        raise pytest.UsageError("Alignfit was imported before its integers could be narrowed.")
    sys.meta_path.insert(0, _Finder)


@pytest.fixture(autouse=True)
def no_overflow():
    yield
    places = sorted(set(overflows))
    overflows.clear()
    assert not places, f"A 32-bit integer overflowed at {', '.join(places)}"

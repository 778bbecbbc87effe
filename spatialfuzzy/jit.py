"""The decorators for compiled loops. Importing them loads numba, which takes a while."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, overload

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    intrinsic,
    is_jitted,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)
from numba.misc.appdirs import user_cache_dir

F = TypeVar("F", bound=Callable[..., Any])
_STEPS: set[Callable[..., Any]] = set()

# Where Windows denies access to the source's folder, numba's test of that folder never ends. So there, the cache goes
# straight to the folder that numba would fall back on.
_CONFIG: Any = numba.config
if os.name == "nt" and not _CONFIG.CACHE_DIR:
    _CONFIG.CACHE_DIR = user_cache_dir("numba", appauthor=False)


def inner(function: F) -> F:
    """For a small step of a compiled loop, which is copied into each place that calls it.

    A step must allocate nothing, and takes its arguments by position. With no reference counts it runs several times
    faster than under `njit`, and it is compiled only once for each set of types, as a part of the loop.
    """
    return _as_step(function, inline=True)


def routine(function: F) -> F:
    """As `inner`, for a larger step. It may be called and not copied, so give it its arrays `by_reference`."""
    return _as_step(function, inline=False)


class _StepCode(JITCodeLibrary):
    """The code of a step, which is only ever linked into a loop.

    numba would optimise each step and make machine code for it, and then do so again in every step that calls it. That
    takes a third of the time of compiling, and only the loop's own machine code is ever run.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _as_step(function: F, *, inline: bool) -> F:
    """Teach numba the type of a call to the function, and the code for it."""
    _STEPS.add(function)

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt = False
        flags.error_model = "numpy"
        flags.forceinline = inline
        target = cpu_target.target_context
        code = _StepCode(target.codegen(), function.__name__)
        return compiler.compile_extra(cpu_target.typing_context, target, function, arguments, None, flags, {}, code)

    class CallType(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, _: Any) -> Any:
            return compiled(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        step = compiled(signature.args)
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, signature, values)

    infer_global(function, types.Function(CallType))
    return function


@overload
def njit(function: F, /, **options: Any) -> F: ...
@overload
def njit(**options: Any) -> Callable[[F], F]: ...
def njit(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, by default with `cache=True, nogil=True, error_model="numpy"`. Use it bare or with options.

    numba caches in `NUMBA_CACHE_DIR`, beside the source, or in the user's home. Where it can write to none of them, the
    function is compiled in each run.
    """
    if function is None:
        return partial(njit, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    # numba notices a change to the function's own file alone. The name, under which it caches, covers the rest.
    function.__qualname__ += "_" + _fingerprint(function)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba has nowhere to cache
        return numba.njit(**options)(function)


def _fingerprint(function: Any) -> str:
    """A hash of what other files may add to a function's code: their steps, and the constants that any step reads."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    modules = [function.__globals__]
    for module in modules:  # the list grows as steps of other modules are met
        for name, value in module.items():
            step = value.py_func if is_jitted(value) else value
            compiled = step is not value or (isinstance(step, FunctionType) and step in _STEPS)
            if compiled and not any(step.__globals__ is known for known in modules):
                modules.append(step.__globals__)
                digest.update(Path(step.__code__.co_filename).read_bytes())
            elif isinstance(value, int | float) and name.isupper():
                digest.update(f"{name}={value!r}".encode())
    return digest.hexdigest()[:8]


class _Reference(types.Type):
    """numba's type for a pointer to a named tuple of arrays."""

    def __init__(self, target: Any) -> None:
        self.target = target
        # The name goes into that of every compiled step, where the tuple's own would take thousands of letters.
        digest = hashlib.sha256(target.name.encode()).hexdigest()[:12]
        super().__init__(f"{target.instance_class.__name__}_{digest}")

    def field(self, name: str) -> tuple[int, Any]:
        """A field's place in the tuple, and its type."""
        place = self.target.fields.index(name)
        return place, self.target[place]


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _FieldType(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        array = reference.field(name)[1]
        return array if array.ndim else array.dtype


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    """Emit the code for `reference.name`. To numba, a record is the address of its data."""
    place, array = reference.field(name)
    header = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))
    header.set_metadata("invariant.load", builder.module.add_metadata([]))  # or it is read again after every store
    if array.ndim:
        return impl_ret_borrowed(context, builder, array, header)
    return context.make_array(array)(context, builder, header).data


def _take_address(_: Any, builder: Any, __: Any, values: Any) -> Any:
    """Emit the code for `by_reference`: a copy of the tuple on the stack.

    Its address goes through an empty barrier, so that no invariant load can be moved ahead of the copying.
    """
    address = cgutils.alloca_once_value(builder, values[0])
    barrier = ir.FunctionType(address.type, [address.type])
    return builder.asm(barrier, "", "=r,0,~{memory}", [address], side_effect=True)


#: numba supplies an intrinsic's first argument, which its type hints do not say.
_intrinsic: Callable[[Any], Callable[[Any], Any]] = intrinsic


@_intrinsic
def by_reference(_: Any, arrays: Any) -> Any:
    """In compiled code, a named tuple of arrays as one pointer. None stays None.

    numba passes a tuple to a step as every word of every array's header. With many arrays, calls are then slow to
    compile and to run. Fields are read as usual, but an array with no dimensions reads as its one record.

    The reference is good until the calling function returns or comes to the same line again.
    """
    if arrays == types.none:
        return arrays(arrays), lambda context, builder, signature, values: values[0]
    return _Reference(arrays)(arrays), _take_address

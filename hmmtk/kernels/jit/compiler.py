"""Compiles kernels with numba. Imported only when the cache lacks one."""

import collections
import dataclasses
import functools
import itertools
import os
import types
from collections.abc import Callable, Iterator
from typing import Any, Literal

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from hmmtk.kernels.jit.linker import target_machine
from hmmtk.kernels.jit.pipeline import EntryPipeline, InnerPipeline, ShortNames, share_signatures
from hmmtk.kernels.jit.signature import Signature, field_types
from hmmtk.kernels.jit.simd_llvm import INTRINSICS

# Not fastmath=True, which assumes that there are no infinities: log-zero is one.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz", "reassoc"}}
NO_RUNTIME: dict[str, Any] = {"_nrt": False, "pipeline_class": ShortNames, **OPTIONS}
INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **NO_RUNTIME}

# With bounds checks; to run in this process; or only to be written as object code, which is the quickest to compile.
Purpose = Literal["checked", "callable", "stored"]


@intrinsic
def _array(typing_context: Any, word: Any, shape: Any, scalar: Any) -> Any:
    """numba.carray, which itself cannot be compiled without numba's runtime."""
    kind = numba.types.Array(scalar.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        sizes = cgutils.unpack_tuple(builder, arguments[1])
        strides = [context.get_constant(numba.intp, scalar.dtype.bitwidth // 8)]
        for size in reversed(sizes[1:]):
            strides.insert(0, builder.mul(size, strides[0]))
        data = builder.inttoptr(arguments[0], array.data.type)
        context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return kind(word, shape, scalar), generate


@intrinsic
def _float(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return numba.float64(word), generate


@functools.cache
def _jitted(function: types.FunctionType, purpose: Purpose) -> Any:
    """The function under numba, with every function that it calls replaced by its compiled form."""
    if function in INTRINSICS:
        return INTRINSICS[function]
    scope = {**function.__globals__, "int": np.int64}  # In numba, int() would leave an int32 as it is.
    for name in function.__code__.co_names:
        called = scope[name].function if isinstance(scope.get(name), Signature) else scope.get(name)
        called = getattr(called, "kernel_function", called)
        if isinstance(called, types.FunctionType):
            scope[name] = _jitted(called, purpose)
    copy = types.FunctionType(function.__code__, scope, function.__name__, function.__defaults__)
    if purpose == "checked":
        return numba.njit(copy, boundscheck=True, nogil=True, **OPTIONS)
    options: dict[str, Any] = {"forceinline": "always_inline" in function.__dict__, **INNER}
    if purpose == "stored":
        options.update(pipeline_class=InnerPipeline, no_rewrites=True)
        return share_signatures(numba.njit(copy, **options))
    return numba.njit(copy, **options)


def _new_tuple_type(record: Any) -> Any:
    return collections.namedtuple(record.__name__, list(field_types(record)))


_tuple_type: Callable[[Any], Any] = functools.cache(_new_tuple_type)


def _unpacking(kind: Any, positions: Iterator[int], scope: dict[str, Any]) -> str:
    """An expression that rebuilds an argument from the machine words that Kernel.__call__ packed."""
    if kind is int:
        return f"words[{next(positions)}]"
    if kind is bool:
        return f"words[{next(positions)}] != 0"
    if kind is float:
        return f"as_float(words[{next(positions)}])"
    if dataclasses.is_dataclass(kind):
        record = _tuple_type(kind)
        scope[record.__name__] = record
        fields = (_unpacking(part, positions, scope) for part in field_types(kind).values())
        return f"{record.__name__}({', '.join(fields)})"
    dtype, dims = kind.__metadata__
    address = next(positions)
    shape = "".join(f"words[{next(positions)}], " for _ in range(dims))
    return f"as_array(words[{address}], ({shape}), np.{dtype.__name__})"


def c_function(kernel: Signature, purpose: Purpose = "callable") -> Any:
    """The kernel as a C function of one block of machine words."""
    scope = {"as_array": _array, "as_float": _float, "np": np}
    scope["body"] = _jitted(kernel.function, purpose)
    positions = itertools.count()
    call = f"body({', '.join(_unpacking(kind, positions, scope) for kind in kernel.parameters.values())})"
    body = f"{call}; return 0.0" if kernel.returns is None else f"return float({call})"
    exec(f"def entry(words): {body}", scope)
    options = {**NO_RUNTIME, "pipeline_class": EntryPipeline} if purpose == "stored" else NO_RUNTIME
    return numba.cfunc(numba.float64(numba.types.CPointer(numba.int64)), **options)(scope["entry"])


def object_code(kernel: Signature, quickly: bool = False) -> bytes:
    """What linker.link takes. quickly: by the shortcut of `pipeline`, which may raise anything, or abort."""
    compiled = c_function(kernel, "stored" if quickly else "callable")
    module = llvm.parse_assembly(compiled.inspect_llvm())
    # Kernels do not raise, so the calls on numba's error paths become traps and need no symbols from numba.
    traps = ir.Module()
    for function in module.functions:
        if function.is_declaration and function.name.startswith(("numba_", "NRT_", "Py", "_Py")):
            trap = ir.Function(traps, ir.FunctionType(ir.VoidType(), []), function.name)
            builder = ir.IRBuilder(trap.append_basic_block())
            builder.call(traps.declare_intrinsic("llvm.trap", fnty=trap.ftype), [])
            builder.ret_void()
    traps.triple, traps.data_layout = module.triple, module.data_layout
    module.link_in(llvm.parse_assembly(str(traps)))
    # All kernels are linked into one namespace, so each shows one symbol, and that is its own.
    entry, needed = f"hmmtk_{os.urandom(8).hex()}", []
    module.get_function(compiled.native_name).name = entry
    for value in (*module.functions, *module.global_variables):
        if value.name == entry or value.name.startswith("llvm."):
            continue
        if value.is_declaration:
            needed.append(value.name)
        else:
            value.linkage = "internal"
    symbols = " ".join([entry, *needed])
    return symbols.encode() + b"\n" + target_machine().emit_object(module)


def _as_tuples(value: Any, kind: Any) -> Any:
    if dataclasses.is_dataclass(kind):
        return _tuple_type(kind)(*(_as_tuples(getattr(value, f), part) for f, part in field_types(kind).items()))
    return kind(value) if kind in (int, float, bool) else value


def checked_njit(kernel: Signature) -> Callable[..., Any]:
    """The kernel as plain njit code that checks every index: the oracle for the cached code."""

    def call(*arguments: Any) -> Any:
        converted = map(_as_tuples, arguments, kernel.parameters.values())
        return _jitted(kernel.function, "checked")(*converted)

    call.__dict__["kernel_function"] = kernel.function
    return call

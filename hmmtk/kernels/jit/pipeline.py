"""A shorter way through numba, for functions that only end up inside one object file.

Left alone, numba optimises each function with everything that it calls, makes machine code of it, and does both again
for each caller and each mix of argument types. Here only the kernel's entry is optimised, and numba makes no machine
code. This leans on numba's internals, so only `build` takes this way, in processes that it can afford to lose.
"""

import zlib
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.funcdesc import default_mangler


class _WithoutEnvironments:
    """numba's code generator, less the step that needs a function to be in memory."""

    def __init__(self, codegen: Any) -> None:
        self.codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self.codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _EntryLibrary(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        pass


class ShortNames(Compiler):
    """numba spells out every field of every record in a function's name, and LLVM puts that name in the labels of
    inlined code, which it cannot read back if they pass 1,024 letters.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx  # This compilation's own copy.

        def mangled(name: str, kinds: Any, **options: Any) -> str:
            return default_mangler(f"{name}_{zlib.crc32(str(kinds).encode()):08x}", (), **options)

        context.mangler = mangled


class EntryPipeline(ShortNames):
    library_class: Any = _EntryLibrary

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *arguments: Any) -> None:
        library = self.library_class(_WithoutEnvironments(target_context.codegen()), "kernel")
        super().__init__(typing_context, target_context, library, *arguments)


class InnerPipeline(EntryPipeline):
    library_class = _InnerLibrary


def share_signatures(dispatcher: Any) -> Any:
    """Have calls that differ only in constants and in the width of integers use one compiled form."""
    find_template = dispatcher.get_call_template

    def widened(kind: Any) -> Any:
        kind = types.unliteral(kind)
        return types.int64 if kind == types.int32 else kind

    dispatcher.get_call_template = lambda arguments, named: find_template(tuple(map(widened, arguments)), named)
    return dispatcher

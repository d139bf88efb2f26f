"""numba's compiler, less the work that it would do twice.

numba optimises each function alone, and then its module. It makes machine code of a callee, and then optimises and
translates it again within each caller. Here all that happens once, for an entry point together with its callees.

This overrides private methods of numba's. So a later numba than has been tried gets its own compiler, and takes longer.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba import version_info
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _EntryLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Without unrolling, which copies each of our many short loops up to eight times, and gains nothing."""
        for level in (0, 3):  # The first round only prunes reference counts, which would hinder the second.
            options = llvm.create_pipeline_tuning_options(speed_level=level)
            options.loop_vectorization, options.loop_unrolling, options.loop_interleaving = level > 0, False, False
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)


class _CalleeLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """numba asks it to store the Python environment in the machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class OnePassCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        library = _CalleeLibrary if state.flags.no_cpython_wrapper else _EntryLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


COMPILER = OnePassCompiler if version_info.short <= (0, 68) else Compiler

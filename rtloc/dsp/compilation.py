"""Numba's compiler, without the work that small kernels do not need."""

import gc
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# For array expressions and comprehensions, which a kernel cannot have, as it cannot allocate.
_NEEDLESS_PASSES = "NopythonRewrites", "InlineClosureLikes"
_YOUNG_OBJECTS = 2_000_000  # between collections: the compiler makes millions, and few of them are garbage


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module would only repeat these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """In one round of Numba's two: the other prunes reference counts. And our loops are vectors already."""
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class KernelCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS_PASSES]
            pipeline.finalize()
        return pipelines

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        thresholds = gc.get_threshold()
        gc.set_threshold(_YOUNG_OBJECTS)
        try:
            return super().compile_extra(func)
        finally:
            gc.set_threshold(*thresholds)

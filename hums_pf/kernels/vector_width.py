"""Making LLVM fill the processor's widest vectors. This changes no result."""

from typing import Any

from llvmlite import binding
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

# LLVM would size a loop's vectors by its widest type, so that one float64 among float32 halved the
# lanes. This is already its rule for NEON. It holds for the whole process.
binding.set_option("", "-vectorizer-maximize-bandwidth")

# On Intel's processors LLVM would use half of each AVX-512 register. Other targets ignore this.
_WIDEST = '"prefer-vector-width"="512"'


class _WideLower(Lower):  # type: ignore[misc]
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        set.add(self.function.attributes, _WIDEST)  # llvmlite's own `add` does not know the name


@register_pass(mutates_CFG=True, analysis_only=False)
class _WideLowering(NativeLowering):  # type: ignore[misc]
    _name = "hums_pf_wide_lowering"
    lowering_class = _WideLower


class WideCompiler(CompilerBase):  # type: ignore[misc]
    """Numba's usual pipeline, but every function asks for the widest vectors."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_WideLowering if step is NativeLowering else step, title)
            for step, title in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

"""Compiling a kernel that only other kernels call.

Numba would optimise it and make machine code of it, and do both again for each caller that takes
it in. Here it stays LLVM code until the outermost kernel, which about halves a first run's wait.
"""

from types import FunctionType

from numba.core import compiler


class CalleeCompiler(compiler.Compiler):
    def compile_extra(self, function: FunctionType) -> compiler.CompileResult:
        context = self.state.targetctx
        library = self.state.library = context.codegen().create_library(function.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self.state.flags.no_compile = True
        # Numba knows compiled code by its entry point, which has to be a built-in function.
        result = super().compile_extra(function)._replace(entry_point=[].copy)
        context.insert_user_function(result.entry_point, result.fndesc, [library])
        return result

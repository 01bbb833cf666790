"""A call to one of several helpers, chosen by a number while the kernel runs."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def switch(functions: Mapping[int, Any]) -> Callable[..., float]:
    """Return `f(formula, *arguments)`: `functions[formula.number](*arguments, formula.saturation)`, or NaN.

    The same in Python would be a chain of helpers, each of which takes time to compile.
    """

    def typed(typing: Any, formula: Any, *given: Any) -> Any:
        kinds = [types.float64 if isinstance(kind, types.Number) else kind for kind in given]
        signatures = {
            function: types.Dispatcher(function).get_call_type(typing, (*kinds, types.float64), {})
            for function in functions.values()
        }

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            number, saturation = (
                context.get_getattr(formula, name)(context, builder, formula, values[0], name)
                for name in ("number", "saturation")
            )
            parts = zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], kinds, strict=True)
            arguments = [*(context.cast(builder, *part) for part in parts), saturation]
            result, end = (
                cgutils.alloca_once_value(builder, ir.DoubleType()(math.nan)),
                builder.append_basic_block(),
            )
            cases = builder.switch(number, end)
            for function, own in signatures.items():
                builder.position_at_end(block := builder.append_basic_block())
                for key in (key for key in functions if functions[key] is function):
                    cases.add_case(number.type(key), block)
                compiled = context.get_function(types.Dispatcher(function), own)
                context.add_linking_libs(compiled.libs)
                builder.store(compiled(builder, arguments), result)
                builder.branch(end)
            builder.position_at_end(end)
            return builder.load(result)

        return types.float64(formula, types.StarArgTuple.from_types(given)), generate

    chosen: Callable[..., float] = intrinsic(typed)
    return chosen

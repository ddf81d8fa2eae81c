"""Writes an ONNX graph as arithmetic on named tensors. The export extra has no torch to trace one with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper


class Builder:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, value: Any, dtype: type = np.float32) -> "Tensor":
        self.constants.append(numpy_helper.from_array(np.array(value, dtype), f"constant_{len(self.constants)}"))
        return Tensor(self, self.constants[-1].name)

    def node(self, operator: str, inputs: Sequence[Any], count: int = 1, **attributes: Any) -> list["Tensor"]:
        """Numbers and arrays become float constants, and None an input that is left out."""
        names = ["" if x is None else (x if isinstance(x, Tensor) else self.constant(x)).name for x in inputs]
        name = f"{operator}_{len(self.nodes)}"
        outputs = [f"{name}_out_{number}" for number in range(count)]
        self.nodes.append(helper.make_node(operator, names, outputs, name, **attributes))
        return [Tensor(self, output) for output in outputs]

    def name(self, tensor: "Tensor", name: str) -> None:
        self.nodes.append(helper.make_node("Identity", [tensor.name], [name], f"as_{name}"))


class Tensor:
    """It broadcasts as a NumPy array does. A comparison gives floats of 0 and 1, so that masks multiply."""

    __array_ufunc__ = None  # so that `array + tensor` comes to us

    def __init__(self, builder: Builder, name: str) -> None:
        self.builder, self.name = builder, name

    def op(self, operator: str, *others: Any, **attributes: Any) -> "Tensor":
        return self.builder.node(operator, [self, *others], **attributes)[0]

    def _integers(self, values: Any) -> "Tensor":
        return self.builder.constant(values, np.int64)

    def __add__(self, other: Any) -> "Tensor":
        return self.op("Add", other)

    def __sub__(self, other: Any) -> "Tensor":
        return self.op("Sub", other)

    def __rsub__(self, other: Any) -> "Tensor":
        return self.builder.node("Sub", [other, self])[0]

    def __mul__(self, other: Any) -> "Tensor":
        return self.op("Mul", other)

    def __truediv__(self, other: Any) -> "Tensor":
        return self.op("Div", other)

    def __rtruediv__(self, other: Any) -> "Tensor":
        return self.builder.node("Div", [other, self])[0]

    __radd__, __rmul__ = __add__, __mul__

    def __gt__(self, other: Any) -> "Tensor":
        return self.op("Greater", other).cast(TensorProto.FLOAT)

    def __lt__(self, other: Any) -> "Tensor":
        return self.op("Less", other).cast(TensorProto.FLOAT)

    def cast(self, kind: int) -> "Tensor":
        return self.op("Cast", to=kind)

    def squared(self) -> "Tensor":
        return self * self

    def clip(self, low: Any, high: Any) -> "Tensor":
        return self.op("Max", low).op("Min", high)

    def reshape(self, *shape: int) -> "Tensor":
        return self.op("Reshape", self._integers(shape))

    def transposed(self) -> "Tensor":
        return self.op("Transpose", perm=(1, 0))

    def part(self, chosen: int | slice, axis: int = -1) -> "Tensor":
        """The axis is kept, even for a single index."""
        start, stop = (chosen, chosen + 1) if isinstance(chosen, int) else (chosen.start, chosen.stop)
        return self.op("Slice", self._integers([start]), self._integers([stop]), self._integers([axis]))

    def reduce(self, kind: str, axis: int = -1) -> "Tensor":
        """`kind` is Sum, Mean, Max or Min. The axis is kept."""
        return self.op(f"Reduce{kind}", self._integers([axis]))

    def top_rows(self, count: int) -> "Tensor":
        """The indices of the largest values of an (N, 1) column, from the largest down."""
        return self.builder.node("TopK", [self.reshape(-1), self._integers([count])], 2)[1]

    def rows(self, indices: "Tensor") -> "Tensor":
        return self.op("Gather", indices, axis=0)


def join(parts: Sequence[Any], axis: int = -1) -> Tensor:
    return next(part for part in parts if isinstance(part, Tensor)).builder.node("Concat", parts, axis=axis)[0]

"""Names for the types that are used throughout."""

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

Array = NDArray[Any]
Json = dict[str, Any]  # an object as the json module reads it
Document = Any  # any part of a JSON file from elsewhere
Answer = Any  # whatever a query of a run's results takes or returns
Lowering = Any  # numba's context, builder and types, as an intrinsic gets them
Symbol: TypeAlias = "TensorVariable"  # named in quotes, so that PyTensor loads only when needed

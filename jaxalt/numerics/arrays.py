"""The types of the arrays in the numerical core, with their shapes.

Code that also runs on the host, with NumPy's arrays and plain numbers, uses `pytree.Array`.
"""

from jax import Array
from jaxtyping import Bool, Float, Int

Scalar = Float[Array, ""]
Vector = Float[Array, " size"]
Matrix = Float[Array, "size size"]
Matrices = Float[Array, "count size size"]
Flag = Bool[Array, ""]
Mask = Bool[Array, " size"]
Count = Int[Array, ""]  # or a `Status`

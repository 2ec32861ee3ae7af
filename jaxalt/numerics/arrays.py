"""The types of arrays, with their shapes."""

import jax
from jaxtyping import Float

Scalar = Float[jax.Array, ""]
Vector = Float[jax.Array, " size"]
Matrix = Float[jax.Array, "size size"]
Matrices = Float[jax.Array, "count size size"]

from orbitcore._arrays import Floats, Ints

class PackedPasses:
    """A copy of equations (n, k), whose last column is the residual, without a pass's zero columns.

    Args:
        first: The first row of each pass.

    Attributes:
        work: The sum over the rows of the square of the number of their columns.
    """

    work: float
    def __init__(self, equations: Floats, first: Ints) -> None: ...
    def set_residual(self, residual: Floats) -> None: ...
    def times(self, values: Floats) -> Floats:
        """``equations @ values``."""

    def normals(self, root: Floats, gains: Floats, removed: Floats) -> Floats:
        """WᵀW, where W is the equations as `Whitening` changes them with these arrays."""

    def variances(self, covariance: Floats, gains: Floats | None) -> Floats:
        """Of each row's fitted value or, (2, passes), of their sums with gains (2, n)."""

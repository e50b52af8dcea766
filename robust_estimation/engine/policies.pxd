from robust_estimation.engine.comparison cimport Comparison
from robust_estimation.engine.hypothesis cimport Standing
from robust_estimation.kernels.linalg cimport Doubles

cdef double believe(Comparison comparison, Standing* standing) noexcept
cdef double inflate(Comparison comparison, Standing* standing, double prior, double scale) noexcept
cdef double select(Comparison comparison, Standing* standing) noexcept
cdef double weigh(Comparison comparison, Standing* standing, double prior, double scale, bint heavy_tails, bint shortened) noexcept
cdef void blend(Comparison comparison, double doubt, Doubles wide, Doubles weak) noexcept

ctypedef double* Doubles

cdef Doubles allocate(int count) except NULL
cdef void clear(Doubles target, int count) noexcept
cdef void copy(Doubles target, Doubles source, int count) noexcept
cdef void add_scaled(Doubles target, Doubles source, double factor, int count) noexcept
cdef double dot(Doubles a, Doubles b, int count) noexcept
cdef void identity(Doubles target, int size) noexcept
cdef void transpose(Doubles target, Doubles source, int rows, int columns) noexcept
cdef void symmetrize(Doubles matrix, int size) noexcept
cdef void add_product(Doubles target, Doubles a, Doubles b, int rows, int inner, int columns) noexcept
cdef void multiply(Doubles target, Doubles a, Doubles b, int rows, int inner, int columns) noexcept
cdef void add_congruent(Doubles target, Doubles a, Doubles middle, int rows, int inner, Doubles work) noexcept
cdef double solve(Doubles matrix, Doubles right, int size, int columns) noexcept

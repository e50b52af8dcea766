ctypedef double* Doubles

cdef extern from "loops.h":
    void clear "re_clear" (Doubles target, int count) noexcept
    void copy "re_copy" (Doubles target, Doubles source, int count) noexcept
    void add_scaled "re_add_scaled" (Doubles target, Doubles source, double factor, int count) noexcept
    double dot "re_dot" (Doubles a, Doubles b, int count) noexcept
    void combine_rows "re_combine_rows" (Doubles target, Doubles start, Doubles matrix, int* which, Doubles weights, int count, int columns) noexcept
    void add_product "re_add_product" (Doubles target, Doubles a, Doubles b, int rows, int inner, int columns) noexcept

cdef Doubles allocate(int count) except NULL
cdef void identity(Doubles target, int size) noexcept
cdef void transpose(Doubles target, Doubles source, int rows, int columns) noexcept
cdef void symmetrize(Doubles matrix, int size) noexcept
cdef void multiply(Doubles target, Doubles a, Doubles b, int rows, int inner, int columns) noexcept
cdef void add_congruent(Doubles target, Doubles a, Doubles middle, int rows, int inner, Doubles work) noexcept
cdef double solve(Doubles matrix, Doubles right, int size, int columns) noexcept

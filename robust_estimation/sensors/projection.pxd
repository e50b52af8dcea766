cdef class Projection:
    cdef readonly object rows
    cdef list values
    cdef double limit
    cdef int count
    cdef int slots[3]
    cdef double weights[9]

    cpdef bint write(self, double x, double y, double z) except -1

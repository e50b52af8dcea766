from robust_estimation.kernels.linalg cimport Doubles

cdef double wrap(double angle) noexcept
cdef void cross(Doubles target, Doubles a, Doubles b) noexcept
cdef void unit(Doubles vector, int axis) noexcept
cdef void skew(Doubles matrix, Doubles vector) noexcept
cdef void rotate_back(Doubles target, Doubles matrix, Doubles vector) noexcept
cdef void set_level(Doubles quaternion, double yaw) noexcept
cdef void compose(Doubles target, Doubles a, Doubles b) noexcept
cdef void from_vector(Doubles target, Doubles vector, double factor) noexcept
cdef void turn_in_world(Doubles quaternion, Doubles vector, double factor) noexcept
cdef void turn_in_body(Doubles quaternion, Doubles vector, double factor) noexcept
cdef void relative(Doubles target, Doubles a, Doubles b) noexcept
cdef void difference(Doubles vector, Doubles a, Doubles b) noexcept
cdef double tilt_and_twist(Doubles tilt, Doubles a, Doubles b) noexcept
cdef void to_matrix(Doubles matrix, Doubles quaternion) noexcept
cdef void rotate(Doubles target, Doubles matrix, Doubles vector) noexcept
cdef void from_euler(Doubles quaternion, Doubles angles) noexcept
cdef void to_euler(Doubles angles, Doubles quaternion) noexcept

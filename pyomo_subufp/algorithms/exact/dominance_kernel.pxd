cimport cython
from libc.stdint cimport int64_t

@cython.locals(may_take=bint, load=int64_t, value=double, without=Py_ssize_t, taken=Py_ssize_t, count=Py_ssize_t)
cpdef Py_ssize_t extend_knapsack_list(
    const int64_t[::1] weights, const double[::1] profits, int64_t weight, double profit, int64_t rhs,
    int64_t resolution, int64_t[::1] new_weights, double[::1] new_profits,
)

@cython.locals(is_absorbed=bint, k=Py_ssize_t, column=Py_ssize_t, count=Py_ssize_t, difference=int64_t)
cpdef Py_ssize_t absorb_profiles(
    const int64_t[:, ::1] load, const double[::1] value, double[::1] bound, double ratio, Py_ssize_t equal_columns,
    int64_t[::1] kept, double[::1] best_value,
)

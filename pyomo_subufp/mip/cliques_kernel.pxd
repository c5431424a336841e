cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class CliqueSearch:
    cdef const int64_t[::1] first_entry, entry_size, first_member, member_size, slack
    cdef const int32_t[::1] entry_row, member
    cdef const double[::1] x
    cdef int64_t[::1] slack_left, last_query
    cdef int32_t[::1] candidate
    cdef readonly int32_t[::1] clique
    cdef Py_ssize_t candidates, size
    cdef int64_t query

    @cython.locals(total=double)
    cpdef Py_ssize_t grow(self, Py_ssize_t seed, const double[::1] priority, double least_sum)
    @cython.locals(best=Py_ssize_t)
    cdef void _extend(self, int which_list, const double[::1] priority) noexcept nogil
    @cython.locals(row=Py_ssize_t, left=int64_t)
    cdef void _gather(self, Py_ssize_t column, int which_list) noexcept nogil
    @cython.locals(kept=Py_ssize_t)
    cdef void _keep_conflicting(self, Py_ssize_t column) noexcept nogil

cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from .timetable_kernel cimport Timetable

cdef int OFF_THE_LIST, WAITING, DUE, MOST_DELAYS

@cython.final
cdef class ListScheduler:
    cdef readonly Timetable table
    cdef const int32_t[::1] first_predecessor, predecessor, first_successor, successor, group, first_member, member
    cdef const int8_t[::1] is_bundle
    cdef const int32_t[::1] least_delay
    cdef int32_t[::1] listed, wanted, stack, bin_end
    cdef int64_t[::1] old_position
    cdef double[::1] priority
    cdef int8_t[::1] status
    cdef Py_ssize_t length
    cdef bint is_late, is_justifying
    cdef public double noisy_share

    cdef void add(self, Py_ssize_t i, double priority, Py_ssize_t wanted) noexcept nogil
    cpdef start(self, const int64_t[::1] mode, const int64_t[::1] position)
    cpdef put_lifted(self, const int64_t[::1] tasks, const int64_t[::1] wanted)
    @cython.locals(depth=Py_ssize_t)
    cdef void put_all(self, bint is_late) noexcept nogil
    cdef inline Py_ssize_t _waiting_neighbour(self, Py_ssize_t i) noexcept nogil
    @cython.locals(is_capped=bint)
    cdef inline void _put(self, Py_ssize_t i) noexcept nogil
    @cython.locals(m=Py_ssize_t, bias=double)
    cdef inline void _put_in_any_mode(self, Py_ssize_t i) noexcept nogil
    cdef bint _is_whole_group_due(self, Py_ssize_t i) noexcept nogil
    @cython.locals(release=int64_t, placed=Py_ssize_t, is_idle=bint)
    cdef void _put_group(self, Py_ssize_t g) noexcept nogil
    @cython.locals(stop=Py_ssize_t)
    cdef inline bint _put_member(self, Py_ssize_t i, int64_t release, Py_ssize_t g) noexcept nogil
    cdef void _lift_members(self, Py_ssize_t g) noexcept nogil
    cdef void justify(self) noexcept nogil
    @cython.locals(at=double, position=int64_t)
    cpdef void reschedule(self, bint is_late) noexcept nogil
    @cython.locals(least=double, most=double, scale=double, number=Py_ssize_t)
    cdef void _sort(self) noexcept nogil
    @cython.locals(gap=Py_ssize_t, k=Py_ssize_t, start=Py_ssize_t)
    cdef inline void _sort_part(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil

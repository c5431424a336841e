cimport cython
from libc.stdint cimport int32_t, int64_t

from ...core.random_kernel cimport Random
from .lists_kernel cimport ListScheduler
from .timetable_kernel cimport Timetable

@cython.final
cdef class Population:
    cdef ListScheduler lists
    cdef Timetable table
    cdef Random random
    cdef const double[:, ::1] rules
    cdef int32_t[:, ::1] mode
    cdef float[:, ::1] position
    cdef float[::1] child
    cdef double[::1] loss, begin, span
    cdef Py_ssize_t size, count, members, stalls, most_mutations
    cdef readonly Py_ssize_t children
    cdef double least_distance, patience, hope, promotion_share, usual_gain
    cdef bint justifies

    cpdef run(self, int64_t effort)
    @cython.locals(is_plain=bint, one=Py_ssize_t, other=Py_ssize_t, weight=double, noise=double, rank=double)
    cdef void _sample(self) noexcept nogil
    cdef Py_ssize_t _good_member(self, Py_ssize_t count) noexcept nogil
    cdef void _decode(self, double loss_to_beat) noexcept nogil
    @cython.locals(at=double, m=Py_ssize_t, i=Py_ssize_t, length=double, first=double, scale=double, top=double)
    cdef void _breed(self) noexcept nogil
    @cython.locals(rival=Py_ssize_t, other=Py_ssize_t, nearest=double)
    cdef void _compete(self, Py_ssize_t mother, Py_ssize_t father) noexcept nogil
    @cython.locals(total=float)
    cdef inline double _distance(self, Py_ssize_t member) noexcept nogil
    cdef inline double _loss(self) noexcept nogil
    @cython.locals(begin=double, end=double, m=int32_t)
    cdef void _store(self, Py_ssize_t member) noexcept nogil

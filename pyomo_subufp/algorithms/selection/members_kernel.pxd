cimport cython
from libc.stdint cimport int8_t, int32_t

from ...core.random_kernel cimport Random

@cython.final
cdef class MemberLists:
    cdef const int32_t[::1] first_entry, entry_list, member, first_list, first_slot
    cdef const int8_t[::1] is_positive
    cdef int32_t[::1] length, slot_entry, entry_slot, sampled
    cdef Py_ssize_t levels

    cdef void update(self, Py_ssize_t column, bint can_fall, bint can_rise) noexcept nogil
    cdef inline void _insert(self, Py_ssize_t entry) noexcept nogil
    cdef inline void _remove(self, Py_ssize_t entry) noexcept nogil
    cdef Py_ssize_t list_above(self, Py_ssize_t row, Py_ssize_t level) noexcept nogil
    cdef Py_ssize_t sample(self, Py_ssize_t row, Py_ssize_t most, Random random) noexcept nogil
    @cython.locals(count=Py_ssize_t, position=Py_ssize_t)
    cdef inline Py_ssize_t _sample_list(self, Py_ssize_t number, Py_ssize_t most, Random random) noexcept nogil
    cdef inline Py_ssize_t _entry_at(self, Py_ssize_t row, Py_ssize_t position) noexcept nogil

cimport cython

from shieldd._tables.arena.numbers cimport Numbers
from shieldd._tables.arena.splits cimport Splits

cdef int _NOBODY, _TRIPLES_TRIED

@cython.final
cdef class Level:
    cdef Numbers start, key
    cdef const float[::1] risk
    cdef const long long[::1] bias

@cython.final
cdef class Layer:
    cdef Level _alone, _singles, _pairs, _triples
    cdef Splits _splits
    cdef bint _slip, _of_worst_cases
    cdef int _depth, _actions, _tries_left
    cdef Py_ssize_t _node
    cdef Py_ssize_t _states[64]
    cdef Py_ssize_t _entries[64]

    @cython.locals(action=int)
    cdef void read(self, Py_ssize_t node, int actions, Py_ssize_t *states, int count, double *into) noexcept

    @cython.locals(start=Py_ssize_t, entry=Py_ssize_t, end=Py_ssize_t, index=int)
    cdef void _find_singles(self, Py_ssize_t *states, int count) noexcept

    @cython.locals(entry=Py_ssize_t, end=Py_ssize_t, first=int, second=int)
    cdef void _find_groups(self) noexcept

    @cython.locals(entry=Py_ssize_t, end=Py_ssize_t, third=int)
    cdef void _find_triples(self, int first, int second, Py_ssize_t pair) noexcept

    @cython.locals(stored=Py_ssize_t, action=int)
    cdef void _copy(self, Level level, Py_ssize_t entry, int row) noexcept

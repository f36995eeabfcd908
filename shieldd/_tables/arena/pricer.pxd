cimport cython

from shieldd._tables.arena.layer cimport Layer
from shieldd._tables.arena.numbers cimport Numbers
from shieldd._tables.arena.plans cimport Plans

cdef double _CERTAIN, _TINY
cdef int _HAZARD, _SHIELDED, _MOST, _OK, _UNSAFE, _UNSHIELDED, _NOWHERE, _ABSENT
cdef dict _HEADINGS
cdef object _new_tuple

cdef bint _is_sequence(object value) noexcept

@cython.final
cdef class Pricer:
    cdef list _names, _all_names
    cdef Numbers _action, _first_action, _flags, _reach, _first_reach, _state
    cdef const int[::1] _node_at
    cdef Layer _risk_layer, _worst_layer, _miss_layer, _crash_layer
    cdef Plans _plans
    cdef double _weight
    cdef int _joint, _power, _fixed, _count, _near, _actions, _status
    cdef bint _has_extras, _exact, _doomed
    cdef Py_ssize_t _stride, _width, _height, _node, _first
    cdef Py_ssize_t _first_state[64]
    cdef Py_ssize_t _states[64]
    cdef double _risk[32]
    cdef double _worst[32]
    cdef double _miss[32]
    cdef double _crash[32]
    cdef double _upper[32]
    cdef double _estimate[32]

    @cython.locals(flags=Py_ssize_t)
    cpdef void begin(self, Py_ssize_t node) noexcept

    @cython.locals(low=Py_ssize_t, high=Py_ssize_t, state=Py_ssize_t, rank=int)
    cpdef void add(self, int position, Py_ssize_t node, Py_ssize_t heading) noexcept

    @cython.locals(node=Py_ssize_t, listed=Py_ssize_t, position=int)
    cpdef bint take_cells(self, object state) except -1
    cdef Py_ssize_t _cell(self, object x, object y) except -2
    cdef Py_ssize_t _node_of(self, long long x, long long y) noexcept

    @cython.locals(action=int)
    cdef void _price(self) noexcept

    @cython.locals(action=int)
    cdef void _read(self, Layer layer, double *into) noexcept

    @cython.locals(action=int, _=int, lower=double, upper=double, added=double)
    cdef void _estimate_between_the_bounds(self) noexcept
    cpdef tuple found(self)

    @cython.locals(action=int, names=list)
    cdef tuple _name_the_actions(self)

    @cython.locals(action=int, listed=list)
    cdef list _listed(self, double *figures)

    @cython.locals(first_wrong=Py_ssize_t, turn=Py_ssize_t, row=Py_ssize_t, column=Py_ssize_t, action=int)
    cpdef Py_ssize_t fill(
        self, const long long[:, :] rows, const Py_ssize_t[::1] order, unsigned char[::1] status, unsigned char[::1] exact,
        unsigned char[:, ::1] available, double[:, :, ::1] figures
    ) noexcept

    @cython.locals(node=Py_ssize_t, heading="long long", position=int)
    cdef bint _take_row(self, const long long[:, :] rows, Py_ssize_t row) noexcept

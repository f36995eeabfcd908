cimport cython
from libc cimport math

cdef int _TURN, _TRIAL
cdef short _EMPTY
cdef int _RINGS
cdef double _TAU, _CERTAIN, _DEPTHS, _TINY, _TOO_NEAR, _LEAVING

@cython.final
cdef class Crowd:
    cdef double _touching, _contact, _step, _travel, _extra_sag
    cdef public double ramming_weight
    cdef bint touched
    cdef int _steps, _bins, _present, _widening
    cdef const short[::1] _arcs, _weights
    cdef const double[::1] _ranges, _class_speeds
    cdef double[::1] _bins_per_metre, path_x, path_y
    # MAX_PEOPLE + 1 slots. Unlike memoryviews, these cannot overlap, so loops over rings get vectorised.
    cdef double[257] _x, _y, _step_x, _step_y, _held, _depth
    cdef int[257] _first_row, _first_step, _last_bearing, _order
    cdef short[257 * 16] _low, _high
    cdef signed char[::1] counts

    cdef void clear(self, double top_speed, double extra_sag) noexcept

    @cython.locals(speed=double, step_x=double, step_y=double, middle_x=double, middle_y=double, within=double)
    @cython.locals(kind=int, step=int, person=int)
    cdef void add(self, double x, double y, double vx, double vy, bint newcomer) noexcept

    @cython.locals(total=double, rank=int, person=int, arcs=Py_ssize_t, ring=Py_ssize_t, met=bint)
    cdef double cost_of_holding(self, int held_steps, double cutoff) noexcept

    @cython.locals(total=double, most=double, added=double, costliest=int, rank=int, person=int)
    cdef double cost_of_escaping(self, int held_steps, double holding, double cutoff) noexcept

    @cython.locals(person=int, place=int)
    cdef void _promote(self, int rank) noexcept

    @cython.locals(kept=int, person=int, step=int, x=double, y=double, now=double, dropped=bint)
    cdef bint forget_those_left_behind(self, int held_steps, bint can_wait) noexcept

    @cython.locals(met=bint, bearing_known=bint, start_bearing=int, end_bearing=int, step=int, row=int, distance_bin=int)
    @cython.locals(step_x=double, step_y=double, x=double, y=double, end_x=double, end_y=double)
    @cython.locals(within=double, squared=double, gap=double, overlap=int)
    cdef bint _sweep(self, int person, int slot, int first, int end) noexcept

    @cython.locals(toward=double, share=double, parts=int)
    cdef double _ramming(self, int step, double x, double y) noexcept

    @cython.locals(source=Py_ssize_t, target=Py_ssize_t, ring=Py_ssize_t)
    cdef void _copy(self, int person, int slot) noexcept

    @cython.locals(ring=Py_ssize_t, half_width=short, left=short, right=short)
    cdef void _widen(self, Py_ssize_t arcs, Py_ssize_t half_widths, short low, short high) noexcept

    @cython.locals(arcs=Py_ssize_t, ring=Py_ssize_t, total=int, width=short)
    cdef double _cost(self, int slot) noexcept

@cython.locals(along_x=double, along_y=double, toward=double, squared_length=double, share=double)
cdef double _least_square(double x, double y, double end_x, double end_y) noexcept

@cython.locals(larger=double, smaller=double, ratio=double, turns=double)
cdef int _bearing(double x, double y) noexcept

cdef int _nearest_turn(int bearing, int near) noexcept

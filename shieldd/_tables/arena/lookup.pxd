cimport cython

from shieldd._tables.arena.pricer cimport Pricer

@cython.final
cdef class ArenaLookup:
    cdef object _arena, _packed_figures
    cdef list _names, _idle

    cdef Pricer _borrow_pricer(self)

    @cython.locals(pricer=Pricer)
    cpdef tuple find(self, object state, object monitor)

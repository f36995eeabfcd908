cimport cython

from shieldd._daemon.switchboard cimport Switchboard
from shieldd._wire.zmtp cimport Stream, framed

cdef int _FRAMES_A_TURN

@cython.final
cdef class LocalClient:
    cdef readonly Stream stream
    cdef Switchboard _switchboard
    cdef object _router
    cdef bytes _first_part
    cdef bint _greeted, _ready, _closed, _recalled
    cdef list _envelope

    cdef tuple _next_message(self)
    cpdef write(self, bytes data)

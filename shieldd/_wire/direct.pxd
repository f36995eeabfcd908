cimport cython

from shieldd._wire.zmtp cimport Stream, framed

@cython.final
cdef class DirectLink:
    cdef object _endpoint
    cdef Stream _stream
    cdef double _dialed_at
    cdef bint _greeted, _ready, _just_sent

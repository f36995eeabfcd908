cimport cython

@cython.final
cdef class Connection:
    cdef readonly double timeout
    cdef object _peer, _link, _pid, _pack, _id, _waiter, _descriptor, _events
    cdef bytes _request
    cdef bint _closed, _sent
    cdef int _awaited, _spins_to_skip, _skip_after_failure
    cdef double _unanswered_since

    cpdef dict ask(self, dict request, object deadline)
    cdef object _begin(self, dict request)

    @cython.locals(now=double)
    cdef dict _advance(self, double deadline)

    @cython.locals(left=double)
    cdef object _block(self, object descriptor, object events, double until)

    cdef bint _spin(self, double until) except -1

    @cython.locals(reply=dict)
    cdef dict _decode(self, bytes data)

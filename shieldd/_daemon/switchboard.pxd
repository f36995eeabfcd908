cimport cython

@cython.final
cdef class Switchboard:
    cdef object _poller, _turns
    cdef dict _sources, _recalled

    cpdef recall(self, object source)
    cpdef tuple receive(self, double timeout)

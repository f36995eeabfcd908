cimport cython

cdef int _LONG

@cython.locals(size=Py_ssize_t)
cpdef bytes framed(bytes body, int flags=*)

@cython.final
cdef class Stream:
    cdef readonly object socket, descriptor, unsent
    cdef readonly bytearray unread
    cdef readonly int flags
    cdef readonly Py_ssize_t unsent_bytes
    cdef unsigned long long _max_frame_bytes
    cdef object _recv, _send

    cpdef bint read(self) except -1

    @cython.locals(unread=bytearray, flags=int, start=Py_ssize_t, end=Py_ssize_t, size=cython.ulonglong)
    cpdef bytes take_frame(self)

    @cython.locals(sent=Py_ssize_t)
    cpdef write(self, bytes data)
    cdef Py_ssize_t _send_some(self, object data) except -1

cimport cython

from shieldd._daemon.switchboard cimport Switchboard

cdef class Loop:
    cdef public object handler, record, last_tick
    cdef readonly object backlog, chores, unanswered
    cdef public bint stopping

    @cython.locals(
        always=bint, adaptive=bint, spinning=bint, lines=dict,
        now=double, next_tick=double, answered_at=double, spin_until=double, waited=double,
    )
    cpdef run(self, Switchboard switchboard, object busy_poll, object tick)
    cdef _take(self, tuple message)
    cdef bint _reply(self, object sender, object envelope, object reply) except -1

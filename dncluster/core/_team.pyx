"""The base of the kernels that share short loops among threads. `team.h` says how."""

from libc.stdint cimport int64_t

from dncluster.core import team


cdef extern from "team.h" nogil:
    double DN_PATIENCE
    int64_t dn_load(int64_t* at)
    int64_t dn_add(int64_t* at, int64_t value)
    double dn_clock()
    void dn_idle(double since)
    void dn_post(dn_tasks* tasks, int64_t count)
    int64_t dn_claim(dn_tasks* tasks, bint front)


cdef double ALONE = 10  # after a stall, for so many times its length


cdef class Team:
    """Inside `with`, `threads` − 1 helpers stand by. Outside it the caller does every task."""

    def __init__(self, Py_ssize_t threads):
        self.threads = threads

    cdef void task(self, Py_ssize_t k) noexcept nogil:
        """One task, for a subclass to define. No two of a loop may write to the same place."""

    cdef void share(self, Py_ssize_t count) noexcept nogil:
        """Do tasks 0 to `count` − 1. The caller's thread takes them from 0 upwards."""
        cdef Py_ssize_t k
        cdef double began = dn_clock() if self.threads > 1 else 0, finished, waited
        if began <= self.alone_until:
            for k in range(count):
                self.task(k)
            return
        dn_post(&self.tasks, count)
        while (k := dn_claim(&self.tasks, True)) >= 0:
            self.task(k)
            count -= 1
        finished = dn_clock()
        while dn_load(&self.tasks.helped) < count:
            dn_idle(finished)
        waited = dn_clock() - finished
        if waited > finished - began + 2 * DN_PATIENCE:
            self.alone_until = finished + ALONE * waited

    def _help(self):
        cdef Py_ssize_t k
        cdef double since = dn_clock()
        with nogil:
            while not dn_load(&self.tasks.dismissed):
                if (k := dn_claim(&self.tasks, False)) < 0:
                    dn_idle(since)
                    continue
                self.task(k)
                dn_add(&self.tasks.helped, 1)
                since = dn_clock()

    def _dismiss(self):
        dn_add(&self.tasks.dismissed, 1)

    def __enter__(self):
        if self.threads > 1:
            self.tasks.dismissed = 0
            self.helpers = team.alongside([self._help] * (self.threads - 1), self._dismiss)
            self.helpers.__enter__()

    def __exit__(self, *error):
        helpers, self.helpers = self.helpers, None
        if helpers is not None:
            self._dismiss()
            helpers.__exit__(None, None, None)

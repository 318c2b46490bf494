/* A spinning barrier, for threads that meet every few microseconds. */
#ifndef DN_BARRIER_H
#define DN_BARRIER_H

#include <stdint.h>

#ifdef _WIN32
#include <windows.h>
#define dn_arrive(count) InterlockedIncrement64(count)
#define dn_arrived(count) InterlockedOr64(count, 0)
#define dn_yield() SwitchToThread()
#else
#include <sched.h>
#define dn_arrive(count) __atomic_add_fetch(count, 1, __ATOMIC_ACQ_REL)
#define dn_arrived(count) __atomic_load_n(count, __ATOMIC_ACQUIRE)
#define dn_yield() sched_yield()
#endif

/* Adds one to `count` and waits until it reaches `goal`. Raising `count` frees all who wait. */
static inline void dn_meet(int64_t *count, int64_t goal) {
    dn_arrive(count);
    for (int spins = 0; dn_arrived(count) < goal; spins++)
        if (spins > 4000) {
            dn_yield();
            spins = 0;
        }
}

#endif

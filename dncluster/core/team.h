/* A loop whose tasks are shared among threads, for loops that last only microseconds.
 *
 * The caller claims tasks from the front and its helpers from the back, so it waits only for tasks
 * that have been begun, never for a helper to arrive. A helper that loses its core in the middle
 * of a task does stall the caller, who then works alone for several times as long as it waited.
 */
#ifndef DN_TEAM_H
#define DN_TEAM_H

#include <stdint.h>
#include <time.h>

#ifdef _WIN32
#include <windows.h>
#define dn_load(at) InterlockedOr64(at, 0)
#define dn_add(at, value) InterlockedAdd64(at, value)
#define dn_swap(at, old, next) (InterlockedCompareExchange64(at, next, old) == (old))
static inline void dn_sleep(double seconds) { Sleep((DWORD)(1e3 * seconds)); }
#else
#define dn_load(at) __atomic_load_n(at, __ATOMIC_ACQUIRE)
#define dn_add(at, value) __atomic_add_fetch(at, value, __ATOMIC_ACQ_REL)
#define dn_swap(at, old, next) __sync_bool_compare_and_swap(at, old, next)
static inline void dn_sleep(double seconds) {
    struct timespec length = {0, (long)(1e9 * seconds)};
    nanosleep(&length, NULL);
}
#endif

#define DN_PATIENCE 3e-4 /* seconds of spinning before a thread sleeps */

/* `unclaimed` counts the tasks taken from the front in its high half, and those left in its low. */
typedef struct { int64_t before[7], unclaimed, helped, dismissed, after[7]; } dn_tasks;

static inline double dn_clock(void) {
    struct timespec now;
#ifdef CLOCK_MONOTONIC
    clock_gettime(CLOCK_MONOTONIC, &now);
#else
    timespec_get(&now, TIME_UTC);
#endif
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Call this in a loop, while waiting. The naps grow with the wait, up to a millisecond. */
static inline void dn_idle(double since) {
    double waited = dn_clock() - since;
    if (waited > DN_PATIENCE) dn_sleep(waited < 1e-2 ? waited / 10 : 1e-3);
}

static inline void dn_post(dn_tasks *tasks, int64_t count) {
    tasks->helped = 0;
    dn_add(&tasks->unclaimed, count - dn_load(&tasks->unclaimed));
}

/* The number of the task that is now this thread's, or -1 if none is left. */
static inline int64_t dn_claim(dn_tasks *tasks, int front) {
    for (;;) {
        int64_t seen = dn_load(&tasks->unclaimed), first = seen >> 32, left = seen & 0xffffffff;
        if (!left) return -1;
        if (dn_swap(&tasks->unclaimed, seen, seen - 1 + ((int64_t)front << 32)))
            return front ? first : first + left - 1;
    }
}

#endif

/* fastfbm from C and C++. Build with: cc main.c $(fastfbm config --cflags --sources --libs)
 *
 * Only fastfbm_open and fastfbm_close enter Python. The rest run on the calling thread, and any
 * number of threads may share a plan. Nothing here prints or aborts.
 *
 * A program that starts Python itself must do so before its first fastfbm_open, and must not stop
 * it before its last fastfbm_close. Otherwise fastfbm_open starts Python, which cannot start twice.
 *
 * Arrays hold double, or float with "--dtype float32". Axis 0 is x, and the last axis is
 * contiguous. Members and nodes count from 0. */
#ifndef FASTFBM_H
#define FASTFBM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fastfbm_plan fastfbm_plan;

/* What a call that fills an array returns. */
enum {
    FASTFBM_OK = 0,
    FASTFBM_WRONG_SHAPE = 1,
    FASTFBM_WRONG_DTYPE = 2,
    FASTFBM_WRONG_INDEX = 3,
    FASTFBM_WRONG_WINDOW = 4,
    FASTFBM_NO_MEMORY = 5,
    FASTFBM_OVERFLOW = 6,
    FASTFBM_WRONG_POINTS = 7,
    FASTFBM_WRONG_PLAN = 8,
    FASTFBM_NULL_POINTER = 9
};

/* Plan what "fastfbm generate WORDS" would make, or return NULL. Quote as in a shell. */
fastfbm_plan *fastfbm_open(const char *words);

/* Free a plan that no thread is using. NULL is ignored. */
void fastfbm_close(fastfbm_plan *plan);

/* Why this thread's last failed call failed. Straight after a successful fastfbm_open, the plan's
 * warnings, or "". The text lasts until this thread's next call. */
const char *fastfbm_error(void);

/* Write one member: fastfbm_size values. */
int fastfbm_draw(const fastfbm_plan *plan, int64_t index, void *out);

/* Write part of one member. start and shape have fastfbm_ndim entries. */
int fastfbm_window(const fastfbm_plan *plan, int64_t index, const int64_t *start,
                   const int64_t *shape, void *out);

/* Write one member's values at count points, each a row of coordinates. Needs "--scales". */
int fastfbm_evaluate(const fastfbm_plan *plan, int64_t index, int64_t count, const double *points,
                     void *out);

/* A member's values in all, its axes, its nodes along one, and the bytes of a value; or -1. */
int64_t fastfbm_size(const fastfbm_plan *plan);
int fastfbm_ndim(const fastfbm_plan *plan);
int64_t fastfbm_shape(const fastfbm_plan *plan, int axis);
int fastfbm_itemsize(const fastfbm_plan *plan);

#ifdef __cplusplus
}
#endif
#endif

/* The embedded interpreter that makes plans, and the way from C to their compiled code.
 * This is valid C99 and C++11. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <dlfcn.h>
#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <unistd.h>

#include "fastfbm.h"

#if !defined(FASTFBM_PYTHON) || !defined(FASTFBM_PATH)
#error "compile this file with the flags that `fastfbm config --cflags` prints"
#endif
#define QUOTED(token) #token
#define TEXT_OF(macro) QUOTED(macro)

enum { MOST_AXES = 64, WHOLE = 0, WINDOW = 1, AT_POINTS = 2 };

typedef int64_t (*Entry)(int64_t handle, int64_t request, int64_t index, const int64_t *start,
                         int64_t starts, void *out, const int64_t *shape, const int64_t *strides,
                         int64_t ndim, int64_t itemsize);

/* As fastfbm._native.open_1 writes it. */
typedef struct {
    int64_t entry, handle, itemsize, coordinates, ndim, shape[MOST_AXES];
} Layout;

struct fastfbm_plan {
    Layout is;
    PyObject *owner;
};

static __thread char message[2048];

static int fail(int status, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    return status;
}

static int is_null(const void *pointer, const char *name)
{
    return pointer ? 0 : fail(FASTFBM_NULL_POINTER, "%s is a null pointer", name);
}

const char *fastfbm_error(void) { return message; }

/* The host's state */

/* Traps, rounding modes and flushing to zero would stop Python or change the values. */
static void use_default_floats(fenv_t *saved)
{
    fegetenv(saved);
    fesetenv(FE_DFL_ENV);
}

/* Python takes SIGINT when its signal module is first imported, so let that happen now. */
static void keep_interrupts(void)
{
    struct sigaction hosts;
    sigaction(SIGINT, NULL, &hosts);
    PyObject *module = PyImport_ImportModule("signal");
    sigaction(SIGINT, &hosts, NULL);
    Py_XDECREF(module);
    PyErr_Clear();
}

/* The interpreter */

/* Paths arrive as "x" and then hexadecimal, which no shell or build tool alters. */
static void decode(char *text)
{
    unsigned byte;
    for (const char *digits = text + 1; sscanf(digits, "%2x", &byte) == 1; digits += 2)
        *text++ = (char)byte;
    *text = 0;
}

/* Inside a plug-in, extension modules cannot see Python's symbols until this. */
static void share_symbols(void)
{
    Dl_info library;
    if (dladdr(Py_None, &library)) dlopen(library.dli_fname, RTLD_NOW | RTLD_GLOBAL | RTLD_NOLOAD);
}

static void extend_path(void)
{
    char folders[] = TEXT_OF(FASTFBM_PATH), *rest = NULL;
    Py_ssize_t at = 0;
    decode(folders);
    for (char *next = strtok_r(folders, ":", &rest); next; next = strtok_r(NULL, ":", &rest)) {
        PyObject *folder = PyUnicode_DecodeFSDefault(next);
        if (!folder || PyList_Insert(PySys_GetObject("path"), at++, folder)) PyErr_Clear();
        Py_XDECREF(folder);
    }
}

/* Start the Python that built this, with no regard to the environment. It is never stopped. */
static int start_python(void)
{
    char program[] = TEXT_OF(FASTFBM_PYTHON);
    PyPreConfig first;
    PyConfig config;
    decode(program);
    if (access(program, X_OK))
        return fail(1, "%s, the Python that this program was built for, is gone; rebuild", program);
    share_symbols();
    PyPreConfig_InitIsolatedConfig(&first);
    first.utf8_mode = 1;
    PyStatus status = Py_PreInitialize(&first);
    PyConfig_InitIsolatedConfig(&config);
    config.isolated = 0;
    config.user_site_directory = 1;
    if (!PyStatus_Exception(status))
        status = PyConfig_SetBytesString(&config, &config.executable, program);
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    if (PyStatus_Exception(status))
        return fail(1, "cannot start %s: %s", program, status.err_msg ? status.err_msg : "");
    keep_interrupts();
    extend_path();
    PyEval_SaveThread();
    return 0;
}

static void note_exception(void)
{
    PyObject *kind, *value, *trace;
    PyErr_Fetch(&kind, &value, &trace);
    PyErr_NormalizeException(&kind, &value, &trace);
    PyObject *text = value ? PyObject_Str(value) : NULL;
    const char *cause = text ? PyUnicode_AsUTF8(text) : NULL;
    fail(1, "Python cannot run fastfbm: %s", cause ? cause : "the cause is unknown");
    PyErr_Clear();
    Py_XDECREF(text);
    Py_XDECREF(kind);
    Py_XDECREF(value);
    Py_XDECREF(trace);
}

static fastfbm_plan *ask_python(const char *words)
{
    PyGILState_STATE state = PyGILState_Ensure();
    PyObject *owner, *module = PyImport_ImportModule("fastfbm._native");
    PyObject *answer = module ? PyObject_CallMethod(module, "open_1", "y", words) : NULL;
    const char *layout, *text;
    Py_ssize_t bytes;
    fastfbm_plan *plan = NULL;
    if (!answer || !PyArg_ParseTuple(answer, "Oy#y", &owner, &layout, &bytes, &text)) {
        note_exception();
    } else if (fail(owner != Py_None, "%s", text)) {
        if ((plan = (fastfbm_plan *)calloc(1, sizeof *plan))) {
            memcpy(&plan->is, layout, (size_t)bytes);
            Py_INCREF(plan->owner = owner);
        } else {
            fail(1, "memory ran out");
        }
    }
    Py_XDECREF(answer);
    Py_XDECREF(module);
    PyGILState_Release(state);
    return plan;
}

fastfbm_plan *fastfbm_open(const char *words)
{
    static pthread_mutex_t starting = PTHREAD_MUTEX_INITIALIZER;
    static int broken;
    fenv_t floats;
    if (is_null(words, "words")) return NULL;
    use_default_floats(&floats);
#ifdef __linux__
    /* Under OMP_PROC_BIND, loading pyFFTW's own OpenMP library would pin this thread. */
    cpu_set_t cores;
    const int knows_cores = !sched_getaffinity(0, sizeof cores, &cores);
#endif
    pthread_mutex_lock(&starting);
    const int failed = broken = (broken || !Py_IsInitialized()) && start_python();
    pthread_mutex_unlock(&starting);
    fastfbm_plan *plan = failed ? NULL : ask_python(words);
#ifdef __linux__
    if (knows_cores) sched_setaffinity(0, sizeof cores, &cores);
#endif
    fesetenv(&floats);
    return plan;
}

void fastfbm_close(fastfbm_plan *plan)
{
    if (plan && Py_IsInitialized()) {
        fenv_t floats;
        use_default_floats(&floats);
        PyGILState_STATE state = PyGILState_Ensure();
        Py_DECREF(plan->owner);
        PyGILState_Release(state);
        fesetenv(&floats);
    }
    free(plan);
}

/* What a plan is */

int fastfbm_ndim(const fastfbm_plan *plan)
{
    return is_null(plan, "plan") ? -1 : (int)plan->is.ndim;
}

int fastfbm_itemsize(const fastfbm_plan *plan)
{
    return is_null(plan, "plan") ? -1 : (int)plan->is.itemsize;
}

int64_t fastfbm_shape(const fastfbm_plan *plan, int axis)
{
    if (is_null(plan, "plan")) return -1;
    if (axis < 0 || axis >= plan->is.ndim) return fail(-1, "the plan has no axis %d", axis);
    return plan->is.shape[axis];
}

static int64_t product(const int64_t *shape, int64_t ndim)
{
    int64_t size = 1;
    for (int axis = 0; axis < ndim; axis++)
        if (__builtin_mul_overflow(size, shape[axis], &size) || size > INT64_MAX / 8)
            return fail(-1, "no array can hold so many values; ask for a smaller window");
    return size;
}

int64_t fastfbm_size(const fastfbm_plan *plan)
{
    return is_null(plan, "plan") ? -1 : product(plan->is.shape, plan->is.ndim);
}

/* Members */

/* The caller's array. In Fortran's order the first axis is contiguous. */
typedef struct {
    void *values;
    const int64_t *shape;
    int64_t ndim;
    int fortran;
} Out;

static int serve(const fastfbm_plan *plan, int request, int64_t index, const int64_t *start,
                 int64_t starts, Out out)
{
    int64_t strides[MOST_AXES], stride = plan->is.itemsize;
    const int64_t size = product(out.shape, out.ndim);
    fenv_t floats;
    if (size <= 0) return size ? FASTFBM_NO_MEMORY : FASTFBM_OK;
    if (is_null(out.values, "out")) return FASTFBM_NULL_POINTER;
    for (int step = 0; step < out.ndim; step++) {
        const int64_t axis = out.fortran ? step : out.ndim - 1 - step;
        strides[axis] = stride;
        stride *= out.shape[axis];
    }
    use_default_floats(&floats);
    const int status = (int)((Entry)(intptr_t)plan->is.entry)(
        plan->is.handle, request, index, start, starts, out.values, out.shape, strides, out.ndim,
        plan->is.itemsize);
    fesetenv(&floats);
    switch (status) {
    case FASTFBM_OK: return status;
    case FASTFBM_WRONG_INDEX:
        return fail(status, "index must be from 0 to 2^62, got %lld", (long long)index);
    case FASTFBM_NO_MEMORY: return fail(status, "memory ran out");
    case FASTFBM_OVERFLOW: return fail(status, "a value overflowed the plan's dtype");
    case FASTFBM_WRONG_POINTS:
        return fail(status, "points has a coordinate that is not finite, or too large for --scales");
    case FASTFBM_WRONG_PLAN:
        return fail(status, "evaluate needs a plan with --scales, and without --condition");
    default: return fail(status, "out has a shape that the plan cannot fill");
    }
}

static int window(const fastfbm_plan *plan, int64_t index, const int64_t *start, Out out)
{
    for (int axis = 0; axis < out.ndim; axis++) {
        const long long first = start[axis], count = out.shape[axis], all = plan->is.shape[axis];
        if (first < 0 || count < 0 || first > all - count)
            return fail(FASTFBM_WRONG_WINDOW,
                        "the window is out of range: along axis %d it takes %lld nodes from node "
                        "%lld, of %lld",
                        axis + out.fortran, count, out.fortran ? first + 1 : first, all);
    }
    return serve(plan, WINDOW, index, start, out.ndim, out);
}

int fastfbm_draw(const fastfbm_plan *plan, int64_t index, void *out)
{
    if (is_null(plan, "plan")) return FASTFBM_NULL_POINTER;
    const Out whole = {out, plan->is.shape, plan->is.ndim, 0};
    return serve(plan, WHOLE, index, plan->is.shape, 0, whole);
}

int fastfbm_window(const fastfbm_plan *plan, int64_t index, const int64_t *start,
                   const int64_t *shape, void *out)
{
    if (is_null(plan, "plan") || is_null(start, "start") || is_null(shape, "shape"))
        return FASTFBM_NULL_POINTER;
    const Out part = {out, shape, plan->is.ndim, 0};
    return window(plan, index, start, part);
}

int fastfbm_evaluate(const fastfbm_plan *plan, int64_t index, int64_t count, const double *points,
                     void *out)
{
    if (is_null(plan, "plan") || (count && is_null(points, "points"))) return FASTFBM_NULL_POINTER;
    if (count < 0) return fail(FASTFBM_WRONG_POINTS, "count is negative: %lld", (long long)count);
    const int64_t each = plan->is.coordinates;
    const int64_t where[] = {(int64_t)(intptr_t)points, count, each, 8 * each, 8};
    const Out values = {out, &count, 1, 0};
    return serve(plan, AT_POINTS, index, where, 5, values);
}

/* For fastfbm.f90, whose arrays know their shape and kind. A window has starts, from 0. */
#ifdef __cplusplus
extern "C"
#endif
int fastfbm_fortran_fill(const fastfbm_plan *plan, int64_t index, int starts, const int64_t *start,
                         const int64_t *points_shape, const double *points, int rank,
                         const int64_t *shape, int itemsize, void *values);

int fastfbm_fortran_fill(const fastfbm_plan *plan, int64_t index, int starts, const int64_t *start,
                         const int64_t *points_shape, const double *points, int rank,
                         const int64_t *shape, int itemsize, void *values)
{
    const Out out = {values, shape, rank, 1};
    if (!plan) return fail(FASTFBM_NULL_POINTER, "the plan is not open");
    if (itemsize != plan->is.itemsize)
        return fail(FASTFBM_WRONG_DTYPE, "the array is real%d, but the plan has --dtype float%d",
                    8 * itemsize, 8 * (int)plan->is.itemsize);
    if (points_shape) {
        if (points_shape[0] != plan->is.coordinates || points_shape[1] != shape[0])
            return fail(FASTFBM_WRONG_POINTS, "points must have the shape (%d, %lld)",
                        (int)plan->is.coordinates, (long long)shape[0]);
        return fastfbm_evaluate(plan, index, shape[0], points, values);
    }
    if (rank != plan->is.ndim || (start && starts != rank))
        return fail(FASTFBM_WRONG_SHAPE, "the plan has %d axes, but the array or start has not",
                    (int)plan->is.ndim);
    if (start) return window(plan, index, start, out);
    for (int axis = 0; axis < rank; axis++)
        if (shape[axis] != plan->is.shape[axis])
            return fail(FASTFBM_WRONG_SHAPE, "the array has %lld nodes along axis %d, not %lld",
                        (long long)shape[axis], axis + 1, (long long)plan->is.shape[axis]);
    return serve(plan, WHOLE, index, shape, 0, out);
}

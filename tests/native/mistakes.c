/* Every mistake gives a status and a cause, for its own thread. */
#include "check.h"

#include <math.h>
#include <omp.h>

int main(void)
{
    static const char *const bad[][2] = {
        {"", "model"},
        {"fbn --shape 8", "fbn"},
        {"fbm --shape 8 --hurst 1.5", "hurst"},
        {"fbm --shape 8 --hurst 0.3 --colour red", "--colour"},
        {"fbm --shape 8 --hurst 0.3 --help", "--help"},
        {"fbm --shape 8 --hurst '0.3", "quotation"},
        {"fbm --shape 8 --hurst 0.3 --condition 'no such.csv'", "no such.csv"},
        {"fbm --shape 8 --hurst 0.3 --condition \xff%s.csv", "%s.csv"},
    };
    /* The first calls race to start the interpreter. */
#pragma omp parallel num_threads(8)
    {
        const int mine = omp_get_thread_num();
        CHECK(!*fastfbm_error() && !fastfbm_open(bad[mine][0]));
#pragma omp barrier
        CHECK(SAYS(bad[mine][1]));
    }
    CHECK(!fastfbm_open(NULL) && SAYS("words"));

    fastfbm_plan *plan = fastfbm_open("fbm --shape 4 3 --hurst 0.3");
    double out[12] = {7}, points[2] = {0, NAN};
    const int64_t start[] = {0, 1}, fits[] = {4, 2}, over[] = {4, 3}, huge[] = {INT64_MAX, 1};
    const int64_t negative[] = {-1, 1};
    CHECK(plan && !*fastfbm_error() && fastfbm_ndim(plan) == 2 && fastfbm_shape(plan, 1) == 3);
    CHECK(fastfbm_shape(plan, 2) == -1 && fastfbm_size(NULL) == -1 && SAYS("plan"));
    CHECK(fastfbm_draw(NULL, 0, out) == FASTFBM_NULL_POINTER && SAYS("plan"));
    CHECK(fastfbm_draw(plan, 0, NULL) == FASTFBM_NULL_POINTER && SAYS("out"));
    CHECK(fastfbm_window(plan, 0, NULL, fits, out) == FASTFBM_NULL_POINTER && SAYS("start"));
    CHECK(fastfbm_window(plan, 0, start, NULL, out) == FASTFBM_NULL_POINTER && SAYS("shape"));
    CHECK(fastfbm_window(plan, 0, start, over, out) == FASTFBM_WRONG_WINDOW && SAYS("axis 1"));
    CHECK(fastfbm_window(plan, 0, start, huge, out) == FASTFBM_WRONG_WINDOW && SAYS("axis 0"));
    CHECK(fastfbm_window(plan, 0, start, negative, out) && fastfbm_window(plan, 0, negative, fits, out));
    CHECK(out[0] == 7);
    CHECK(fastfbm_draw(plan, -1, out) == FASTFBM_WRONG_INDEX && SAYS("index") && isnan(out[11]));
    CHECK(fastfbm_evaluate(plan, 0, 1, points, out) == FASTFBM_WRONG_PLAN && SAYS("--scales"));
    CHECK(fastfbm_window(plan, 0, start, fits, out) == FASTFBM_OK && isfinite(out[7]));
    fastfbm_close(plan);
    fastfbm_close(NULL);

    plan = fastfbm_open("fbm --shape 4 3 --hurst 0.3 --method octaves --scales 1 100");
    CHECK(plan && fastfbm_evaluate(plan, 0, 0, NULL, NULL) == FASTFBM_OK);
    CHECK(fastfbm_evaluate(plan, 0, 1, NULL, out) == FASTFBM_NULL_POINTER && SAYS("points"));
    CHECK(fastfbm_evaluate(plan, 0, -1, points, out) == FASTFBM_WRONG_POINTS && SAYS("count"));
    CHECK(fastfbm_evaluate(plan, 0, 1, points, out) == FASTFBM_WRONG_POINTS && SAYS("finite"));
    fastfbm_close(plan);
    return 0;
}

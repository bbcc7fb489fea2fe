/* members [FILE WORDS]...: OpenMP threads share each plan, and make eight members. C or C++. */
#include "check.h"

int main(int count, char **words)
{
    for (int n = 1; n + 1 < count; n += 2) {
        fastfbm_plan *plan = fastfbm_open(words[n + 1]);
        CHECK(plan);
        printf("%s\n", fastfbm_error());
        const size_t bytes = (size_t)(fastfbm_size(plan) * fastfbm_itemsize(plan));
        char *members = (char *)malloc(8 * bytes);
#pragma omp parallel for num_threads(4)
        for (int index = 0; index < 8; index++)
            CHECK(fastfbm_draw(plan, index, members + bytes * (size_t)index) == FASTFBM_OK);
        keep(words[n], members, 8 * bytes);
        free(members);
        fastfbm_close(plan);
    }
    return 0;
}

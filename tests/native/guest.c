/* The host's settings stay as they were, and do not change the values. Memory stays flat. */
#define _GNU_SOURCE
#include "check.h"

#include <fenv.h>
#include <locale.h>
#include <omp.h>
#include <sched.h>
#include <signal.h>
#include <unistd.h>

extern char **environ;

static const char words[] = "fbm --shape 40 30 --hurst 0.3 --seed 1";

static void ignore(int number) { (void)number; }

static void describe(char *text)
{
    cpu_set_t cores;
    struct sigaction action;
    int variables = 0;
    sched_getaffinity(0, sizeof cores, &cores);
    while (environ[variables]) variables++;
    text += sprintf(text, "%s %d %d %d %d %d %d %d", setlocale(LC_ALL, NULL), fegetround(),
                    fegetexcept(), fetestexcept(FE_ALL_EXCEPT), omp_get_max_threads(),
                    omp_get_dynamic(), CPU_COUNT(&cores), variables);
    for (int number = 1; number < 32; number++)
        if (!sigaction(number, NULL, &action))
            text += sprintf(text, " %llx", (unsigned long long)(uintptr_t)action.sa_handler);
}

static long resident_kilobytes(void)
{
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fscanf(file, "%*d %ld", &pages) == 1 && !fclose(file));
    return pages * sysconf(_SC_PAGESIZE) / 1024;
}

int main(void)
{
    static double field[40 * 30];
    char before[2000], after[2000];
    cpu_set_t cores;
    long settled = 0;
    memset(&cores, 0xff, sizeof cores);
    sched_setaffinity(0, sizeof cores, &cores);
    signal(SIGTERM, ignore);
    omp_set_num_threads(3);
    fesetround(FE_UPWARD);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW);
    describe(before);
    for (int turn = 0; turn < 1100; turn++) {
        fastfbm_plan *plan = fastfbm_open(words);
        CHECK(plan && fastfbm_draw(plan, 5, field) == FASTFBM_OK);
        fastfbm_close(plan);
        if (turn == 99) settled = resident_kilobytes();
    }
    describe(after);
    if (strcmp(before, after)) printf("%s\n%s\n", before, after);
    CHECK(!strcmp(before, after));
    keep("guest.bin", field, sizeof field);
    printf("%ld\n", resident_kilobytes() - settled);
    return 0;
}

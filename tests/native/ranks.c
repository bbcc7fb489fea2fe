/* Four MPI ranks each make a window with a halo and part of a mesh, and look for seams. */
#include "check.h"

#include <mpi.h>

enum { ROWS = 20, COLUMNS = 30, POINTS = 50 };

int main(int count, char **words)
{
    static double own[ROWS + 2][COLUMNS], world[4 * ROWS][COLUMNS], edge[COLUMNS];
    static double points[POINTS + 1][2], values[POINTS + 1], mesh[4 * POINTS], shared;
    int rank;
    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    const int before = rank ? rank - 1 : MPI_PROC_NULL, after = rank < 3 ? rank + 1 : MPI_PROC_NULL;

    fastfbm_plan *grid = fastfbm_open(words[1]), *anywhere = fastfbm_open(words[2]);
    const int64_t start[] = {4999 + ROWS * rank, 700}, shape[] = {ROWS + 2, COLUMNS};
    CHECK(grid && fastfbm_window(grid, 3, start, shape, own) == FASTFBM_OK);
    for (int n = 0; n <= POINTS; n++) {
        points[n][0] = 0.75 * (POINTS * rank + n);
        points[n][1] = (POINTS * rank + n) % 7;
    }
    CHECK(anywhere && !fastfbm_evaluate(anywhere, 3, POINTS + 1, points[0], values));

    MPI_Sendrecv(own[1], COLUMNS, MPI_DOUBLE, before, 0, edge, COLUMNS, MPI_DOUBLE, after, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(values, 1, MPI_DOUBLE, before, 1, &shared, 1, MPI_DOUBLE, after, 1, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
    CHECK(rank == 3 || (!memcmp(edge, own[ROWS + 1], sizeof edge) && shared == values[POINTS]));
    MPI_Gather(own[1], ROWS * COLUMNS, MPI_DOUBLE, world, ROWS * COLUMNS, MPI_DOUBLE, 0,
               MPI_COMM_WORLD);
    MPI_Gather(values, POINTS, MPI_DOUBLE, mesh, POINTS, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    if (rank == 0) {
        keep("world.bin", world, sizeof world);
        keep("mesh.bin", mesh, sizeof mesh);
    }
    fastfbm_close(grid);
    fastfbm_close(anywhere);
    return MPI_Finalize();
}
